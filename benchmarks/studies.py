"""Studies: what they cost beyond their solves, and what a second worker gains."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from measure import Table, duration, timed


def _command(*arguments: object) -> float:
    command = [sys.executable, "-P", "-m", "mecopt", *map(str, arguments)]
    return timed(subprocess.run, command, check=True, capture_output=True)[0]


def _study(workers: int = 1, **plan: object) -> tuple[float, float]:
    """The wall time of a whole fresh run, and the sum of its solves' own times."""
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "study.json"), Path(folder, "out")
        file.write_text(json.dumps(plan))
        wall = _command("study", file, "--out", out, "--workers", workers)
        return wall, pd.read_csv(out / "results.csv")["seconds"].sum()


def study(_: int) -> Table:
    """Studies, as whole processes"""
    yield "work", "wall time", "against", "ratio"
    quick = ["branch-and-bound", "alternating:power_solver=closed-form"]
    fixed, _ = _study(strategies=quick, draws=2)
    wall, own = _study(strategies=quick, draws=5_000)
    yield (
        "10,000 solves at N = 20: branch-and-bound, alternating",
        duration(wall),
        f"{duration(own)} in solves, after {duration(fixed)} of start-up and report",
        f"{(wall - fixed) / own:.2f}",
    )
    slow = {"strategies": ["exhaustive"], "draws": 24, "tasks": {"count": 10}}
    one, two = (_study(workers, **slow)[0] for workers in (1, 2))
    yield (
        "24 `exhaustive` solves, two workers",
        duration(two),
        f"{duration(one)} with one",
        f"{one / two:.2f}",
    )
    with tempfile.TemporaryDirectory() as folder:
        yield "`mecopt paper`", duration(_command("paper", "--out", folder)), "", ""
