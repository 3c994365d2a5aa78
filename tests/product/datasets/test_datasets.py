"""Data sets: each label belongs to its problem, and the three kinds of file say the same."""

import json
import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import GENERAL_OPTIMA, ROOT, general_case
from scipy.io import loadmat

import mecopt
from mecopt.datasets.arrays import Layout
from mecopt.solvers.contract.infeasibility import no_schedule_found

QUICK = "alternating:power_solver=closed-form"
SWEPT = {
    "strategies": ["branch-and-bound"],
    "draws": 4,
    "seed": 3,
    "sweep": {"tasks.count": [5, 3], "devices.count": [1, 2]},
}
CHANNEL = ("bandwidth", "noise_density", "reference_gain", "reference_distance")
DEVICE = ("max_power", "min_power", "circuit_power", "idle_power", "cpu_speed", "min_cpu_speed")


def lines_of(study, folder, **keywords):
    mecopt.dataset(study, folder / "set.jsonl", **keywords)
    text = (folder / "set.jsonl").read_text("ascii")
    return [json.loads(line, parse_constant=pytest.fail) for line in text.splitlines()]


def arrays_of(study, folder):
    mecopt.dataset(study, folder / "set.npz")
    with np.load(folder / "set.npz", allow_pickle=False) as data:
        return dict(data)


def rebuilt(data, k):
    """A row's problem and schedule, by the manual alone."""
    row = {key: values[k] for key, values in data.items() if key != "format"}
    n, servers = row["task_count"], json.loads(row["server_names"])

    def stated(key, index):
        return None if np.isnan(row[key][index]) else float(row[key][index])

    def device(u, name):
        kind = next((key for key in ("rate", "distance") if (row[key][u] > 0).any()), "gain")
        link = {s: value for s, value in zip(servers, row[kind][u], strict=False) if value > 0}
        own = {key: stated(key, u) for key in (*DEVICE, "capacitance", "bandwidth_share")}
        own |= {key: stated(f"device_{key}", u) for key in ("eta", "weight")}
        return mecopt.Device(name, **own, **{kind: link})

    def server(s, name):
        limit, latency = stated("max_devices", s), row["server_latency"][s]
        limit = None if limit is None else int(limit)
        return mecopt.Server(name, row["server_speed"][s], latency=latency, max_devices=limit)

    problem = mecopt.Problem(
        **{key: row[key][:n] for key in ("bits", "cycles", "device", "arrival", "deadline")},
        drop_penalty=row["drop_penalty"][:n],
        weight=row["weight"][:n] if row["delay_measure"] == "task-sum" else None,
        names=json.loads(row["task_names"]),
        devices=[device(*each) for each in enumerate(json.loads(row["device_names"]))],
        servers=[server(*each) for each in enumerate(servers)],
        channel=mecopt.Channel(*(row[key] for key in (*CHANNEL, "path_loss_exponent", "access"))),
        eta=row["eta"],
        delay=row["delay_measure"],
        sharing=row["sharing"],
    )
    order = row["order"][:n]
    return problem, mecopt.Schedule(
        order[row["server"][order] >= 0],
        row["power"][:n],
        order[row["local"][order]],
        servers=row["server"][:n],
        dropped=order[row["dropped"][order]],
        shares=row["share"][: row["device_count"]] if problem.sharing == "slices" else None,
        speeds=row["speed"][:n],
    )


def test_every_general_case_comes_back_with_its_known_optimum(tmp_path):
    problems, optima = list(map(general_case, GENERAL_OPTIMA)), GENERAL_OPTIMA.values()
    study = {"strategies": ["branch-and-bound"], "problems": problems}
    lines, data = lines_of(study, tmp_path), arrays_of(study, tmp_path)
    assert len(lines) == len(data["status"]) == len(problems) > 20
    for k, (line, problem, optimum) in enumerate(zip(lines, problems, optima, strict=True)):
        assert list(line) == ["problem", "result"]
        assert mecopt.load(line["problem"]) == problem
        label = line["result"]
        assert label["status"] == data["status"][k]
        if optimum == math.inf:
            assert label["status"] == "infeasible"
            continue
        assert label["objective"] == pytest.approx(optimum, rel=1e-5)
        assert label["lower_bound"] == data["lower_bound"][k] <= label["objective"]
        for pair in ((problem, mecopt.load_schedule(label, problem)), rebuilt(data, k)):
            assert mecopt.evaluate(*pair).objective == pytest.approx(label["objective"], rel=1e-9)


def test_the_draws_and_their_seeds_are_the_studys(tmp_path):
    study = SWEPT | {"strategies": ["random"]}
    table, data = mecopt.study(study), arrays_of(study, tmp_path)
    objectives = [line["result"]["objective"] for line in lines_of(study, tmp_path)]
    assert objectives == table["objective"].tolist() == data["objective"].tolist()
    assert data["draw"].tolist() == table["draw"].tolist()
    assert data["point"].tolist() == np.repeat(range(4), 4).tolist()
    assert data["sweep_tasks_count"].tolist() == table["tasks.count"].tolist()


