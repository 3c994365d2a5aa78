"""Data sets under workers, bad input, Ctrl-C, crashes and a full disk."""

import json
import os
import resource
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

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
    """An earlier file, which must be all that its folder holds afterwards."""
    file = tmp_path / "out" / "set.jsonl"
    file.parent.mkdir()
    file.write_text("old")
    yield file
    assert [(path.name, path.read_text()) for path in file.parent.iterdir()] == [(file.name, "old")]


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
    assert (done.code, done.err.splitlines()[-1]) == (130, "Interrupted. Nothing was written.")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_killed_run_leaves_nothing(old):
    script = (
        "import os, sys, mecopt\n"
        f"mecopt.dataset({STUDY}, sys.argv[1], progress=lambda done, _: done and os._exit(9))"
    )
    assert subprocess.run([sys.executable, "-c", script, old], check=False).returncode == 9


def test_a_disk_that_fills_during_the_work(old):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill(done, _):
        if done:
            resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))

    try:
        with pytest.raises(mecopt.InputError, match=r"set\.jsonl: cannot be written"):
            mecopt.dataset(STUDY, old, progress=fill)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_disk_that_fills_at_the_end(old, monkeypatch):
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


def test_lines_are_not_kept_and_nothing_is_listed_by_draw(old, monkeypatch):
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
