"""Discs, Rician fading, sweeps of an option, and the columns `excess` and `offloaded`."""

import numpy as np
import pytest
from scipy import stats

import mecopt
from mecopt.studies.plan import read_plan

DISC = {"distribution": "disc", "radius": "150 m", "inner": "10 m"}
RICIAN = {"model": "rician", "k": "3 dB"}


def drawn(count=4000, point=0, devices=(), **more):
    plan = {"strategies": ["random"], "devices": {"count": count, **dict(devices)}, **more}
    return read_plan(plan).points[point].draw(0, 0)[0]


def gains(problem):
    return problem.gain if problem.kind == "frame" else np.array([d.gain for d in problem.devices])


def test_users_are_uniform_over_the_area_of_a_disc():
    distances = np.array([d.distance for d in drawn(devices={"distance": DISC}).devices])
    assert 10 <= distances.min() < distances.max() <= 150
    assert stats.kstest(distances, lambda r: (r**2 - 100) / (150**2 - 100)).pvalue > 0.01
    sweep = {"devices.distance.radius": [20, 40]}
    whole = {"distance": {"distribution": "disc"}}
    near, far = (drawn(5, k, whole, sweep=sweep).devices for k in (0, 1))
    assert [2 * d.distance for d in near] == pytest.approx([d.distance for d in far])


@pytest.mark.parametrize("more", [{}, {"family": "charged"}])
@pytest.mark.parametrize(("written", "k"), [("6 dB", 10**0.6), (0, 0)])
def test_rician_gains_follow_rices_law_with_a_mean_of_one(written, k, more):
    devices = {"gain": 1e-6, "fading": {"model": "Rician", "k": written}}
    factors = gains(drawn(devices=devices, **more)) / 1e-6
    law = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert stats.kstest(np.sqrt(factors), law.cdf).pvalue > 0.01
    assert factors.mean() == pytest.approx(1, abs=0.05)
    assert gains(drawn(7, devices=devices, **more)).tolist() == (1e-6 * factors[:7]).tolist()


def test_fading_is_swept_by_model_and_by_k():
    plan = {"strategies": ["random"], "draws": 1, "devices": {"fading": "rician"}}
    table = mecopt.study(plan | {"sweep": {"devices.fading.k": ["0 dB", "10 dB"]}})
    assert table["devices.fading.k"].tolist() == [1, 10]
    models = ["none", {"model": "rayleigh"}, RICIAN]
    table = mecopt.study(plan | {"devices": {}, "sweep": {"devices.fading": models}})
    assert table["devices.fading"].tolist() == ["none", "rayleigh", "rician (K = 3 dB)"]
    assert table.objective.nunique() == 3


@pytest.fixture
def calls():
    """Of two strategies, which send at a share of full power."""
    seen = []

    def at_a_level(problem, options, level: float = 1.0, rounds: int = 1):
        seen.append((level, options.time_limit))
        return mecopt.Schedule(range(len(problem)), level * problem.max_powers)

    for name in ("mine", "v1.2"):
        mecopt.strategy(name)(at_a_level)
    return seen


def test_an_option_is_swept_on_the_same_draws_and_the_others_run_once(calls, tmp_path):
    plan = {"strategies": ["v1.2:rounds=2", "mine"], "draws": 3, "tasks": {"count": 3}}
    sweep = {"strategies.v1.2.level": [0.25, "0.5"]}
    told = []
    table = mecopt.study(plan | {"sweep": sweep}, progress=lambda *pair: told.append(pair))
    assert sorted(level for level, _ in calls) == [0.25] * 3 + [0.5] * 3 + [1.0] * 3
    assert (told[0], told[-1]) == ((0, 12), (12, 12))
    assert table["strategies.v1.2.level"].tolist() == [0.25] * 6 + [0.5] * 6
    fixed = mecopt.study(plan | {"strategies": ["mine:level=0.5", "mine"]})
    assert table.objective[6:].tolist() == fixed.objective.tolist()
    mecopt.dataset(plan | {"sweep": sweep}, tmp_path / "set.npz")
    with np.load(tmp_path / "set.npz") as data:
        assert data["power"][:, 0].tolist() == (0.1 * data["sweep_strategies_v1_2_level"]).tolist()


