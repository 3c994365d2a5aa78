"""Data sets under workers, bad input, Ctrl-C, crashes and a full disk."""

import json
import os
import re
import resource
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import mecopt
from mecopt.datasets import arrays
from mecopt.workers import batches

STUDY = {"strategies": ["random"], "draws": 12, "tasks": {"count": 4}}
PLUGIN = """
import os, time
import mecopt

@mecopt.strategy("mine")
def mine(problem, options, slow_seed: int = -1, fatal_seed: int = -1):
    if options.seed == fatal_seed:
        os._exit(1)
    time.sleep(1.0 * (options.seed == slow_seed))
    return mecopt.Schedule(range(len(problem)), problem.max_powers)
"""


@pytest.fixture
def old(tmp_path):
    """An earlier file, which must be all that its folder holds afterwards, but for `kept` work."""
    file = tmp_path / "out" / "set.jsonl"
    file.parent.mkdir()
    file.write_text("old")
    yield file
    assert [(path.name, path.read_text()) for path in file.parent.iterdir()] == [(file.name, "old")]


@pytest.fixture
def kept(old):
    """The same, where finished draws must be left beside it."""
    yield old
    old.with_name("set.jsonl.unfinished").unlink()


def test_workers_keep_the_order_and_a_crash_costs_one_label(cli, tmp_path):
    seeds = []

    @mecopt.strategy("here")
    def here(problem, options):
        seeds.append(options.seed)
        return mecopt.Schedule(range(len(problem)), problem.max_powers)

    mecopt.dataset(STUDY | {"strategies": ["here"]}, "one.jsonl")
    Path("mine.py").write_text(PLUGIN)
    spec = f"mine:slow_seed={seeds[0]},fatal_seed={seeds[7]}"
    Path("study.json").write_text(json.dumps(STUDY | {"strategies": [spec]}))
    done = cli("dataset", "study.json", "-o", "two.jsonl", "--workers", 2, "--plugin", "mine.py")
    assert (done.code, done.out) == (0, "")
    assert "12 of 12 draws done" in done.err
    assert "1 error" in done.err
    one, two = (
        [json.loads(line) for line in Path(name).read_text().splitlines()]
        for name in ("one.jsonl", "two.jsonl")
    )
    assert "crashed" in two[7]["result"]["stopped"]
    two[7]["result"] = one[7]["result"]
    for line in one + two:
        line["result"] |= {"seconds": 0, "strategy": ""}
    assert one == two


@pytest.mark.parametrize(
    ("out", "cure"),
    [
        ("set.json", "Use one of: .jsonl, .npz, .mat."),
        ("nowhere/set.npz", "Create that first"),
        ("folder.mat", "this is a folder"),
    ],
)
def test_the_output_is_checked_before_the_study_is_read(cli, out, cure):
    os.mkdir("folder.mat")
    done = cli("dataset", "missing.toml", "-o", out)
    assert done.code == 2
    assert cure in done.err


def test_ctrl_c_stops_a_solve_that_would_have_hidden_it(cli, old):
    @mecopt.strategy("quick")
    def quick(problem, options):
        with options.interruptible():
            signal.raise_signal(signal.SIGINT)
            return mecopt.Schedule(range(len(problem)), problem.max_powers)

    Path("study.json").write_text(json.dumps(STUDY | {"strategies": ["quick"]}))
    done = cli("dataset", "study.json", "-o", old)
    assert (done.code, done.err.splitlines()[-1][:12]) == (130, "Interrupted.")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def without_times(file):
    if file.suffix == ".jsonl":
        return re.sub(r'"seconds":[^,]*', "", file.read_text())
    with np.load(file) as data:
        return {key: str(values.tolist()) for key, values in data.items() if key != "seconds"}


def stop_at(count):
    def progress(done, _):
        if done >= count:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize("name", ["set.jsonl", "set.npz"])
