import math
import sys

import pytest
from honesty import optimum, stopped_after
from hypothesis import given, settings
from hypothesis import strategies as st
from mixes import mix
from reference import OPTIMA, case

import mecopt
from mecopt import Device, Problem, Server

SEARCHES = ["annealing", "genetic", "swarm"]
BASELINES = ["all-local", "all-offload", "greedy", *SEARCHES]


def two_phones(server_speed=2e9, **keywords):
    """Each task takes 1 s to send at 0.1 W, or 2 s and 0.25 J on its device's CPU."""
    fields = {"rate": 1e6, "cpu_speed": 5e8, "min_cpu_speed": 5e8, "capacitance": 1e-27}
    keywords.setdefault("servers", [Server(speed=server_speed)])
    devices = [Device(name, max_power=0.1, **fields) for name in "ab"]
    setting = {"eta": 1, "delay": "device-sum", "sharing": "slices"} | keywords
    return Problem([1e6, 1e6], 1000, device=["a", "b"], devices=devices, **setting)


def objective(problem, strategy, **options):
    return mecopt.solve(problem, strategy, **options).objective


def test_by_hand():
    problem = two_phones(1.25e9)
    assert objective(problem, "all-local") == pytest.approx(2 * 2.25)
    assert objective(problem, "all-offload") == pytest.approx(2 * (1.1 + 1.6))
    for strategy in ("greedy", *SEARCHES):
        assert objective(problem, strategy, evaluations=40) == pytest.approx(1.1 + 0.8 + 2.25)


def test_all_local_runs_at_the_best_frequency():
    """1 / f + κ f² is least at f = (2 κ)^(-1/3)."""
    device = Device(cpu_speed=2e9, capacitance=5e-28)
    problem = Problem([1e6], 1000, devices=[device], eta=1)
    assert objective(problem, "all-local") == pytest.approx(1.5)


def test_greedy_never_goes_back():
    """The small task comes first and takes the only seat, which the large one needs more."""
    problem = two_phones(servers=[Server(speed=2e9, max_devices=1)])
    setting = {key: getattr(problem, key) for key in ("devices", "servers", "delay", "sharing")}
    problem = Problem([1e6, 2e6], 1000, device=["a", "b"], eta=1, **setting)
    assert objective(problem, "greedy") == pytest.approx(1.6 + 4.5)
    assert objective(problem, "annealing", evaluations=40) == pytest.approx(2.25 + 3.2)


def test_greedy_inserts_as_far_back_as_its_budget_allows():
    problem = Problem([2000, 1000, 500], 800, delay="task-sum")
    assert mecopt.solve(problem, "greedy").schedule.order.tolist() == [2, 1, 0]
    assert mecopt.solve(problem, "greedy:evaluations=1").schedule.order.tolist() == [0, 1, 2]


def test_all_offload_takes_the_strongest_link_with_room():
    servers = [Server("far", 1e9), Server("near", 1e9, max_devices=1)]
    devices = [Device(name, distance={"far": 150, "near": 50}) for name in "ab"]
    problem = Problem([900] * 2, 800, device=["a", "b"], devices=devices, servers=servers)
    assert mecopt.solve(problem, "all-offload").schedule.servers.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("strategy", "problem", "reason"),
    [
        ("all-local", Problem([900], 800), 'device "phone" has no CPU'),
        ("all-offload", two_phones(servers=[Server(max_devices=0)]), '"a" reaches no server'),
        ("all-offload", two_phones(servers=[Server(max_devices=1)]), "leaves room for 1"),
        ("swarm:population=2000", Problem([900] * 300, 800), "population of 2,000 is too large"),
    ],
)
def test_what_cannot_apply_says_why(strategy, problem, reason):
    with pytest.raises(mecopt.UnsupportedError, match=reason):
        mecopt.solve(problem, strategy)


@pytest.mark.parametrize("strategy", BASELINES)
def test_a_late_task_is_dropped_or_no_schedule_is_found(strategy):
    budget = {"evaluations": 30} if strategy in SEARCHES else {}
    assert objective(two_phones(deadline=1, drop_penalty=7), strategy, **budget) == 14
    with pytest.raises(mecopt.SolverError, match=r"no schedule .* was found") as caught:
        mecopt.solve(two_phones(deadline=1), strategy, **budget)
    assert "infeasible" not in str(caught.value)
    assert not isinstance(caught.value, mecopt.InfeasibleError)


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_against_brute_force(seed):
    """The evaluator has checked every limit. Of a handful of plans, a search finds the best."""
    problem = mix(seed, most_tasks=3)
    least, found = optimum(problem)[0], {}
    specs = [f"{name}:evaluations=100" if name in SEARCHES else name for name in BASELINES]
    for spec in specs:
        try:
            result = mecopt.solve(problem, spec)
        except mecopt.UnsupportedError:
            assert spec.startswith("all-")
        except mecopt.SolverError as error:
            found[spec] = math.inf
            assert "no schedule within" in str(error)  # noqa: PT017
        else:
            found[spec] = result.objective
            assert (result.lower_bound, result.status) == (None, "feasible")
    assert min(found.values()) == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("strategy", SEARCHES)
def test_a_search_repeats_keeps_its_budget_and_gains_by_it(strategy):
    problem = mecopt.generate(20, family="cells")
    first, again, other = (
        mecopt.solve(problem, strategy, evaluations=333, seed=seed) for seed in (1, 1, 2)
    )
    assert (first.iterations, first.stopped) == (333, "budget spent")
    assert first.objective == again.objective != other.objective
    assert first.objective < objective(problem, strategy, evaluations=50, seed=1)
    assert first.history[-1].objective == pytest.approx(first.objective, rel=1e-12)


@pytest.mark.parametrize("strategy", SEARCHES)
def test_a_search_finds_a_good_order(strategy):
    found = objective(case("paper-n8-a"), strategy, evaluations=600)
    assert OPTIMA["paper-n8-a"] * (1 - 1e-9) <= found < OPTIMA["paper-n8-a"] * 1.01


@pytest.mark.parametrize("strategy", ["greedy", *SEARCHES])
def test_the_time_limit_still_gives_a_schedule(strategy):
    with stopped_after(0):
        result = mecopt.solve(mecopt.generate(20, family="stream"), strategy)
    assert result.stopped == "time limit"
    assert result.iterations <= 50


@pytest.mark.parametrize("spec", ["genetic:population=1", "greedy:evaluations=0.5"])
def test_a_bad_option_is_named(spec):
    with pytest.raises(mecopt.InputError, match=r"(population|evaluations): must be a whole"):
        mecopt.compare(two_phones(), [spec])


def test_without_pymoo_its_strategies_are_skipped(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymoo", None)
    rows = mecopt.compare(two_phones(), ["genetic", "swarm", "annealing:evaluations=9"])
    assert [row.status for row in rows] == ["skipped", "skipped", "feasible"]
    assert rows[0].skipped.endswith('Run: pip install ".[baselines]"')
