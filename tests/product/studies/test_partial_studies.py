"""Divisible tasks and energy budgets in studies and data sets."""

import json
import math
import re

import numpy as np
import pytest
from reference import ROOT
from splits import random_split

import mecopt
from mecopt.models.problem.features import PARTIAL
from mecopt.studies.plan import read_plan
from mecopt.studies.reporting.axes import key_scale

BASE = {"strategies": ["exhaustive"], "draws": 2}
PHONES = {"count": 3, "cpu_speed": 1e9}


def point(**sections):
    return read_plan(BASE | {"devices": PHONES} | sections).points[0]


def drawn(**sections):
    return point(**sections).draw(0, 0)[0]


def budgets(how, **sections):
    return drawn(devices=PHONES | {"energy_budget": how}, **sections).hardware.energy_budget


def test_a_higher_chance_only_adds_divisible_tasks_and_leaves_the_rest_alone():
    plain, few, many = (
        drawn(tasks={"count": 400, "divisible": {"chance": chance}}) for chance in (0, "20 %", 0.7)
    )
    assert plain == drawn(tasks={"count": 400}) == many.replace(divisible=False)
    assert (few.divisible <= many.divisible).all()
    assert [few.divisible.mean(), many.divisible.mean()] == pytest.approx([0.2, 0.7], abs=0.06)


def test_a_budget_is_fixed_drawn_or_a_multiple_of_the_least_energy():
    assert set(budgets("2 mJ")) == {2e-3}
    assert len(set(ranged := budgets(["1 mJ", "2 mJ"]))) == 3
    assert 1e-3 < min(ranged) < 2e-3
    problem, channel = drawn(), drawn().channel
    gains = channel.gain_at(np.array([device.distance for device in problem.devices]))
    least = np.bincount(problem.device, problem.bits) * channel.noise_density * math.log(2) / gains
    assert budgets({"factor": 1.5}) == pytest.approx(1.5 * least, rel=1e-12)
    factors = budgets({"distribution": "least-energy", "factor": [2, 3]}) / least
    assert 2 < min(factors) < max(factors) < 3


@pytest.mark.parametrize(
    ("family", "sections"),
    [
        ("partial-cell", {"tasks": {"divisible": False}}),
        ("partial-cell", {"tasks": {"divisible": "none"}}),
        ("partial-cell", {"problem": {"divisible": False}}),
        ("battery-cell", {"problem": {"eta": 1}, "devices": {"energy_budget": "none"}}),
    ],
)
def test_either_is_taken_away_from_a_family(family, sections):
    assert drawn(family=family, **{"devices": {}} | sections) == drawn(family="cell", devices={})


def test_every_way_to_draw_has_its_own_key():
    points = [point(tasks={"divisible": way}) for way in (False, True, {"chance": 0.5})]
    ways = (2, [1, 2], {"factor": 2}, {"factor": 3}, {"factor": [2, 3]})
    points += [point(devices=PHONES | {"energy_budget": way}) for way in ways]
    assert len({each.identity() for each in points}) == len(points)


@pytest.mark.parametrize(
    ("key", "values", "cells", "words"),
    [
        ("problem.divisible", [False, True], [False, True], "Tasks divisible"),
        ("tasks.divisible", [False, {"chance": 0.5}], [False, "chance 0.5"], "chance 0.5"),
        ("tasks.divisible.chance", [0, "50 %"], [0, 0.5], "Chance that a task is divisible (%)"),
        ("devices.energy_budget", ["1 mJ", "9 mJ"], [1e-3, 9e-3], "Energy budget (mJ)"),
        ("devices.energy_budget", ["none", {"factor": 2}], ["none", "least energy × 2"], "× 2"),
        ("devices.energy_budget.factor", [2, 4], [2, 4], "Energy budget over the least energy"),
    ],
)
def test_each_is_swept_and_named(key, values, cells, words):
    points = read_plan(BASE | {"devices": PHONES, "sweep": {key: values}}).points
    first, second = (each.draw(0, 0)[0] for each in points)
    assert first != second
    assert (first.bits == second.bits).all()
    assert [each.value_of(key) for each in points] == cells
    assert points[0].description() != points[1].description()
    scale = key_scale(key, cells)
    assert words in f"{scale.label} {scale.text(cells[1])}"


def test_given_problems_are_made_divisible_or_whole():
    study = {
        "strategies": ["exhaustive"],
        "problems": [mecopt.load(ROOT / "examples/partial.toml")],
    }
    points = read_plan(study | {"sweep": {"problem.divisible": [False, True]}}).points
    assert [each.draw(0, 0)[0].divisible.sum() for each in points] == [0, 3]
    assert [each.value_of("problem.divisible") for each in points] == [False, True]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2, "tasks": {"divisible": True}}, "tasks.divisible needs format 3"),
        ({"format": 2, "family": "battery"}, "needs format 3"),
        ({"tasks": {"divisible": 0.5}}, "tasks, divisible: must be true, false or like { chance"),
        ({"tasks": {"divisible": {"chance": 40}}}, "tasks, divisible, chance: 40 is over 1"),
        ({"tasks": {"divisible": True}, "problem": {"divisible": True}}, "Keep one"),
        ({"devices": {"energy_budget": {"factor": 0}}}, "devices, energy_budget, factor"),
        ({"devices": {"energy_budget": {"factor": "2 J"}}}, "devices, energy_budget, factor"),
        ({"devices": {"energy_budget": {"distribution": "least-energy"}}}, "factor = 1.5"),
    ],
)
def test_faults_are_named(change, message):
    with pytest.raises(mecopt.InputError, match=re.escape(message)):
        read_plan(BASE | change)


def test_a_data_set_holds_fractions_and_budgets(tmp_path):
    mecopt.strategy("any-split", supports=PARTIAL)(
        lambda problem, options: random_split(problem, 1)
    )
    devices = PHONES | {"energy_budget": [1, 2]}
    study = {"strategies": ["any-split"], "draws": 2, "time_limit": 0.01, "devices": devices}
    study |= {"tasks": {"count": 8}, "sweep": {"tasks.divisible": [False, True]}}
    for suffix in ("jsonl", "npz"):
        assert mecopt.dataset(study, tmp_path / f"set.{suffix}") == {"feasible": 4}
    data = dict(np.load(tmp_path / "set.npz"))
    assert (data["sent_fraction"] % 1 > 0).any(axis=1).tolist() == [False, False, True, True]
    for k, line in enumerate(map(json.loads, (tmp_path / "set.jsonl").read_text().splitlines())):
        problem, rows = mecopt.load(line["problem"]), line["result"]["tasks"]
        assert data["divisible"].dtype == bool
        assert (data["divisible"][k] == problem.divisible).all()
        assert (data["device_energy_budget"][k] == problem.hardware.energy_budget).all()
        for key in ("local", "sent_fraction", "local_frequency", "local_start", "local_end"):
            expected = np.array([row[key] for row in rows], float)
            np.testing.assert_equal(data[key][k, data["order"][k]], expected)
        assert (data["speed"][k] == data["local_frequency"][k] * data["local"][k]).all()
