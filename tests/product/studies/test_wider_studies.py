"""Results, arcs and a kept order in studies and data sets."""

import json
import re

import networkx as nx
import numpy as np
import pytest
from reference import ROOT
from scipy.io import loadmat

import mecopt
from mecopt.studies.plan import read_plan
from mecopt.studies.reporting.axes import key_scale

BASE = {"strategies": ["exhaustive"], "draws": 2}
DOWN = {"down_rate": "1 Mbit/s"}
GRAPH = "digraph {{ node [size=500] a b c {} }}"


def point(family="paper", devices=DOWN, **tasks):
    return read_plan(BASE | {"family": family, "devices": devices, "tasks": tasks}).points[0]


def drawn(*arguments, **keywords):
    return point(*arguments, **keywords).draw(0, 0)[0]


def test_a_result_is_fixed_drawn_or_a_factor_of_the_bits():
    assert set(drawn(result_bits="1 kB").result_bits) == {8000}
    fixed = drawn(result_bits={"distribution": "proportional", "factor": 0.25})
    assert (fixed.result_bits == drawn().bits / 4).all()
    ranged = drawn(result_bits={"factor": [0.1, 0.2]})
    assert 0.1 < min(ratio := ranged.result_bits / ranged.bits) < max(ratio) < 0.2
    assert not drawn("workflow", result_bits="none").result_bits.any()


def test_a_layered_graph_has_its_width_and_leaves_the_sizes_alone():
    assert drawn(count=5, after={"width": 1}).after == ((), (0,), (1,), (2,), (3,))
    problem = drawn(count=200, after={"distribution": "layered", "width": 4, "predecessors": 2})
    graph = nx.DiGraph((i, j) for j, some in enumerate(problem.after) for i in some)
    assert max(map(len, problem.after)) == 2
    assert max(map(len, nx.topological_generations(graph))) == 4
    assert (problem.bits == drawn(count=200).bits).all()
    assert not any(drawn("workflow", after="none").after)


def test_every_way_to_draw_has_its_own_key():
    ways = ["none", "layered", {"width": 2}, {"width": 3}, {"predecessors": 1}]
    points = [point(after=way) for way in ways]
    points += [point(result_bits=way) for way in (1, {"factor": 1}, {"factor": [0, 1]})]
    assert len({each.identity() for each in points}) == len(points)


@pytest.mark.parametrize(
    ("key", "values", "cells", "words"),
    [
        ("problem.keep_order", [False, True], [False, True], "Order kept"),
        ("devices.down_rate", ["1 Mbit/s", "9 Mbit/s"], [1e6, 9e6], "Downlink rate (Mbit/s)"),
        ("devices.receive_power", [0, "50 mW"], [0, 0.05], "Receive power (mW)"),
        ("tasks.result_bits", ["1 kB", {"factor": 0.5}], [8000, "bits × 0.5"], "bits × 0.5"),
        ("tasks.result_bits.factor", [0.1, 2], [0.1, 2], "Result size over task size"),
        ("tasks.after", ["none", {"width": 1}], ["none", "layered (width 1)"], "Task graph"),
        ("tasks.after.width", [1, 9], [1, 9], "Most tasks in a layer"),
    ],
)
def test_each_is_swept_and_named_in_the_report(key, values, cells, words, tmp_path):
    study = BASE | {"family": "workflow", "tasks": {"count": 4}, "sweep": {key: values}}
    first, second = (each.draw(0, 0)[0] for each in read_plan(study).points)
    assert first != second
    assert (first.bits == second.bits).all()
    is_drawn = key == "problem.keep_order"
    table = mecopt.study(study, tmp_path if is_drawn else None)
    assert table[key].tolist() == [cells[0]] * 2 + [cells[1]] * 2
    assert set(table.status) == {"optimal"}
    scale = key_scale(key, cells)
    assert words in (scale.label, scale.text(cells[1]))
    if is_drawn:
        assert (table.objective[2:].to_numpy() >= table.objective[:2].to_numpy() - 1e-12).all()
        assert words in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2, "tasks": {"after": "layered"}}, "tasks.after needs format 3"),
        ({"format": 2, "family": "workflow"}, "needs format 3"),
        ({"format": 2, "sweep": {"problem.keep_order": [True]}}, "keep_order needs format 3"),
        ({"sweep": {"problem.keep_order": ["yes"]}}, "must be true or false"),
        ({"tasks": {"after": [1, 2]}}, 'tasks, after: must be "layered"'),
        ({"tasks": {"after": "chain"}}, 'unknown distribution "chain"'),
        ({"tasks": {"after": {"width": 0}}}, "tasks, after, width"),
        ({"sweep": {"tasks.after.mean": [1]}}, 'unknown parameter "mean"'),
        ({"tasks": {"bits": {"factor": 2}}}, "only a task's result_bits"),
        ({"tasks": {"result_bits": {"distribution": "proportional"}}}, "needs a factor"),
        ({"tasks": {"result_bits": {"factor": "2 kB"}}}, "tasks, result_bits, factor"),
        ({"tasks": {"result_bits": 5}}, "has no down_rate"),
        ({"columns": ["bits=size:B"]}, "columns: it is for task tables and graph files"),
    ],
)
def test_faults_are_named(change, message):
    with pytest.raises(mecopt.InputError, match=re.escape(message)):
        read_plan(BASE | change)


