"""Every strategy and every way in, on frames."""

import itertools
import json
import runpy

import numpy as np
import pyomo.environ as pyo
import pytest
from frames import any_frame, objective_from_rows
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import FRAME_OPTIMA, ROOT, frame_case

import mecopt
from mecopt import Allocation, InputError, Solution, SolverError, UnsupportedError

FOR_FRAMES = [name for name, each in mecopt.strategies().items() if "frame" in each.supports]
FRAME = mecopt.generate(6, 2, family="mixed")
CHOICES = np.array(list(itertools.product([0, 1], repeat=6)))


def test_who_takes_frames():
    assert set(FOR_FRAMES) == {
        *("branch-and-bound", "exhaustive", "minlp", "relaxation", "random", "all-local"),
        *("all-offload", "coordinate-descent", "annealing", "genetic", "swarm"),
    }
    for name in mecopt.strategies().keys() - FOR_FRAMES:
        with pytest.raises(UnsupportedError, match=f'{name} cannot take.*feature "frame"'):
            mecopt.solve(FRAME, name)


@pytest.mark.parametrize("name", FRAME_OPTIMA)
@pytest.mark.parametrize("strategy", FOR_FRAMES)
def test_the_contract(strategy, name):
    frame, optimum = frame_case(name), FRAME_OPTIMA[name]
    has_budget = "evaluations" in mecopt.strategies()[strategy].defaults
    result = mecopt.solve(frame, strategy, seed=3, **{"evaluations": 200} if has_budget else {})
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert isinstance(result, mecopt.Result)
    assert result.objective == pytest.approx(objective_from_rows(frame, data), rel=1e-12)
    assert result.objective <= optimum * (1 + 1e-6)
    assert (data["format"], result.lower_bound, "lower_bound" in data) == (3, None, False)
    if result.upper_bound is None:
        assert (result.gap, result.status) == (None, "feasible")
    else:
        assert result.upper_bound >= optimum * (1 - 1e-7)
        assert result.gap == pytest.approx(1 - result.objective / result.upper_bound, abs=1e-12)
    values = [step.objective for step in result.history]
    assert values == sorted(values)
    assert values[-1] == pytest.approx(result.objective, rel=1e-9)
    assert all(step.lower_bound is None for step in result.history)
    if has_budget:
        assert result.objective >= 0.97 * optimum


@pytest.mark.filterwarnings("ignore::mecopt.InputWarning")
@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_scip_and_ipopt_agree_with_the_engine_in_any_mix(seed):
    frame = any_frame(seed, 0.3)
    ours, scip = mecopt.solve(frame), mecopt.solve(frame, "minlp")
    assert scip.objective == pytest.approx(ours.objective, rel=2e-6)
    assert ours.objective * (1 - 1e-7) <= scip.upper_bound <= ours.objective * (1 + 1e-4)
    assert mecopt.solve(frame, "relaxation").upper_bound >= ours.objective * (1 - 1e-7)


def test_the_fixed_rules():
    assert not mecopt.solve(FRAME, "all-local").schedule.offload.any()
    assert mecopt.solve(FRAME, "all-offload").schedule.offload.all()
    a, b, c = (mecopt.solve(FRAME, "random", seed=seed).schedule for seed in (1, 1, 2))
    assert a == b != c
    with pytest.raises(UnsupportedError, match='"D2" has no CPU'):
        mecopt.solve(FRAME.replace(cpu_speed=[1e7, None] * 3), "all-local")


def test_coordinate_descent_ends_where_no_flip_helps():
    for seed in range(10):
        frame = mecopt.generate(15, seed, family="backlogs")
        result = mecopt.solve(frame, "coordinate-descent", seed=seed)
        flips = result.schedule.offload ^ np.eye(15, dtype=bool)
        assert mecopt.evaluate_many(frame, offload=flips).max() <= result.objective * (1 + 1e-8)
        assert (result.stopped, result.iterations % 15) == ("finished", 1)


def test_and_so_it_does_for_tasks():
    problem = mecopt.generate(6, family="cells")
    result = mecopt.solve(problem, "coordinate-descent")
    for task, server in itertools.product(range(6), (-1, 0, 1)):
        servers = result.timeline.servers.copy()
        servers[task] = server
        moved = mecopt.evaluate_many(problem, [range(6)], local=servers < 0, servers=servers)
        assert moved[0] >= result.objective * (1 - 1e-8)


@pytest.mark.parametrize(
    ("count", "spec", "message"),
    [
        (40, "exhaustive", r"2\^40 choices"),
        (3, "exhaustive:power_solver=ipopt", "no P3"),
        (3, "relaxation:power_solver=closed-form", "no P3"),
        (20_000, "minlp", "20,000 devices would have"),
        (20_000, "genetic", "20,000 devices"),
    ],
)
def test_a_refusal_has_its_reason(count, spec, message):
    with pytest.raises(UnsupportedError, match=message):
        mecopt.solve(mecopt.generate(count, family="charged"), spec)


