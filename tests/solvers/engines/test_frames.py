"""The engine for frames, against enumeration and against searches that know no prices."""

import itertools
import math

import numpy as np
import pytest
from frames import any_frame, objective_from_rows, value_by_search
from hypothesis import example, given, settings
from hypothesis import strategies as st
from reference import FRAME_OPTIMA, frame_case

import mecopt
from mecopt.models.frame.families import FRAME_FAMILIES
from mecopt.solvers.engines.frames import solve, tree

pytestmark = pytest.mark.filterwarnings("ignore::mecopt.InputWarning")
seeds = st.integers(0, 2**32)


def every_choice(frame):
    return np.array(list(itertools.product([0, 1], repeat=len(frame))))


def assert_proven(frame, optimum):
    result = mecopt.solve(frame)
    assert result.status == "optimal"
    assert result.upper_bound >= optimum * (1 - 1e-9)
    assert result.objective == pytest.approx(objective_from_rows(frame, result.to_dict()), rel=1e-9)
    assert result.objective <= optimum * (1 + 1e-9)


def nearly_alike(family, count, seed, spread):
    frame, random = mecopt.generate(count, seed, family=family), np.random.default_rng(seed)
    columns = {k: np.full(count, np.median(v)) for k, v in frame.columns().items()}
    columns["gain"] = frame.gain.mean() * (1 + spread * random.random(count))
    return frame.replace(**columns)


@pytest.mark.parametrize("name", FRAME_OPTIMA)
@pytest.mark.parametrize("strategy", ["branch-and-bound", "exhaustive", "minlp"])
def test_the_reference_cases(name, strategy):
    result = mecopt.solve(frame := frame_case(name), strategy)
    assert result.status == "optimal"
    assert objective_from_rows(frame, result.to_dict()) == pytest.approx(
        FRAME_OPTIMA[name], rel=1e-6
    )


@settings(max_examples=1500)
@given(seeds, st.sampled_from([0.3, 1, 3, 6, 12]))
# On these, a chord ended a rounding error past the point that it started from.
@example(3651, 0.3)
@example(2713, 1)
# And on this, a step of Newton's ended a rounding error past the end of the frame.
@example(20331, 14)
def test_no_bound_below_the_optimum_in_any_mix(seed, decades):
    frame = any_frame(seed, decades)
    visited = mecopt.solve(frame, "exhaustive")
    assert visited.status == "optimal"
    assert_proven(frame, visited.objective)


@settings(max_examples=60)
@given(seeds, st.sampled_from([0.3, 1]))
def test_the_best_times_match_a_plain_search(seed, decades):
    frame, random = any_frame(seed, decades), np.random.default_rng(seed)
    modes = random.permutation(np.arange(len(frame)) < random.integers(3))
    result, searched = mecopt.evaluate(frame, offload=modes), value_by_search(frame, modes)
    assert searched * (1 - 1e-9) <= result.objective <= searched * (1 + 1e-5)
    assert mecopt.evaluate_many(frame, offload=[modes]) == pytest.approx(result.objective, rel=1e-9)


def test_a_price_that_starts_on_a_kink():
    """A sender at full power is indifferent at the last charging time's price."""
    frame = mecopt.generate(8, 1, family="mixed")
    values, bounds = solve.ModeScorer(frame).score(every_choice(frame))
    assert bounds == pytest.approx(values, rel=1e-9)


@settings(max_examples=40)
@given(st.sampled_from(list(FRAME_FAMILIES)), seeds, st.sampled_from([0, 1e-4, 0.1]))
def test_devices_that_are_alike_get_a_true_bound(family, seed, spread):
    frame = nearly_alike(family, 11, seed, spread)
    assert_proven(frame, mecopt.solve(frame, "exhaustive").objective)


@pytest.mark.parametrize("family", FRAME_FAMILIES)
@pytest.mark.parametrize("spread", [0, 1e-4])
def test_and_need_no_large_tree(family, spread):
    for seed in range(5):
        result = mecopt.solve(nearly_alike(family, 100, seed, spread), time_limit=math.inf)
        assert result.status == "optimal"
        assert result.iterations < 1_000


@pytest.mark.parametrize("family", FRAME_FAMILIES)
def test_ten_thousand_devices(family):
    result = mecopt.solve(frame := mecopt.generate(10_000, family=family), time_limit=math.inf)
    assert result.status == "optimal"
    assert objective_from_rows(frame, result.to_dict()) == pytest.approx(result.objective)
    flipped = result.schedule.offload ^ np.eye(20, len(frame), dtype=bool)
    assert mecopt.evaluate_many(frame, offload=flipped).max() <= result.upper_bound


@pytest.mark.parametrize("family", FRAME_FAMILIES)
def test_a_gap_of_zero_ends(family):
    for seed in range(20):
        frame = mecopt.generate(9, seed, family=family)
        result, best = mecopt.solve(frame, gap=0), mecopt.solve(frame, "exhaustive").objective
        assert result.status == "optimal"
        assert result.objective == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("family", FRAME_FAMILIES)
def test_a_search_that_is_cut_short_has_a_true_bound(family, monkeypatch):
    frames = [mecopt.generate(30, seed, family=family) for seed in range(20)]
    optima = [mecopt.solve(frame).objective for frame in frames]
    monkeypatch.setattr(solve, "_WORK_A_TURN", 1)
    results = [mecopt.solve(frame, time_limit=1e-9) for frame in frames]
    assert {"time limit"} <= {result.stopped for result in results}
    for result, optimum in zip(results, optima, strict=True):
        assert 0 < result.objective <= optimum * (1 + 1e-6)
        assert optimum * (1 - 1e-9) <= result.upper_bound < math.inf
        assert result.gap == pytest.approx(1 - result.objective / result.upper_bound, abs=1e-12)
    batch = mecopt.solve_many(frames[0], gain=[frame.gain for frame in frames], time_limit=1e-9)
    assert [row.stopped == "time limit" for row in batch].count(True) >= (~batch.optimal).sum() > 0


def test_a_full_tree_keeps_the_bounds_that_it_has_no_room_for(monkeypatch):
    frames = [mecopt.generate(30, seed, family="backlogs") for seed in range(20)]
    optima = [mecopt.solve(frame).objective for frame in frames]
    monkeypatch.setattr(tree, "_BEST_FIRST", 2)
    monkeypatch.setattr(tree, "_MOST_DEPTH", 0)
    results = [mecopt.solve(frame) for frame in frames]
    assert all(r.upper_bound >= best * (1 - 1e-9) for r, best in zip(results, optima, strict=True))
    assert {r.stopped for r in results if r.status == "feasible"} == {"too large to prove"}


@pytest.mark.parametrize("change", [{"weight": 0}, {"backlog": 0}, {"eta": 1e30}])
def test_a_frame_with_nothing_worth_doing(change):
    frame = mecopt.generate(4, family="charged").replace(cpu_speed=None, **change)
    for strategy in ("branch-and-bound", "exhaustive"):
        result = mecopt.solve(frame, strategy)
        assert (result.status, result.objective, result.energy) == ("optimal", 0, 0)
