import json
import math
import signal
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from reference import OPTIMA, case, problems

import mecopt
from mecopt.solvers.engines.convex.closed_form import flow_shop_of
from mecopt.solvers.engines.core.best_response import price_ratio, unlimited_efficiency
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.exact.flow_shop import (
    milp_bound,
    pyramidal,
    relaxation,
    small_problems,
    solve,
)
from mecopt.solvers.engines.exact.flow_shop.milp_bound import pivot_rounds
from mecopt.solvers.engines.exact.flow_shop.relaxation import Relaxation, _argsort


def optimum_of(problem):
    return mecopt.solve(problem, "exhaustive").objective


def equal_cycles(count, seed=0):
    return mecopt.Problem(np.random.default_rng(seed).uniform(0, 2000, count), 800)


@pytest.mark.parametrize("name", OPTIMA)
def test_the_reference_cases_are_proven(name):
    result = mecopt.solve(case(name))
    assert (result.strategy, result.status) == ("branch-and-bound", "optimal")
    assert result.objective == pytest.approx(OPTIMA[name], rel=1e-6)
    assert result.lower_bound <= OPTIMA[name] * (1 + 1e-9)
    assert 0.6 * OPTIMA[name] < mecopt.lower_bound(case(name)) <= OPTIMA[name] * (1 + 1e-7)


@settings(max_examples=400)
@given(problems(7), st.sampled_from([0, 1e-6, 1e-2]))
def test_it_agrees_with_brute_force(problem, gap):
    optimum, result = optimum_of(problem), mecopt.solve(problem, gap=gap)
    assert result.status == "optimal"
    assert max(result.lower_bound, mecopt.lower_bound(problem)) <= optimum * (1 + 1e-11)
    assert result.objective * (1 - gap) <= optimum * (1 + 1e-11)


@settings(max_examples=200)
@given(problems(7), st.integers(0, 30), st.sampled_from([0, 2_000, 10_000]))
def test_a_run_that_is_stopped_at_any_point_stays_honest(problem, checks, steps):
    optimum, looks = optimum_of(problem), iter([None] * checks)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(small_problems, "STEPS", steps)
        patch.setattr(solve, "STEPS_BETWEEN_CHECKS", 1)
        patch.setattr(relaxation, "STEPS_BETWEEN_CHECKS", 1)
        patch.setattr(mecopt.Options, "should_stop", lambda _: next(looks, "time limit"))
        result = mecopt.solve(problem)
    assert result.lower_bound <= optimum * (1 + 1e-11)
    assert result.status == "feasible" or result.objective <= optimum * (1 + 1.01e-6)


def from_a_poor_start(problem):
    cells = Relaxation(Incumbent(problem, mecopt.Options()), flow_shop_of(problem))
    cells.offer(np.arange(len(problem)))
    return cells


@pytest.mark.parametrize("stage", ["tree", "pivots"])
@settings(max_examples=150)
@given(problems(7))
def test_each_stage_alone_is_sound_from_a_poor_start(stage, problem):
    """A good incumbent would hide a bound that is too high."""
    optimum = optimum_of(problem)
    cells = from_a_poor_start(problem)
    best = cells.best
    if stage == "tree":
        solve.tree_search(cells)(math.inf)
        assert best.cost <= optimum * (1 + 1e-6)
    elif not best.over:
        with mock.patch.object(milp_bound, "descend"):
            list(pivot_rounds(cells))
    assert best.bound <= optimum * (1 + 1e-11)


def proven_by(search, problem):
    cells = from_a_poor_start(problem)
    best = cells.best
    search(cells)(math.inf)
    assert best.proven
    return best


@settings(max_examples=300)
@given(problems(7), st.floats(1, 1600))
def test_the_pyramids_agree_with_brute_force(drawn, cycles_per_bit):
    setting = {"devices": drawn.devices[:1], "eta": drawn.eta, "server_speed": drawn.server_speed}
    problem = mecopt.Problem(drawn.bits, cycles_per_bit, **setting)
    assume(pyramidal.is_pyramid(flow_shop_of(problem)))
    best, optimum = proven_by(solve.pyramid_search, problem), optimum_of(problem)
    assert best.bound <= optimum * (1 + 1e-11)
    assert best.cost <= optimum * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_three_searches_agree_on_a_hard_family(seed):
    problem = equal_cycles(14, seed)
    searches = (
        solve.pyramid_search,
        solve.tree_search,
        lambda cells: lambda _: list(pivot_rounds(cells)),
    )
    found = [proven_by(search, problem) for search in searches]
    assert max(best.bound for best in found) <= min(best.cost for best in found) * (1 + 1e-11)


@pytest.mark.parametrize(
    "problem",
    [mecopt.generate(100_000), mecopt.generate(30_000, devices=300), equal_cycles(30_000)],
)
def test_large_problems_are_proven(problem):
    assert mecopt.solve(problem).status == "optimal"


def test_the_quick_sort_is_exact_on_values_that_nearly_tie():
    values = np.random.default_rng(0).permutation(np.r_[1e12 + np.arange(5000.0), 0.0, -0.0, 3.0])
    assert np.array_equal(values[_argsort(values)], np.sort(values))


@pytest.mark.parametrize("z", [1e-30, 1e-9, 1e-4, 0.049, 0.051, 0.6, 1, 7, 90])
def test_efficiency_inverts_the_price_at_every_scale(z):
    series = math.fsum((n - 1) * z**n / math.factorial(n) for n in range(2, 60))
    exact = series if z < 10 else z * math.exp(z) - math.expm1(z)
    assert price_ratio(z) == pytest.approx(exact, rel=1e-12, abs=0)
    assert unlimited_efficiency(exact) == pytest.approx(z, rel=1e-12, abs=0)


def test_a_long_run_shows_progress_and_answers_ctrl_c(tmp_path):
    mecopt.save(mecopt.generate(140, family="nearly-equal-cycles"), tmp_path / "hard.json")
    command = [sys.executable, "-m", "mecopt", "solve", "hard.json", "--json", "--time-limit", "99"]
    command += ["--gap", "0"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A test runner in the background ignores Ctrl-C, and its children would too.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        line = next(line for line in process.stderr if "incumbent" in line)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.stdout.read())
    assert "bound" in line
    assert (process.returncode, result["stopped"]) == (0, "interrupted")
    assert 0 < result["gap"] < 1e-3