def test_a_users_strategy_is_scored_and_held_to_its_bound():
    def strongest(frame, options, claim=0.0):
        found = Allocation(frame.gain == frame.gain.max())
        return Solution(found, upper_bound=claim) if claim else found

    mecopt.strategy("old")(strongest)
    mecopt.strategy("new", supports={"frame"})(strongest)
    mecopt.strategy("low", supports={"frame"})(lambda f, _: Solution(Allocation([1] * 6), 1.0))
    value = mecopt.solve(FRAME, "new").objective
    assert value == pytest.approx(
        mecopt.evaluate_many(FRAME, offload=np.eye(6))[FRAME.gain.argmax()]
    )
    rows = mecopt.compare(
        FRAME, ["old", "new", "new:claim=1", f"new:claim={value}", "low", "minlp"]
    )
    assert "supports=" in rows[0].skipped
    assert rows.best_bound == pytest.approx(mecopt.solve(FRAME).objective, rel=1e-6)
    assert rows[1].gap_to_best_bound == pytest.approx(1 - value / rows.best_bound)
    assert "is below its own objective" in rows[2].error
    assert "is below another's objective" in rows[3].error
    assert "gave lower_bound" in rows[4].error
    with pytest.raises(UnsupportedError, match='"makespan"'):
        mecopt.solve(mecopt.generate(3), "new")


def test_heuristics_alone_are_compared_to_the_optimum():
    rows = mecopt.compare(FRAME, ["all-local"])
    assert rows.best_bound == pytest.approx(mecopt.evaluate_many(FRAME, offload=CHOICES).max())
    certified = mecopt.evaluate(FRAME, offload=[0] * 6, certify=True)
    assert certified.gap == pytest.approx(rows[0].gap_to_best_bound)
    assert mecopt.evaluate(FRAME, mecopt.solve(FRAME).schedule, certify=True).status == "optimal"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: mecopt.evaluate_many(FRAME, offload=[[0.7] * 6]),
            "row 0, device 1: must be 0 or 1",
        ),
        (lambda: mecopt.evaluate_many(FRAME, offload=[0] * 6), "equally long rows"),
        (lambda: mecopt.evaluate_many(FRAME, offload=[[0, 1]]), "2 values a row for 6 devices"),
        (lambda: mecopt.evaluate_many(FRAME), "give who offloads once"),
        (lambda: mecopt.evaluate_many(FRAME, CHOICES, 0.1), "powers has no meaning for a frame"),
        (lambda: mecopt.evaluate(FRAME, offload=[0] * 5), "5 values for 6 devices"),
        (lambda: mecopt.evaluate(mecopt.generate(2), offload=[0, 1]), "only for a frame"),
        (lambda: mecopt.solve_many(FRAME), "one frame with gain="),
        (lambda: mecopt.solve_many([FRAME], gain=[FRAME.gain]), "goes with one frame"),
        (lambda: mecopt.solve_many(FRAME, gain=[FRAME.gain, -FRAME.gain]), "row 1, device"),
        (
            lambda: mecopt.solve_many(FRAME, gain=[FRAME.gain * np.nan]),
            "row 0, device 1, gain: NaN",
        ),
        (lambda: mecopt.build_model(FRAME, horizon=1), "horizon has no meaning for a frame"),
    ],
)
def test_a_fault_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    "name",
    [
        *("lower_bound", "tradeoff", "best_powers", "p2_model", "p3_model", "flow_shop_graph"),
        *("explain", "plot_gantt", "plot_graph", "plot_slices"),
    ],
)
def test_what_has_no_meaning_says_so(name):
    subject = mecopt.solve(FRAME) if name.startswith(("explain", "plot")) else FRAME
    with pytest.raises(UnsupportedError, match=f"{name} has no meaning for a frame"):
        getattr(mecopt, name)(subject)


def test_so_do_a_results_times():
    result = mecopt.solve(FRAME)
    assert not hasattr(result, "makespan")
    with pytest.raises(UnsupportedError, match="delay has no meaning for a frame"):
        _ = result.delay


@pytest.mark.parametrize("strategy", ["branch-and-bound", "exhaustive", "coordinate-descent"])
def test_a_batch_of_gains_is_as_single_solves(strategy, monkeypatch):
    monkeypatch.setattr("mecopt.solvers.analysis.frame_batches._DEVICES_A_STACK", 40)
    gains = FRAME.gain * np.random.default_rng(0).exponential(1, (20, 6))
    batch = mecopt.solve_many(FRAME, strategy, gain=gains)
    for k, (row, gain) in enumerate(zip(batch, gains, strict=True)):
        single = mecopt.solve(FRAME.replace(gain=gain), strategy, seed=k)
        assert row.to_dict() | {"seconds": 0} == single.to_dict() | {"seconds": 0}
        assert row.problem == single.problem
        assert (batch.objective[k], batch.optimal[k]) == (row.objective, row.status == "optimal")
        assert np.array_equal(batch.bits[k], row.timeline.bits)
    assert batch[5:][-1].schedule == batch[19].schedule
    assert len(mecopt.solve_many(FRAME, gain=gains[:0])) == 0
    assert mecopt.evaluate_many(FRAME, offload=CHOICES[:0]).shape == (0,)