def test_smaller_draws_are_padded(tmp_path):
    data = arrays_of(SWEPT, tmp_path)
    assert data["format"] == 1
    assert (data["bits"].shape, data["gain"].shape) == ((16, 5), (16, 2, 1))
    assert data["task_count"].tolist() == [5] * 8 + [3] * 8
    used = np.arange(5) < data["task_count"][:, None]
    assert np.array_equal(np.isfinite(data["bits"]), used)
    assert np.array_equal(data["order"] >= 0, used)
    # The paper's device: −40 dB at 1 m, and 100 m away with an exponent of 4.
    assert data["gain"][0, 0, 0] == pytest.approx(1e-12, rel=1e-12, abs=0)
    assert np.isnan(data["gain"][0, 1, 0])


def test_the_mat_file_holds_the_same(tmp_path):
    data = arrays_of(SWEPT, tmp_path)
    mecopt.dataset(SWEPT, tmp_path / "set.MAT")
    mat = {k: v for k, v in loadmat(tmp_path / "set.MAT").items() if not k.startswith("__")}
    assert mat.keys() == data.keys()
    assert (mat["objective"].shape, mat["status"].shape) == ((16, 1), (16, 1))
    for key in data.keys() - {"seconds"}:
        if data[key].dtype.kind == "U":
            assert [cell.item() for cell in mat[key][:, 0]] == data[key].tolist()
        else:
            np.testing.assert_array_equal(mat[key].reshape(data[key].shape), data[key])


def test_the_manual_names_every_array(tmp_path):
    named = re.findall(r"`(\w+)`", (ROOT / "docs" / "datasets.md").read_text("utf-8"))
    assert arrays_of(SWEPT, tmp_path).keys() - set(named) == {"sweep_tasks_count"}


def test_a_heuristics_labels_get_the_proven_bound(tmp_path, caplog):
    optima = [line["result"]["objective"] for line in lines_of(SWEPT, tmp_path)]
    assert not caplog.text
    lines = lines_of(SWEPT | {"strategies": ["random", QUICK]}, tmp_path)
    assert f'Not run: "{QUICK}"' in caplog.text
    assert "no bound on 16 of 16 draws" in caplog.text
    for line, optimum in zip(lines, optima, strict=True):
        label = line["result"]
        assert 0.9 * optimum < label["lower_bound"] <= optimum * (1 + 1e-12)
        assert label["gap"] == pytest.approx(1 - label["lower_bound"] / label["objective"])
        assert (label["status"] == "optimal") == (label["gap"] <= 1e-6)


def test_a_draw_without_a_schedule_keeps_its_place(tmp_path, caplog):
    @mecopt.strategy("choosy")
    def choosy(problem, options):
        if len(problem) == 2:
            raise no_schedule_found("gave up")
        if len(problem) == 3:
            raise mecopt.UnsupportedError("not three")
        if len(problem) == 4:
            raise ZeroDivisionError
        return mecopt.solve(problem).schedule

    problems = [mecopt.generate(count) for count in (2, 3, 4, 5)]
    problems.append(mecopt.Problem([1e6], 1000, deadline="1 ms"))
    study = {"strategies": ["choosy"], "problems": problems}
    labels = [line["result"] for line in lines_of(study, tmp_path)]
    data = arrays_of(study, tmp_path)
    statuses = ["no schedule", "skipped", "error", "feasible", "infeasible"]
    assert [label["status"] for label in labels] == data["status"].tolist() == statuses
    assert '1 of 5 draws have the status "skipped", as in: not three' in caplog.text
    assert labels[0].keys() == labels[3].keys()
    assert 0 < labels[0]["lower_bound"] <= mecopt.solve(problems[0]).objective * (1 + 1e-12)
    assert (labels[4]["lower_bound"], data["lower_bound"][4]) == (None, math.inf)
    for k in (0, 1, 2, 4):
        assert (labels[k]["objective"], labels[k]["tasks"]) == (None, [])
        assert np.isnan([data["objective"][k], *data["power"][k]]).all()
        assert data["bits"][k, 0] == problems[k].bits[0]


@settings(max_examples=30)
@given(st.lists(st.tuples(*[st.integers(1, 3)] * 3), min_size=1, max_size=4))
def test_joining_blocks_loses_nothing(shapes):
    random, layout, blocks = np.random.default_rng(0), Layout(), []
    for shape in shapes:
        blocks.append({"status": np.full(shape[0], "x" * shape[1]), "gain": random.random(shape)})
        layout.widen(blocks[-1])
    whole = layout.joined(blocks, sum(shape[0] for shape in shapes))
    assert whole["status"].tolist() == [text for block in blocks for text in block["status"]]
    kept = whole["gain"][~np.isnan(whole["gain"])]
    assert kept.tolist() == [x for block in blocks for x in block["gain"].flat]
