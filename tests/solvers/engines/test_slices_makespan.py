"""Slices under the makespan, against enumeration."""

import itertools
import math

import pytest
from mixes import mix

from mecopt import InfeasibleError, generate, lower_bound, solve
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.registry import engine_for, solver
from mecopt.solvers.engines.slicing.makespan_assignment import relaxation
from mecopt.solvers.engines.slicing.makespan_schedules import branch_and_bound, local_search


class _Impatient(Options):
    """Says to stop once it has been asked so many times."""

    def __init__(self, questions):
        super().__init__(60)
        self._questions = itertools.count(questions, -1)

    def should_stop(self):
        return "time limit" if next(self._questions) <= 0 else None


def _mix(seed):
    spread = {"decades": (0, 0, 1, 3)[seed % 4], "ties": seed % 5 == 0}
    return mix(seed, sharing="slices", delay="makespan", weight=None, **spread)


def search(best):
    solver(engine_for(best.problem)).search(best)


def _optimum(problem):
    try:
        return solve(problem, "exhaustive").objective
    except InfeasibleError:
        return math.inf


@pytest.mark.parametrize("seed", range(60))
def test_mixes_are_proven_and_no_bound_overstates(seed):
    problem = _mix(seed)
    optimum = _optimum(problem)
    for questions in (0, 3, 10, 30, 100):
        best = Incumbent(problem, _Impatient(questions), quiet=True)
        search(best)
        assert best.bound <= optimum * (1 + 1e-8)
        assert best.cost >= optimum * (1 - 1e-7)
    if optimum == math.inf:
        with pytest.raises(InfeasibleError):
            solve(problem)
        return
    result = solve(problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1.01e-6)
    assert lower_bound(problem) <= optimum * (1 + 1e-8)


@pytest.mark.parametrize("seed", range(60, 120))
def test_the_tree_finds_the_optimum_unaided(seed, monkeypatch):
    # With a good first schedule, a node that is pruned by a false bound would not be missed.
    monkeypatch.setattr(branch_and_bound, "improve", lambda _: ())
    for name in ("draw", "change"):
        monkeypatch.setattr(local_search.LocalSearch, name, lambda *_: None)
    problem = _mix(seed)
    best = Incumbent(problem, Options(60), quiet=True)
    search(best)
    assert best.proven
    assert best.cost == pytest.approx(_optimum(problem), rel=1.01e-6)


@pytest.mark.parametrize("eta", [0, 1, 30])
@pytest.mark.parametrize("seed", range(3))
def test_cells_match_enumeration_with_prices_from_a_sample(seed, eta, monkeypatch):
    monkeypatch.setattr(relaxation, "_SAMPLE", 2)
    monkeypatch.setattr(relaxation, "_SAMPLE_PER_POOL", 0)
    problem = generate(6, family="cells", seed=seed).replace(delay="makespan", eta=eta)
    result = solve(problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(_optimum(problem), rel=1.01e-6)


def test_thirty_users_are_proven():
    problem = generate(30, family="cells", seed=1).replace(delay="makespan")
    assert solve(problem).status == "optimal"


def test_many_tasks_a_device_beat_alternation_with_a_useful_bound():
    problem = generate(100, family="latency", seed=1).replace(delay="makespan", sharing="slices")
    result = solve(problem, gap=0.01)
    assert result.gap <= 0.01
    assert result.objective <= solve(problem, "alternating").objective * (1 + 1e-12)