def test_graph_files_are_problems_and_are_keyed_by_their_arcs(tmp_path):
    (tmp_path / "setting.toml").write_text(
        'eta = 0\ncycles_per_bit = 900\n[[devices]]\ncpu_speed = "1 GHz"'
    )
    study = (
        'strategies = ["exhaustive"]\nproblems = ["*.gv", "*.toml"]\ncolumns = ["bits=size:B"]\n'
    )
    (tmp_path / "study.toml").write_text(study + 'setting = "setting.toml"')
    mecopt.save(mecopt.generate(3), tmp_path / "plain.toml")
    (tmp_path / "chain.gv").write_text(GRAPH.format("a -> b -> c"))
    (tmp_path / "fork.gv").write_text(GRAPH.format("a -> {b c}"))
    plan = read_plan(tmp_path / "study.toml")
    assert len(set(plan.points[0].slots(3))) == 3
    table = mecopt.study(tmp_path / "study.toml")
    assert table.problem.tolist() == ["chain.gv", "fork.gv", "plain.toml"]
    assert table.objective[0] > table.objective[1]
    before = plan.points[0].slots(3)
    (tmp_path / "fork.gv").write_text(GRAPH.format("{b c} -> a"))
    after = read_plan(tmp_path / "study.toml").points[0].slots(3)
    assert [old == new for old, new in zip(before, after, strict=True)] == [True, False, True]


@pytest.mark.parametrize(
    "study",
    [
        {
            "family": "workflow",
            "sweep": {"tasks.count": [4, 1], "problem.keep_order": [False, True]},
        },
        {"tasks": {"count": 4}, "sweep": {"tasks.after": ["none", {"width": 2}]}},
        {"family": "downlink", "tasks": {"count": 3}},
    ],
)
def test_a_data_set_holds_the_arcs_and_the_one_order(study, tmp_path):
    for suffix in ("jsonl", "npz", "mat"):
        mecopt.dataset(BASE | study, tmp_path / f"set.{suffix}")
    data, matlab = dict(np.load(tmp_path / "set.npz")), loadmat(tmp_path / "set.mat")
    assert data["format"] == matlab["format"] == 3
    assert np.array_equal(data["arcs"], matlab["arcs"])
    named = re.findall(r"`(\w+)`", (ROOT / "docs" / "datasets.md").read_text("utf-8"))
    assert all(key.startswith("sweep_") for key in data.keys() - set(named))
    for k, line in enumerate(map(json.loads, (tmp_path / "set.jsonl").read_text().splitlines())):
        problem, rows = mecopt.load(line["problem"]), line["result"]["tasks"]
        arcs, order = data["arcs"][k].tolist(), data["order"][k, : len(problem)].tolist()
        expected = [[i, j] for j, some in enumerate(problem.after) for i in some]
        assert arcs == expected + [[-1, -1]] * (len(arcs) - data["arc_count"][k])
        assert all(order.index(i) < order.index(j) for i, j in expected)
        assert [problem.names[i] for i in order] == [row["name"] for row in rows]
        assert data["keep_order"][k] == problem.keep_order
        assert (data["result_bits"][k, : len(problem)] == problem.result_bits).all()
        rate = problem.devices[0].down_rate or np.nan
        np.testing.assert_equal(data["device_down_rate"][k], [[rate]])
        for key in ("finish", "return_start", "return_end"):
            times = np.array([row.get(key, row["run_end"]) for row in rows], float)
            np.testing.assert_equal(data[key][k, order], times)


def test_an_older_data_set_gains_no_array(tmp_path):
    stored = ROOT / "tests" / "release" / "stored" / "f9d66dc" / "datasets"
    mecopt.dataset(stored / "plan.json", tmp_path / "set.npz")
    with np.load(tmp_path / "set.npz") as new, np.load(stored / "stream.npz") as old:
        assert (set(new), new["format"]) == (set(old), 1)