@pytest.mark.parametrize("problems", [[mecopt.generate(3)], lambda rng: mecopt.generate(3)])
def test_a_time_limit_is_swept_on_ones_own_problems(calls, problems):
    sweep = {"strategies": {"mine": {"time_limit": ["500 ms", 2]}}}
    table = mecopt.study({"strategies": ["mine"], "problems": problems, "sweep": sweep})
    assert set(table["strategies.mine.time_limit"]) == {limit for _, limit in calls} == {0.5, 2}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sweep": {"strategies.genetc.population": [4]}}, 'Did you mean "genetic"'),
        ({"sweep": {"strategies.swarm.population": [4]}}, "unknown strategy of this study"),
        ({"sweep": {"strategies.genetic.populaton": [4]}}, 'Did you mean "population"'),
        ({"sweep": {"strategies.genetic": [4]}}, "name a strategy and its option"),
        ({"sweep": {"strategies.genetic.population": [1]}}, "population = 1.*from 2"),
        ({"sweep": {"strategies.genetic.population": [4, "4"]}}, "repeated"),
        ({"sweep": {"strategies.mine.rounds": [1.5]}}, "must be a whole number"),
        ({"sweep": {"strategies.mine.level": [1]}}, '"mine:level=0.5" sets "level" too'),
        ({"format": 2, "sweep": {"strategies.mine.rounds": [1]}}, "needs format 3"),
        ({"format": 2, "devices": {"distance": DISC}}, "needs format 3"),
        ({"format": 2, "devices": {"fading": RICIAN}}, "needs format 3"),
        ({"devices": {"distance": DISC | {"inner": "1 km"}}}, "inner: it is beyond the radius"),
        ({"devices": {"distance": {"distribution": "disc"}}}, "Add radius"),
        ({"devices": {"max_power": DISC}}, "for devices.distance alone"),
        ({"devices": {"fading": "rician"}}, "needs a K-factor"),
        ({"devices": {"fading": RICIAN | {"k": -3}}}, 'Did you mean "-3 dB"'),
        ({"devices": {"fading": RICIAN | {"model": "rayleigh"}}}, "no other takes one"),
        ({"sweep": {"devices.fading.k": [1]}}, "names no model"),
    ],
)
def test_a_fault_is_named_before_any_work(calls, change, message):
    with pytest.raises(mecopt.InputError, match=message):
        read_plan({"strategies": ["genetic", "mine:level=0.5"]} | change)


def test_excess_is_the_objective_over_the_bound_less_one():
    plan = {"strategies": ["branch-and-bound", "johnson"], "draws": 2, "problem": {"eta": 1e4}}
    table = mecopt.study(plan)
    best, full_power = (table[k::2].reset_index() for k in (0, 1))
    assert full_power.excess.tolist() == pytest.approx(full_power.objective / best.lower_bound - 1)
    assert (full_power.excess > 1).all()
    assert (best.excess < 1e-6).all()
    assert "offloaded" not in table


def test_offloaded_is_the_mean_fraction_sent():
    decisions = [{"fraction": 0.25}, {"local": True}, {"drop": True}, {}]
    mecopt.policy("mixed")(lambda state, task: mecopt.Decision(**decisions[task.index]))
    plan = {"strategies": ["mixed", "all-offload"], "draws": 1, "devices": {"cpu_speed": 1e9}}
    plan["tasks"] = {"count": 4, "divisible": True, "drop_penalty": 1}
    assert mecopt.study(plan).offloaded.tolist() == [1.25 / 4, 1]


def test_a_functions_later_problem_may_bring_the_choice():
    speeds = iter([None, None, 1e9])

    def problem(rng):
        return mecopt.generate(2, cpu_speed=next(speeds)).replace(server_speed=1e3)

    table = mecopt.study({"strategies": ["online-greedy"], "problems": problem, "draws": 2})
    assert table.offloaded.tolist() == [1, 0]


def test_a_frame_has_its_shortfall_and_its_share_of_bits():
    frame = mecopt.generate(6, family="charged")
    table = mecopt.study({"strategies": ["branch-and-bound", "all-local"], "problems": [frame]})
    best = mecopt.solve(frame)
    share = sum(row["bits"] for row in best.device_rows() if not row["local"]) / best.bits
    assert table.offloaded.tolist() == pytest.approx([share, 0])
    assert 0 < share < 1
    assert table.excess[1] == pytest.approx(1 - table.objective[1] / table.best_bound[1])


def test_a_function_may_still_sweep_a_key_called_excess():
    plan = {"strategies": ["random"], "draws": 1, "sweep": {"excess": [3, 4]}}
    with pytest.warns(mecopt.InputWarning, match="in place of their own column"):
        table = mecopt.study(plan | {"problems": lambda rng, excess: mecopt.generate(excess)})
    assert table.excess.tolist() == [3, 4]
    assert mecopt.plot_study(table, "gap").get_xlabel() == "excess"