def test_a_killed_run_goes_on_to_the_same_file(tmp_path, name):
    file, study = tmp_path / name, STUDY | {"sweep": {"devices.count": [1, 2]}}
    file.write_text("old")
    script = (
        "import os, sys, mecopt; me = os.getpid()\n"
        f"mecopt.dataset({study}, sys.argv[1], progress=lambda n, _: n > 13 and os.kill(me, 9))"
    )
    assert subprocess.run([sys.executable, "-c", script, file], check=False).returncode == -9
    assert file.read_text() == "old"
    told = []
    counts = mecopt.dataset(study, file, progress=lambda done, _: told.append(done))
    assert (13 < told[0] < told[-1] == 24, counts) == (True, {"feasible": 24})
    assert list(tmp_path.iterdir()) == [file]
    mecopt.dataset(study, whole := tmp_path / f"whole{file.suffix}")
    assert without_times(file) == without_times(whole)


def test_only_final_labels_of_the_same_study_are_reused(tmp_path, caplog):
    file, calls = tmp_path / "set.jsonl", []

    @mecopt.strategy("shaky")
    def shaky(problem, options):
        calls.append(options.seed)
        assert len(calls) != 2
        return mecopt.Schedule(range(len(problem)), problem.max_powers)

    study = STUDY | {"strategies": ["shaky"], "draws": 30}
    with pytest.raises(KeyboardInterrupt):
        mecopt.dataset(study, file, progress=stop_at(6))
    assert mecopt.dataset(study | {"labels": {"shaky": "S"}}, file) == {"feasible": 30}
    assert (calls.count(calls[0]), calls.count(calls[1]), len(set(calls))) == (1, 2, 30)
    resumed = without_times(file)
    with pytest.raises(KeyboardInterrupt):
        mecopt.dataset(study | {"seed": 1}, file, progress=stop_at(6))
    mecopt.dataset(study, file)
    assert (without_times(file), "starts anew" in caplog.text) == (resumed, True)


def test_another_run_and_another_programs_file_are_left_alone(tmp_path):
    file = tmp_path / "set.npz"

    def meanwhile(done, _):
        if not done:
            with pytest.raises(mecopt.InputError, match="another run is writing"):
                mecopt.dataset(STUDY, file)

    assert mecopt.dataset(STUDY, file, progress=meanwhile) == {"feasible": 12}
    (mine := tmp_path / "set.npz.unfinished").write_text("mine")
    with pytest.raises(mecopt.InputError, match="mecopt did not write it"):
        mecopt.dataset(STUDY, file)
    assert mine.read_text() == "mine"


def test_a_disk_that_fills_during_the_work(old, kept):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill(done, _):
        if done:
            resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))

    try:
        with pytest.raises(mecopt.InputError, match=r"set\.jsonl: cannot be written"):
            mecopt.dataset(STUDY, old, progress=fill)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_disk_that_fills_at_the_end(old, kept, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    with pytest.raises(mecopt.InputError, match="No space left"):
        mecopt.dataset(
            STUDY, old, progress=lambda n, of: n == of and monkeypatch.setattr(os, "fsync", full)
        )


def test_a_strategy_that_labels_nothing_is_an_error(old):
    with pytest.raises(mecopt.UnsupportedError, match="labelled no draw"):
        mecopt.dataset(STUDY | {"strategies": ["exhaustive"], "tasks": {"count": 40}}, old)


def test_arrays_that_cannot_fit_are_refused_at_the_first_draw(old, monkeypatch):
    huge = STUDY | {"draws": 10**8}
    monkeypatch.setattr(arrays, "_memory", lambda: 1e9)
    with pytest.raises(mecopt.InputError, match=r"big\.npz: .* more memory"):
        mecopt.dataset(huge, old.with_name("big.npz"))
    monkeypatch.setattr(arrays, "_memory", lambda: 1e15)
    with pytest.raises(mecopt.InputError, match="over 2 GB"):
        mecopt.dataset(huge, old.with_name("big.mat"))


def test_lines_are_not_kept_and_nothing_is_listed_by_draw(old, kept, monkeypatch):
    monkeypatch.setattr(batches, "_BATCH_SECONDS", 0.005)
    held = []

    def watch(done, total):
        assert total == 10**9
        if done >= 20:
            tracemalloc.start()
            held.append(tracemalloc.get_traced_memory()[0])
        if done >= 120:
            raise KeyboardInterrupt

    try:
        with pytest.raises(KeyboardInterrupt):
            mecopt.dataset(STUDY | {"draws": 10**9, "tasks": {"count": 50}}, old, progress=watch)
    finally:
        tracemalloc.stop()
    # A hundred such lines are 1.6 MB.
    assert held[-1] < 400_000
