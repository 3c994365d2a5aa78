"""A data set's draw, as its problem again."""

import json
import warnings

import numpy as np
import pytest
from mixes import mix, partial_mix, wider_mix
from reference import ROOT
from scipy.io import loadmat

import mecopt

RELEASED = ROOT / "tests" / "release" / "stored" / "f9d66dc" / "datasets"
pytestmark = pytest.mark.filterwarnings("ignore::mecopt.InputWarning")


def written(problems, file):
    with warnings.catch_warnings(action="ignore"):
        mecopt.dataset({"strategies": ["random"], "problems": problems, "time_limit": 0.01}, file)
    return file


def plainest(problem):
    """Arrays do not tell a table with one value for every server from that value."""

    def plain(value):
        is_same = hasattr(value, "values") and len(set(value.values())) == 1
        return (
            next(iter(value.values())) if is_same and len(value) == len(problem.servers) else value
        )

    keys = ("distance", "gain", "rate", "down_rate")
    devices = [
        d.unchecked(**{key: plain(getattr(d, key)) for key in keys}) for d in problem.devices
    ]
    return problem.replace(devices=devices)


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".jsonl"])
@pytest.mark.parametrize("make", [mix, wider_mix, partial_mix])
def test_every_feature_comes_back(make, suffix, tmp_path):
    problems = [plainest(make(seed)) for seed in range(25)]
    file = written(problems, tmp_path / f"set{suffix}")
    for k, problem in enumerate(problems):
        assert (again := mecopt.load(file, draw=k)) == problem
        # A task's own weight may be the one that its device has anyway.
        assert again.features | {"weights"} == problem.features | {"weights"}


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(
    "problems",
    [
        [mecopt.Problem([7], cycles=[3], names=["任务 😀"])],
        [mecopt.generate(n, family=f) for n, f in ((3, "charged"), (1, "backlogs"), (5, "mixed"))],
    ],
)
def test_frames_and_the_smallest_arrays_come_back(problems, suffix, tmp_path):
    file = written(problems, tmp_path / f"set{suffix}")
    arrays = loadmat(file) if suffix == ".mat" else dict(np.load(file))
    for source in (file, arrays):
        assert [mecopt.load(source, draw=k) for k in range(len(problems))] == problems


@pytest.mark.parametrize("name", ["stream.npz", "stream.mat"])
def test_a_released_file_has_the_problems_of_its_lines(name):
    lines = (RELEASED / "stream.jsonl").read_text().splitlines()
    problems = [mecopt.load(json.loads(line)["problem"]) for line in lines]
    assert [mecopt.load(RELEASED / name, draw=k) for k in range(len(lines))] == problems


def test_a_label_is_reached_from_its_own_arrays_and_on_the_command_line(cli):
    plan = {"strategies": ["branch-and-bound"], "family": "stream", "tasks": {"count": 5}}
    for seed in (1, 2):
        mecopt.dataset(plan | {"draws": 3, "seed": seed}, "set.npz")
        problem, label = mecopt.load("set.npz", draw=2), dict(np.load("set.npz"))
        places = {key: label[key][2] for key in ("local", "dropped")}
        schedule = mecopt.best_powers(
            problem, label["order"][2], servers=label["server"][2], **places
        )
        objective = mecopt.evaluate(problem, schedule).objective
        assert objective == pytest.approx(label["objective"][2], rel=1e-6)
    done = cli("solve", "set.npz", "--draw", 2, "--delay", "makespan", "--json")
    expected = mecopt.solve(problem.replace(delay="makespan")).objective
    assert json.loads(done.out)["objective"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "draw", "message"),
    [
        ({}, None, "Say which draw"),
        ({}, 2, "draw: must be a whole number from 0 to 1"),
        ({}, -1, "from 0 to 1"),
        ({"format": 9}, 0, "Upgrade"),
        ({"format": None}, 0, "no data set"),
        ({"max_power": None}, 0, '"max_power" is missing'),
        ({"bits": np.ones((2, 1))}, 0, '"bits" does not fit'),
        ({"bits": -np.ones((2, 3))}, 0, "bits"),
        ({"device": np.full((2, 3), 0.5)}, 0, "other than indices"),
        ({"task_names": np.array(["[", "["])}, 0, "task_names: it is not a JSON list"),
        ({"eta": np.array([print, print])}, 0, "damaged"),
    ],
)
def test_a_fault_names_the_file(change, draw, message, tmp_path):
    arrays = dict(np.load(written([mecopt.generate(3)] * 2, file := tmp_path / "set.npz")))
    np.savez(file, **{key: v for key, v in (arrays | change).items() if v is not None})
    with pytest.raises(mecopt.InputError, match=rf"set\.npz.*{message}"):
        mecopt.load(file, draw=draw)


def test_a_blank_line_is_no_draw(tmp_path):
    problems = [mecopt.generate(count) for count in (2, 3)]
    file = written(problems, tmp_path / "set.jsonl")
    file.write_text(file.read_text().replace("\n", "\r\n \r\n"))
    assert mecopt.load(file, draw=1) == problems[1]
    with pytest.raises(mecopt.InputError, match="ends before draw 2"):
        mecopt.load(file, draw=2)


def test_a_draw_is_refused_for_any_other_file():
    with pytest.raises(mecopt.InputError, match="--draw is for data sets"):
        mecopt.load(ROOT / "examples" / "paper.toml", draw=0)
