"""Data sets: what they cost beyond their solves, and whether memory grows with the draws."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import Table, duration, timed

# A process starts with its parent's peak memory, so a small one stands between.
_WATCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


def _run(folder: Path, draws: int, suffix: str, workers: int) -> tuple[float, float, float]:
    """A whole run's wall time and CPU time, and the peak memory of its largest process in MB."""
    study = {"family": "cell", "devices": {"count": 30}, "strategies": ["branch-and-bound"]}
    (folder / "study.json").write_text(json.dumps(study | {"draws": draws}))
    command = [sys.executable, "-P", "-m", "mecopt", "dataset", "study.json", "-o", f"cell{suffix}"]
    watched = [sys.executable, "-c", _WATCHER, *command, "--workers", str(workers)]
    wall, usage = timed(subprocess.check_output, watched, cwd=folder, stderr=subprocess.DEVNULL)
    cpu, peak = map(float, usage.split())
    return wall, cpu, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def _labels(file: Path) -> tuple[float, int]:
    """The sum of the solves' own times, and how many were proven."""
    if file.suffix == ".npz":
        with np.load(file) as data:
            return data["seconds"].sum(), (data["status"] == "optimal").sum()
    with file.open() as lines:
        results = (json.loads(line)["result"] for line in lines)
        pairs = np.array([(each["seconds"], each["status"] == "optimal") for each in results])
    return pairs[:, 0].sum(), int(pairs[:, 1].sum())


def datasets(_: int) -> Table:
    """Data sets of `cell` with 30 users, as whole processes"""
    yield "draws", "file", "workers", "wall time", "CPU time", "in solves", "peak memory", "optimal"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _run(folder, 20, ".jsonl", 1)
        for draws, suffix, workers in (
            (1_000, ".jsonl", 1),
            (10_000, ".jsonl", 1),
            (10_000, ".jsonl", 2),
            (10_000, ".npz", 2),
        ):
            wall, cpu, memory = _run(folder, draws, suffix, workers)
            file = folder / f"cell{suffix}"
            solving, proven = _labels(file)
            yield (
                f"{draws:,}",
                f"{suffix}, {file.stat().st_size / 1e6:.0f} MB",
                workers,
                *map(duration, (wall, cpu, solving)),
                f"{memory:.0f} MB",
                f"{proven:,}",
            )
