"""Shifting every arrival and deadline by a constant changes no decision and no status."""

import math

import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from clocks import STEP, may_shed_the_clock, on_clock
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from mixes import mix, random_plan

import mecopt
from mecopt import Device, InfeasibleError, InputWarning, Problem, Server
from mecopt.models.problem.origin import origin_of
from mecopt.models.schedule.evaluator import LateError
from mecopt.solvers.engines.registry import engine_for

pytestmark = pytest.mark.filterwarnings("ignore::mecopt.InputWarning")
UNIX = 1.7e9
SEEDS = st.integers(0, 10**6)
STARTS = st.sampled_from([STEP, 7200.0, 3.15e7, 2e9]) | st.integers(1, 2 * 10**9).map(float)
FIXED = {"devices": [Device(rate=1e7)], "eta": 0, "delay": "task-sum"}


def timed(problem, **changes):
    """With arrivals, so that it has a clock."""
    keys = ("device", "devices", "servers", "channel", "eta", "delay", "sharing")
    setting = {key: getattr(problem, key) for key in keys} | {"arrival": 1.0} | changes
    return Problem(problem.bits, cycles=problem.cycles, **setting)


def family(name, count=6):
    return lambda seed: mecopt.generate(count, seed, family=name)


def sliced(**changes):
    return lambda seed: timed(mecopt.generate(4, seed, family="cells"), **changes)


ENGINES = {
    "flow_shop": family("paper"),
    "rejection": lambda seed: timed(
        mecopt.generate(6, seed, family="crowd"), servers=[Server(speed=1e10, latency=1e-4)]
    ),
    "time_windows": family("deadlines"),
    "time_windows, arrivals": family("arrivals"),
    "total_completion": family("latency"),
    "parallel_servers": family("servers", 5),
    "general_queues": family("stream", 5),
    "assignment": sliced(arrival=[0, 0.1, 0.2, 0.3], max_delay=2.0),
    "device_schedules": sliced(device=[0, 0, 1, 1], arrival=[0, 0.1, 0.2, 0.3]),
    "makespan_assignment": sliced(delay="makespan", arrival=[0, 0.1, 0.2, 0.3]),
    "makespan_schedules": sliced(delay="makespan", device=[0, 0, 1, 1]),
}


def outcome(solve, problem):
    try:
        return solve(problem)
    except mecopt.MecoptError as error:
        return type(error)


def check_shift(solve, problem, start):
    early, late = on_clock(problem, 0.0), on_clock(problem, start)
    first, second = outcome(solve, early), outcome(solve, late)
    if isinstance(first, type) or isinstance(second, type):
        assert first is second
        return
    assert second.status == first.status
    # On the early clock, no leniency of the late one can help it.
    again = mecopt.evaluate(early, second.schedule)
    assert again.objective == pytest.approx(first.objective, rel=1e-8, abs=0)
    assert second.timeline.servers.tolist() == first.timeline.servers.tolist()
    assert set(second.schedule.dropped) == set(first.schedule.dropped)
    owners = np.unique(problem.device)
    paid = {"makespan": 1, "device-sum": problem.hardware.weight[owners].sum()}.get(
        problem.delay, 0
    )
    assert second.objective == pytest.approx(again.objective + paid * start, rel=1e-14)
    assert second.lower_bound is None or second.lower_bound <= second.objective


@pytest.mark.parametrize("engine", ENGINES)
@settings(max_examples=8)
@given(SEEDS, STARTS)
def test_every_engine(engine, seed, start):
    problem = ENGINES[engine](seed)
    inside = origin_of(on_clock(problem, start)).searched
    assert engine_for(inside) == engine.partition(",")[0]
    check_shift(mecopt.solve, problem, start)


@pytest.mark.parametrize(
    "strategy",
    [
        *("branch-and-bound", "exhaustive", "alternating:power_solver=closed-form", "johnson"),
        *("random", "all-local", "all-offload", "greedy", "annealing:evaluations=100"),
        *("genetic:evaluations=100", "swarm:evaluations=100"),
    ],
)
@settings(max_examples=15)
@given(seed=SEEDS, start=STARTS)
def test_every_compiled_strategy_on_any_mix(strategy, seed, start):
    assume(not may_shed_the_clock(problem := mix(seed)))
    check_shift(lambda each: mecopt.solve(each, strategy), problem, start)


