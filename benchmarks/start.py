"""Whole processes of an installed copy: with nothing compiled, compiling, and warm."""

import functools
import io
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from measure import Table, duration, median_time, timed

import mecopt
from mecopt.models.frame.families import FRAME_FAMILIES
from mecopt.models.problem.families import FAMILIES
from mecopt.precompiling import JOBS

ROOT = Path(__file__).parent.parent
EXAMPLE = str(ROOT / "examples" / "paper.toml")
FIRST_RELEASE = "c06520a"
_scratch = tempfile.TemporaryDirectory()
SCRATCH = Path(_scratch.name)

_COMPILE = """
from mecopt.precompiling import JOBS, _solve
from mecopt.solvers.engines.core.compiling.tiering import compiled_first
with compiled_first():
    {}
"""
# These two engines have no kernels, and so no job, of their own.
_MAKESPAN = {
    "makespan_assignment": "_solve(('cells', 8, 0), delay='makespan')",
    "makespan_schedules": "_solve(('cells', 6, 0), delay='makespan', devices=3)",
}


def _git(*arguments: str) -> bytes:
    return subprocess.check_output(["git", *arguments], cwd=ROOT)


@functools.cache
def _installed(commit: str | None) -> Path:
    """That commit, or the working tree. A user's copy has bytecode, which a checkout may lack."""
    source, site = SCRATCH / f"{commit}", SCRATCH / f"{commit}-site"
    if commit:
        with tarfile.open(fileobj=io.BytesIO(_git("archive", commit))) as archive:
            archive.extractall(source, filter="data")
    else:
        for name in _git("ls-files", "-co", "--exclude-standard").decode().splitlines():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, source / name, follow_symlinks=False)
    install = ["-m", "pip", "install", "--no-deps", "--target", site, source]
    subprocess.run([sys.executable, *install], check=True, capture_output=True)
    return site


def _run(*arguments: str, cache: str = "", commit: str | None = None) -> tuple[float, str]:
    """The wall time and all output. Without a cache's name, nothing is compiled."""
    folder = SCRATCH / cache if cache else tempfile.mkdtemp(dir=SCRATCH)
    environment = os.environ | {"PYTHONPATH": _installed(commit), "NUMBA_CACHE_DIR": folder}
    command = [sys.executable, "-P", *arguments]
    return timed(
        subprocess.check_output, command, env=environment, stderr=subprocess.STDOUT, text=True
    )


def _solve(file: str, **where: str | None) -> tuple[float, str]:
    return _run("-m", "mecopt", "solve", file, **where)


def cold(draws: int) -> Table:
    """`mecopt solve` with nothing compiled"""
    yield "problem", "time", "slowest", "proven"
    files = {"the README's example": [EXAMPLE] * draws}
    for family in (*FAMILIES, *FRAME_FAMILIES):
        files[f"`{family}`, 8"] = paths = [str(SCRATCH / f"{family}{s}.json") for s in range(draws)]
        for seed, path in enumerate(paths):
            mecopt.save(mecopt.generate(8, seed, family=family), path)
    for label, paths in files.items():
        times, outputs = zip(*map(_solve, paths), strict=True)
        proven = sum("optimal (" in output for output in outputs)
        yield label, median_time(times), duration(max(times)), f"{proven} of {draws}"


def compiling(_: int) -> Table:
    """Compiling from nothing, one run each"""
    yield "what", "time"
    for name, work in ({name: f"JOBS[{name!r}]()" for name in JOBS} | _MAKESPAN).items():
        yield name, duration(_run("-c", _COMPILE.format(work))[0])
    yield "`mecopt compile`", duration(_run("-m", "mecopt", "compile")[0])


def warm(draws: int) -> Table:
    """The README's example, compiled"""
    yield "process", "time", f"ratio to {FIRST_RELEASE}"
    _run("-m", "mecopt", "compile", cache="warm")
    runs = {
        f"`mecopt solve` of {FIRST_RELEASE}": functools.partial(
            _solve, EXAMPLE, cache="warm", commit=FIRST_RELEASE
        ),
        "`mecopt solve`": functools.partial(_solve, EXAMPLE, cache="warm"),
        "`import numba` alone": functools.partial(_run, "-c", "import numba"),
    }
    # They take turns, because a machine's speed wanders. The first turn compiles the peer.
    _, *turns = ([run()[0] for run in runs.values()] for _ in range(3 * draws + 1))
    for k, label in enumerate(runs):
        ratio = statistics.median(turn[k] / turn[0] for turn in turns)
        yield label, median_time(turn[k] for turn in turns), f"{ratio:.2f}"
