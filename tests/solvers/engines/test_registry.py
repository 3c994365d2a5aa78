"""Which engine a problem gets, and what every engine must hold to."""

import itertools
import math

import pytest
from honesty import optimum, raw_bounds
from lanes import plain_lane
from mixes import mix, partial_mix, rigid_graph, wider_mix

import mecopt
from mecopt import Channel, Options, SolverError, UnsupportedError
from mecopt.solvers.engines import registry
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.registry import engine_for, solver

FDMA = Channel(access="fdma")
FAMILIES = [
    ("paper", {}, "flow_shop"),
    ("five devices", {}, "flow_shop"),
    ("paper", {"cpu_speed": 6e8}, "extended_flow_shop"),
    ("crowd", {}, "extended_flow_shop"),
    ("crowd", {"servers": [mecopt.Server(latency=1e-4)]}, "rejection"),
    ("deadlines", {}, "time_windows"),
    ("energy", {}, "time_windows"),
    ("arrivals", {}, "time_windows"),
    ("latency", {}, "total_completion"),
    ("servers", {}, "parallel_servers"),
    ("arrivals", {"max_delay": 1.0}, "general_queues"),
    ("deadlines", {"drop_penalty": 1.0}, "general_queues"),
    ("latency", {"cpu_speed": 6e8}, "general_queues"),
    ("stream", {}, "general_queues"),
    ("cell", {}, "assignment"),
    ("city", {"delay": "task-sum", "max_delay": 9.0}, "assignment"),
    ("cells", {"devices": 3}, "device_schedules"),
    ("cells", {"delay": "makespan"}, "makespan_assignment"),
    ("cells", {"delay": "makespan", "devices": 3}, "makespan_schedules"),
    ("downlink", {}, "time_windows"),
    ("workflow", {"after": [[], [], [0], [1]]}, "fixed_speeds"),
    ("workflow", {"after": [[], [0], [1], [2]]}, "kept_order"),
    ("workflow-kept", {}, "kept_order"),
    ("applications", {}, "task_graphs"),
    ("partial-cells", {}, "assignment"),
    ("battery-cell", {}, "assignment"),
    ("partial-tdma", {}, "splits_and_budgets"),
    ("battery", {}, "splits_and_budgets"),
]
MAKESPAN = {"delay": "makespan", "weight": None}
# For each engine, random problems of which many are its own.
DRAWS = {
    "flow_shop": lambda seed: mecopt.generate(6, seed, family="heavy tails", devices=1 + seed % 3),
    "extended_flow_shop": lambda seed: mecopt.generate(
        5, seed, devices=2 + seed % 4, access="fdma", **{"cpu_speed": 6e8} if seed % 3 else {}
    ),
    "rejection": lambda seed: mix(
        seed, sharing="queue", alone=True, channel=FDMA, max_delay=None, **MAKESPAN
    ),
    "time_windows": lambda seed: mecopt.generate(
        5, seed, family=("deadlines", "energy", "arrivals")[seed % 3]
    ),
    "total_completion": lambda seed: plain_lane(seed, 5, 1, "task-sum"),
    "parallel_servers": lambda seed: plain_lane(seed, 4, 2, "makespan"),
    "general_queues": lambda seed: mix(seed, sharing="queue"),
    "assignment": lambda seed: mix(seed, sharing="slices", alone=True),
    "device_schedules": lambda seed: mix(seed, sharing="slices"),
    "makespan_assignment": lambda seed: mix(seed, sharing="slices", alone=True, **MAKESPAN),
    "makespan_schedules": lambda seed: mix(seed, sharing="slices", **MAKESPAN),
    "kept_order": lambda seed: wider_mix(seed, rigid=True, keep_order=True, sharing="queue"),
    "fixed_speeds": lambda seed: rigid_graph(seed, 5),
    "task_graphs": wider_mix,
    "splits_and_budgets": partial_mix,
}
NAMES = [engine.__name__.rpartition(".")[2] for engine in registry.ENGINES]


def problems_for(engine, count):
    drawn = map(DRAWS[engine], range(1000, 2000))
    found = list(itertools.islice((p for p in drawn if engine_for(p) == engine), count))
    assert len(found) == count
    return found


@pytest.mark.parametrize(("family", "changes", "engine"), FAMILIES)
def test_a_result_names_the_engine_that_its_kind_of_problem_has(family, changes, engine):
    problem = mecopt.generate(4, family=family, **changes)
    result = mecopt.solve(problem)
    assert result.engine == mecopt.solve_many([problem])[0].engine == engine
    assert "engine" not in result.to_dict()


@pytest.mark.parametrize("engine", NAMES)
def test_no_raw_bound_passes_brute_force_and_the_last_proves_it(engine):
    for problem in problems_for(engine, 12):
        least, best = optimum(problem)[0], Incumbent(problem, Options())
        with raw_bounds(problem) as claimed:
            solver(engine).prove_bound(Incumbent(problem, Options()))
            solver(engine).search(best)
        assert least * (1 - 2e-6) <= max(claimed) <= least * (1 + 1e-8)
        assert best.cost == pytest.approx(least, rel=1.01e-6)


@pytest.mark.parametrize("engine", NAMES)
@pytest.mark.parametrize("factor", [1.001, math.inf])
def test_a_false_bound_from_any_engine_is_an_error_and_no_proof(engine, factor, monkeypatch):
    problem = next(p for p in problems_for(engine, 6) if 0 < optimum(p)[0] < math.inf)
    search = solver(engine).search

    def overstating(best):
        search(best)
        best.raise_bound(factor * best.cost)

    monkeypatch.setattr(solver(engine), "search", overstating)
    monkeypatch.setattr("mecopt.solvers.engines.exact.flow_shop.small_problems.MOST_TASKS", 0)
    with pytest.raises(SolverError, match="is above the objective of a schedule"):
        mecopt.solve(problem)


def test_a_schedule_that_comes_after_a_false_bound_refutes_it_too():
    best = Incumbent(mecopt.generate(3), Options())
    best.raise_bound(1.0)
    best.offer(best.plan, None, 1.0 - 1e-12)
    assert best.bound == best.cost
    with pytest.raises(SolverError, match="is above"):
        best.offer(best.plan, None, 0.999)


def test_the_last_engine_does_not_take_the_rest(monkeypatch):
    for engine in registry.ENGINES:
        monkeypatch.setattr(engine, "SUPPORTS", engine.SUPPORTS - {"drops"})
    with pytest.raises(UnsupportedError, match=r'nearest is general_queues.*"drops"'):
        mecopt.solve(mecopt.generate(3, family="stream"))