def test_a_batch_builds_no_object_a_draw(monkeypatch):
    monkeypatch.setattr(mecopt.Frame, "_with_gain", None)
    monkeypatch.setattr(Allocation, "_of", None)
    assert mecopt.solve_many(FRAME, gain=np.tile(FRAME.gain, (50, 1))).optimal.all()


def test_batches_on_workers_and_of_both_kinds():
    gains = FRAME.gain * np.random.default_rng(0).exponential(1, (300, 6))
    one, two = (mecopt.solve_many(FRAME, gain=gains, workers=count) for count in (1, 2))
    assert np.array_equal(one.time, two.time)
    assert two[299].status == "optimal"
    rows = mecopt.solve_many([FRAME, mecopt.generate(3)], workers=2)
    assert [row.objective for row in rows] == [mecopt.solve(row.problem).objective for row in rows]
    with pytest.warns(mecopt.InputWarning, match="2 of 2 draws have no result"):
        assert "frame" in mecopt.solve_many(FRAME, "johnson", gain=gains[:2])[1].skipped


@pytest.mark.parametrize("name", FRAME_OPTIMA)
def test_a_users_row_in_the_model(name):
    model = mecopt.build_model(frame := frame_case(name))
    model.few = pyo.Constraint(expr=sum(model.local[u] for u in model.devices) == 2)
    result, allowed = mecopt.solve_model(model), CHOICES[CHOICES.sum(axis=1) == 4]
    assert result.status == "optimal"
    assert result.objective == pytest.approx(mecopt.evaluate_many(frame, offload=allowed).max())
    assert result.objective == pytest.approx(objective_from_rows(frame, result.to_dict()))
    assert result.upper_bound >= result.objective == pytest.approx(pyo.value(model.objective))


def test_a_users_objective_in_the_model():
    """Computing alone, half of the bits take an eighth of the energy."""
    frame = mecopt.Frame(1e-20, cycles_per_bit=100, cpu_speed=1e9)
    model = mecopt.build_model(frame.replace(gain=1e-15))
    model.objective.deactivate()
    model.half = pyo.Constraint(expr=model.bits >= 5e6)
    model.least = pyo.Objective(expr=model.energy)
    result = mecopt.solve_model(model)
    assert (result.status, result.upper_bound) == ("optimal", None)
    assert result.objective == result.energy == pytest.approx(1 / 8, rel=1e-5)
    with pytest.raises(SolverError, match="lost in the tolerances"):
        mecopt.solve(frame, "minlp")


def test_the_example_keeps_its_queues_stable():
    names = runpy.run_path(str(ROOT / "examples" / "queue_of_frames.py"))
    assert names["queue"].max() < 20 * names["MEAN_ARRIVAL"]
    assert names["spent"].max() <= 1.01 * names["ALLOWANCE"] * names["STEPS"]


def test_each_draw_of_a_batch_has_its_own_seed():
    gains = np.tile(FRAME.gain, (40, 1))
    one, two = (mecopt.solve_many(FRAME, "random", gain=gains, seed=5, workers=w) for w in (1, 2))
    assert len(np.unique(one.offload, axis=0)) > 20
    assert np.array_equal(one.offload, two.offload)
    assert one[3].schedule == mecopt.solve(FRAME, "random", seed=8).schedule


def test_modes_are_scored_on_their_own_draws():
    gains = FRAME.gain * np.random.default_rng(0).exponential(1, (5_000, 6))
    best = mecopt.solve_many(FRAME, gain=gains)
    scored = mecopt.evaluate_many(FRAME, offload=best.offload, gain=gains)
    assert scored == pytest.approx(best.objective, rel=1e-9)
    with pytest.raises(InputError, match="has 2 rows, and offload 5,000"):
        mecopt.evaluate_many(FRAME, offload=best.offload, gain=gains[:2])


def test_our_own_search_refutes_a_false_bound():
    @mecopt.strategy("boastful", supports={"frame"})
    def boastful(frame, options):
        found = mecopt.solve(frame, "all-local")
        return Solution(found.schedule, upper_bound=found.objective)

    assert "is below another's objective" in mecopt.compare(FRAME, ["boastful"])[0].error
    assert mecopt.study({"strategies": ["boastful"], "problems": [FRAME]}).status[0] == "error"


def test_the_default_comparison_has_what_takes_a_frame():
    names = [row.strategy for row in mecopt.compare(FRAME).results]
    assert names[3:] == ["relaxation", "random", "coordinate-descent"]
    assert len(mecopt.compare(FRAME)) == 6