@pytest.mark.parametrize("way", ["minlp", "relaxation", "alternating", "P1"])
@settings(max_examples=5)
@given(seed=SEEDS, start=STARTS)
def test_the_general_solvers_on_any_mix(way, seed, start):
    def solve(each):
        return (
            mecopt.solve_model(mecopt.build_model(each)) if way == "P1" else mecopt.solve(each, way)
        )

    assume(not may_shed_the_clock(problem := mix(seed, most_tasks=3, sharing="queue")))
    check_shift(solve, problem, start)


@settings(max_examples=40)
@given(SEEDS, STARTS)
def test_best_powers_batches_and_bounds(seed, start):
    early, late = (on_clock(mix(seed), each) for each in (0.0, start))
    assume(plan := random_plan(early, seed))
    rows = {key: [value] for key, value in plan.items()}
    [cost] = mecopt.evaluate_many(late, rows.pop("order"), **rows)
    best = outcome(lambda each: mecopt.best_powers(each, **plan), early)
    assert outcome(lambda each: mecopt.best_powers(each, **plan), late) == best
    if isinstance(best, type):
        assert cost == math.inf
    else:
        assert cost == pytest.approx(mecopt.evaluate(late, best).objective, rel=1e-8)
        assert mecopt.lower_bound(late) <= cost * (1 + 1e-8)


def three(start, **changes):
    arrival = start + np.array([0, 2**-10, 2**-9])
    return Problem([1000, 1500, 500], cycles=[1e6, 5e5, 2e6], arrival=arrival, **changes)


@pytest.mark.parametrize("delay", ["makespan", "device-sum", "task-sum"])
@pytest.mark.parametrize("start", [2**-12, 7200.0, UNIX])
def test_the_models_and_their_exports(delay, start, tmp_path):
    late, best = three(start, delay=delay), mecopt.solve(three(0, delay=delay), "exhaustive")
    paid, p3 = start * (delay != "task-sum"), mecopt.p3_model(late, best.schedule.order)
    mecopt.Formulation(late).save(tmp_path / "late.nl")
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / "late.nl"))
    scip.setParam("limits/absgap", 1e-8)
    scip.optimize()
    for objective in (
        scip.getObjVal(),
        mecopt.solve_with_scip(mecopt.build_model(late), convex=True).objective,
        mecopt.solve_with_ipopt(p3).objective,
        mecopt.solve_model(p3).objective,
    ):
        assert objective - paid == pytest.approx(best.objective, rel=1e-5, abs=2 * math.ulp(paid))
    assert ("finish[T1]/" in (tmp_path / "late.col").read_text().replace("_fin", "")) == (start < 1)


@pytest.mark.parametrize("how", ["row", "bound"])
@pytest.mark.parametrize("cpu_speed", [None, 3e8])
def test_a_users_limit_on_the_clock_is_a_deadline(how, cpu_speed):
    due, devices = 2**-9 + 2**-9 + 2**-12, [Device(cpu_speed=cpu_speed)]
    right = mecopt.solve(three(0, deadline=[None, None, due], devices=devices), "exhaustive")
    assert right.objective > mecopt.solve(three(0, devices=devices)).objective * 1.001
    model = mecopt.build_model(three(UNIX, devices=devices))
    if how == "row":
        model.mine = pyo.Constraint(expr=model.finish["T3"] <= UNIX + due)
    else:
        model.finish["T3"].setub(UNIX + due)
    result = mecopt.solve_model(model)
    assert result.status == "optimal"
    assert result.timeline.net_objective == pytest.approx(right.objective, rel=1e-5)
    assert model.finish["T3"].value == pytest.approx(UNIX + due, rel=1e-15)


@pytest.mark.parametrize("start", [0.0, 3.15e7, UNIX])
@pytest.mark.parametrize(("late_by", "is_late"), [(0, False), (3e-6, True), (0.55, True)])
def test_the_leniency_goes_by_the_time_given(start, late_by, is_late):
    problem = Problem([2e6], cycles=6e8, arrival=start, deadline=start + 0.8 - late_by, **FIXED)
    assert (outcome(lambda p: mecopt.evaluate(p, [0], 0.1), problem) is LateError) == is_late
    assert (outcome(mecopt.solve, problem) is InfeasibleError) == is_late
    assert (mecopt.evaluate_many(problem, [[0]], 0.1)[0] == math.inf) == is_late


