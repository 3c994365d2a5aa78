"""Frames in files, on the command line, in plots, studies, reports and data sets."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from frames import any_frame
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from reference import ROOT
from scipy.io import loadmat

import mecopt
from mecopt import InputError
from mecopt.files.problem_file import problem_document

EXAMPLE = ROOT / "examples" / "frame.toml"
FRAME = mecopt.load(EXAMPLE)
STUDY = {"strategies": ["all-offload", "branch-and-bound"], "family": "charged", "draws": 3}


@pytest.mark.filterwarnings("ignore::mecopt.InputWarning")
@given(st.integers(0, 2**32), st.sampled_from([".json", ".toml"]))
def test_a_saved_frame_loads_as_it_was(tmp_path_factory, seed, suffix):
    path, frame = tmp_path_factory.getbasetemp() / f"frame{suffix}", any_frame(seed, 3)
    mecopt.save(frame, path)
    assert mecopt.load(path) == frame


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "a frame needs format 3"),
        ({"format": 4}, "Upgrade mecopt"),
        ({"tasks": []}, "tasks has no meaning for a frame"),
        ({"delay": "none"}, "delay has no meaning for a frame"),
        ({"eta": [1, 2]}, "eta: .* is not a plain number"),
        ({"frame": {"length": "1 W"}}, "frame, length: .*measures a power"),
        ({"frame": 1}, "frame: must be a table"),
        ({"frame": {"charger": 1}}, 'frame: unknown key "charger"'),
        ({"devices": []}, "there are no devices"),
        ({"devices": [{"rate": 1e6}]}, "device 1: rate has no meaning for a frame"),
        ({"devices": [{}, {"gain": {"a": 1e-6}}]}, "device 2, gain: .* is not a gain"),
        ({"devices": [{"weight": [1, 2]}]}, "device 1, weight: .* is not a plain number"),
        ({"devices": [{"weight": True}]}, "device 1, weight"),
    ],
)
def test_a_fault_in_a_file_is_named(change, message):
    with pytest.raises(InputError, match=f"^the dictionary.*{message}"):
        mecopt.load(problem_document(FRAME) | change)


def test_a_frame_is_no_table_and_no_setting(tmp_path):
    with pytest.raises(InputError, match=r"Save as \.toml or \.json"):
        mecopt.save(FRAME, tmp_path / "frame.csv")
    with pytest.raises(InputError, match="no meaning for a frame"):
        mecopt.load(ROOT / "examples" / "tasks.csv", setting=EXAMPLE)


@pytest.mark.parametrize("suffix", [".json", ".csv", ".tsv"])
def test_a_saved_result_loads_as_its_allocation(tmp_path, suffix):
    result = mecopt.solve(frame := FRAME.replace(names=["=1+1", "b, c", "é", "4", "e", "f"]))
    mecopt.save(result, tmp_path / f"result{suffix}")
    assert mecopt.load_schedule(tmp_path / f"result{suffix}", frame) == result.schedule


def test_a_table_of_modes_or_times():
    table = pd.DataFrame({"name": FRAME.names, "Offload": [0, 1, 1, 0, 0, 0]})[::-1]
    assert mecopt.load_schedule(table, FRAME) == mecopt.Allocation([0, 1, 1, 0, 0, 0])
    timed = mecopt.load_schedule(table.assign(**{"time (ms)": 200 * table["Offload"]}), FRAME)
    assert mecopt.evaluate(FRAME, timed).charging_time == pytest.approx(0.6)
    for wrong, message in (
        (table[1:], '"cellar" has no row'),
        (table.assign(local=1), "contradict each other"),
        (table.assign(time=0, charging_time=range(6)), "a frame has only one"),
        (table.assign(time=0.6 * table["Offload"]), "add up to 1.2 s"),
        (table.drop(columns="Offload"), "no column says who offloads"),
    ):
        with pytest.raises(InputError, match=message):
            mecopt.load_schedule(wrong, FRAME)


def test_the_commands(cli):
    solved = cli("solve", EXAMPLE, "-o", "best.csv", "--plot", "frame.svg")
    assert "optimal" in solved.out
    assert "upper bound 254068" in solved.out
    assert Path("frame.svg").stat().st_size
    assert json.loads(cli("evaluate", EXAMPLE, "best.csv", "--json").out)["status"] == "optimal"
    assert "senders" in cli("compare", EXAMPLE, "-s", "all-local", "--plot", "c.png").out
    assert json.loads(cli("solve", EXAMPLE, "--eta", "1e11", "--json").out)["energy"] < 3e-5
    assert "ζ p^charge g_u a^charge" in cli("model", EXAMPLE).out
    assert cli("generate", 4, "--family", "backlogs", "-o", "b.toml").code == 0
    assert "ζ p^charge g_u a^charge" not in cli("model", "b.toml").out
    for suffix in ("nl", "tex", "md"):
        assert cli("model", EXAMPLE, "-o", f"model.{suffix}").code == 0


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve", "--explain"],
        ["solve", "--plot", "a.png", "--plot-kind", "gantt"],
        ["solve", "--delay", "none"],
        ["solve", "--divisible"],
        ["compare", "--keep-order"],
        ["tradeoff"],
    ],
)
def test_a_flag_for_tasks_says_so(cli, arguments):
    finished = cli(*arguments, EXAMPLE)
    assert (finished.code, finished.out) == (2, "")
    assert "has no meaning for a frame" in finished.err


def test_the_picture_has_the_times_and_the_bits():
    result = mecopt.solve(FRAME.replace(names=["$a$", *FRAME.names[1:]]))
    ax = mecopt.plot_frame(result, Figure().add_subplot())
    charger, senders, _ = (bars.get_paths() for bars in ax.collections)
    assert charger[0].get_extents().width == pytest.approx(result.charging_time)
    spans = [path.get_extents() for path in senders]
    assert [span.width for span in spans] == pytest.approx(result.schedule.time[1:4])
    assert (spans[0].x0, spans[-1].x1) == pytest.approx((result.charging_time, 1))
    done = [p.get_extents() for bars in ax.child_axes[0].collections for p in bars.get_paths()]
    widths = [box.width for box in sorted(done, key=lambda box: box.y0)]
    assert widths == pytest.approx(result.timeline.bits / 1e3)
    assert ax.get_yticklabels()[1].get_text() == r"\$a\$"
    curves = mecopt.plot_convergence(result, Figure().add_subplot())
    assert [line.get_label() for line in curves.lines] == ["objective", "upper bound"]


def test_a_notebook_shows_names_as_text():
    frame = FRAME.replace(names=["<b>", *FRAME.names[1:]])
    for subject in (frame, mecopt.solve(frame)):
        assert "&lt;b&gt;" in subject._repr_html_()


def test_a_study_and_its_report(tmp_path):
    sweep = {"devices.count": [3, 5]}
    table = mecopt.study(STUDY | {"sweep": sweep}, tmp_path)
    assert not {"delay", "lower_bound", "dropped"} & set(table)
    theirs, best = (table[table.strategy == name].reset_index() for name in STUDY["strategies"])
    assert theirs.best_bound.equals(best.upper_bound)
    assert np.allclose(theirs.gap_to_best_bound, 1 - theirs.objective / best.upper_bound)
    page = (tmp_path / "report.html").read_text()
    assert "(bound − objective) / bound" in page
    assert "below zero is worse" in page
    names = {path.name.partition("-vs-")[0] for path in tmp_path.glob("*-vs-*.pdf")}
    assert names == {
        "objective",
        "bits",
        "energy",
        "gap",
        "excess",
        "offloaded",
        "charging",
        "time",
    }
    assert json.loads((tmp_path / "study.json").read_text())["format"] == 3
    pd.testing.assert_frame_equal(mecopt.report(tmp_path), table, check_dtype=False)
    assert (tmp_path / "report.html").read_text().count("<img") == page.count("<img")


def test_a_greater_objective_counts_as_better():
    from mecopt.studies.manifest import Record
    from mecopt.studies.reporting.statistics import paired_differences

    table = mecopt.study(STUDY | {"strategies": ["all-local", "exhaustive"]})
    [row] = paired_differences(table, [], Record.attached(table).manifest).rows
    assert (row[0], row[2][0], row[4:]) == ("exhaustive", "+", ["3", "0", "0"])
    assert (table.best_bound[::2].to_numpy() >= table.objective[1::2] * (1 - 1e-9)).all()


def drawn(tmp_path, **sections):
    mecopt.dataset(STUDY | {"strategies": ["all-offload"]} | sections, tmp_path / "set.jsonl")
    lines = map(json.loads, (tmp_path / "set.jsonl").read_text().splitlines())
    return [(mecopt.load(line["problem"]), line["result"]) for line in lines]


def test_a_studys_keys_reach_its_frames(tmp_path):
    sections = {
        "frame": {"length": "2 s"},
        "problem": {"eta": 5, "channel": {"bandwidth": "3 MHz"}},
        "devices": {"count": 4, "distance": "3 m", "fading": "none", "backlog": [1e5, 2e5]},
        "sweep": {"frame.charger_power": ["1 W", "none"], "devices.backlog.high": [3e5]},
    }
    frames = [frame for frame, _ in drawn(tmp_path, **sections)]
    assert [frame.charger_power for frame in frames] == [1] * 3 + [None] * 3
    for frame in frames:
        assert (frame.length, frame.channel.bandwidth, frame.eta.tolist()) == (2, 3e6, [5] * 4)
        assert frame.gain == pytest.approx(4.11 * (3e8 / (4 * np.pi * 915e6 * 3)) ** 2.8)
    assert 2e5 < max(frame.backlog.max() for frame in frames) < 3e5
    assert np.array_equal(frames[0].backlog, frames[3].backlog)


def test_own_frames_in_a_study():
    own = {"strategies": ["branch-and-bound"], "sweep": {"frame.length": [1, 2]}}
    table = mecopt.study(own | {"problems": [EXAMPLE]})
    assert table.objective.tolist() == [
        mecopt.solve(FRAME.replace(length=t)).objective for t in (1, 2)
    ]

    def longer(rng, delay):
        return FRAME.replace(length=delay)

    by_function = mecopt.study(own | {"problems": longer, "sweep": {"delay": [1, 2]}, "draws": 1})
    assert by_function.objective.equals(table.objective)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"tasks": {"count": 3}}, r"\[tasks\] has no meaning for a frame"),
        ({"devices": {"idle_power": 0.1}}, "devices: idle_power has no meaning for a frame"),
        ({"problem": {"delay": "none"}}, "problem: delay has no meaning for a frame"),
        ({"family": "cell", "frame": {}}, '"cell" is no family of frames'),
        ({"sweep": {"family": ["charged", "cell"]}}, "cannot mix frames with problems of tasks"),
        ({"format": 2}, "needs format 3"),
    ],
)
def test_a_fault_in_a_study_is_named(sections, message):
    with pytest.raises(InputError, match=message):
        mecopt.study(STUDY | sections)


def test_own_problems_of_two_kinds_are_refused():
    with pytest.raises(InputError, match=r"problems\[1\]: a study cannot mix"):
        mecopt.study({"strategies": ["random"], "problems": [FRAME, mecopt.generate(3)]})


def test_data_sets(tmp_path):
    sweep = {"devices.count": [2, 4]}
    lines = drawn(tmp_path, sweep=sweep)
    for frame, result in lines:
        scored = mecopt.evaluate(frame, mecopt.load_schedule(result, frame))
        assert scored.objective == result["objective"]
        assert result["upper_bound"] == pytest.approx(mecopt.solve(frame).objective, rel=1e-6)
    for name, read in (("set.npz", np.load), ("set.mat", loadmat)):
        mecopt.dataset(STUDY | {"sweep": sweep}, tmp_path / name)
        data = read(tmp_path / name)
        assert data["format"] == 3
        assert data["objective"].ravel().tolist() == [result["objective"] for _, result in lines]
        assert np.array_equal(data["gain"][5], lines[5][0].gain)
        assert np.isnan(data["gain"][0, 2:]).all()
        assert data["offload"].sum(axis=1).tolist() == [2, 2, 2, 4, 4, 4]


@pytest.mark.parametrize(
    ("key", "message"), [("eta", "eta of their own"), ("channel.path_loss_exponent", "have gains")]
)
def test_a_sweep_that_cannot_reach_own_frames_says_so(key, message):
    plan = {"strategies": ["all-local"], "problems": [mecopt.generate(3, family="backlogs")]}
    with pytest.warns(mecopt.InputWarning, match=message):
        mecopt.study(plan | {"sweep": {f"problem.{key}": [2, 3]}})


def test_a_file_that_lacks_its_frame_says_so():
    with pytest.raises(InputError, match=r"Add a \[frame\] section"):
        mecopt.load({"devices": problem_document(FRAME)["devices"]})