@pytest.mark.parametrize("sharing", ["queue", "slices"])
@pytest.mark.parametrize("way", ["branch-and-bound", "exhaustive", "minlp", "P1"])
@pytest.mark.parametrize("penalty", [None, 1.0])
def test_a_deadline_that_only_rounding_makes_too_tight_is_met(sharing, way, penalty):
    """Two runs of 1.3 ms fill the server up to their deadline, which the clock rounds down."""
    assert (UNIX + 0.0026) - UNIX < 0.0026 * (1 - 1e-5)
    both = {"device": ["a", "b"], "sharing": sharing, "delay": "task-sum", "drop_penalty": penalty}
    problem = Problem([0, 0], cycles=1.3e6, arrival=UNIX, deadline=UNIX + 0.0026, **both)
    result = (
        mecopt.solve_model(mecopt.build_model(problem))
        if way == "P1"
        else mecopt.solve(problem, way)
    )
    assert result.objective == pytest.approx(0.0052 if sharing == "slices" else 0.0039, rel=1e-3)
    assert mecopt.lower_bound(problem) < math.inf


def test_a_max_delay_keeps_its_digits(tmp_path):
    late = three(UNIX, max_delay=[None, 0.0011, None])
    mecopt.save(late, tmp_path / "late.toml")
    right = mecopt.solve(three(0, max_delay=[None, 0.0011, None])).objective
    for problem in (late, mecopt.load(tmp_path / "late.toml")):
        assert problem == late
        assert mecopt.solve(problem).timeline.net_objective == pytest.approx(right, rel=1e-9)


@pytest.mark.parametrize("strategy", ["branch-and-bound", "exhaustive"])
def test_a_trace_that_spans_a_year(strategy):
    def trace(gap):
        arrival = [0, gap, gap + 2**-10]
        return Problem([900, 2000, 1500], cycles=[1e5, 1e5, 9e5], arrival=arrival, delay="task-sum")

    result = mecopt.solve(trace(3.15e7), strategy)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(mecopt.solve(trace(1), strategy).objective, rel=1e-5)


def test_gaps_go_by_the_time_since_the_first_arrival(cli):
    names = ["branch-and-bound", "random"]
    early, late = (mecopt.compare(three(start), names) for start in (0, UNIX))
    table = mecopt.study({"strategies": names, "problems": [three(UNIX)]})
    assert late[1].gap_to_best_bound == pytest.approx(early[1].gap_to_best_bound, rel=1e-6)
    assert table.gap_to_best_bound[1] > 0.1
    assert table.objective[0] == late[0].objective
    assert mecopt.evaluate(three(UNIX), late[1].schedule, certify=True).status == "feasible"
    mecopt.save(three(UNIX), "late.toml")
    said = cli("solve", "late.toml", "--explain").out
    assert f"{1e3 * early[0].delay:.6g} ms since the first arrival" in said
    assert mecopt.explain(late[0]).gains == pytest.approx(mecopt.explain(early[0]).gains)


def test_a_users_strategy_sees_the_users_clock():
    @mecopt.strategy("mine")
    def mine(problem, options):
        assert problem.arrival[0] == UNIX
        best = mecopt.solve(problem)
        return mecopt.Solution(best.schedule, best.lower_bound)

    assert mecopt.solve(three(UNIX), "mine").gap < 1e-4


@pytest.mark.filterwarnings("default::mecopt.InputWarning")
@pytest.mark.parametrize("strategy", ["branch-and-bound", "exhaustive", "minlp"])
def test_dropping_all_of_a_devices_tasks_sheds_the_clock(strategy):
    def problem(start, **changes):
        return three(start, device=["a", "a", "b"], delay="device-sum", **changes)

    with pytest.warns(InputWarning, match='Every task of device "b" may be dropped'):
        late = problem(UNIX, drop_penalty=[None, None, 5.0])
    result, rest = mecopt.solve(late, strategy), problem(0, drop_penalty=[None, None, 0.0])
    assert (result.status, result.schedule.dropped.tolist()) == ("optimal", [2])
    assert result.objective == pytest.approx(UNIX + 5, abs=0.01)
    right = mecopt.solve(rest, "exhaustive").objective
    assert mecopt.evaluate(rest, result.schedule).objective == pytest.approx(right, rel=1e-6)
    with pytest.warns(InputWarning, match="Every task may be dropped"):
        assert mecopt.solve(three(UNIX, drop_penalty=2.0), strategy).objective == 6


@pytest.mark.filterwarnings("error::mecopt.InputWarning")
def test_a_coarse_clock_is_pointed_out():
    three(2e9, max_delay=0.01)
    for arrival in (1.7e12, np.full(2, UNIX, np.float32)):
        with pytest.warns(InputWarning, match="the clock is too coarse"):
            Problem([900, 400], 700, arrival=arrival)
