"""When kernels run as Python, when they are compiled, and what the user is told."""

import importlib
import os
import pkgutil
import subprocess
import sys

import numpy as np
import pytest
from reference import CASES

import mecopt
from mecopt.solvers import engines
from mecopt.solvers.engines.core.compiling import cache, inner, kernel, record, tiering
from mecopt.solvers.engines.core.compiling.calls import name_of

NOTICE = (
    "mecopt is running uncompiled, which gives the same answer more slowly. "
    "Run `mecopt compile` once for speed."
)


@pytest.fixture
def cold(tmp_path, monkeypatch):
    """Nothing is compiled, for this process and for those that it starts."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return lambda: [path.name.partition("-")[0] for path in tmp_path.rglob("*.nbc")]


def run(*arguments, **environment):
    command = [sys.executable, "-P", *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=300, env=os.environ | environment
    )


@inner
def _count(few, many, grid, i):
    few[0].count += 1
    many[i % len(many)].count += 1
    grid[i % 2, i % 20_000] += 1


def count_up(few, many, grid, steps):
    for i in range(steps):
        _count(few, many, grid, i)
    return few[0].count


def counters():
    return *(np.ones(n, record("", "count")) for n in (1, 500)), np.ones((2, 20_000))


def test_a_call_that_takes_too_long_is_undone_and_made_compiled(cold, monkeypatch):
    monkeypatch.setattr(tiering, "PATIENCE", 0.05)
    few, many, grid = counters()
    assert kernel(count_up)(few, many, grid, 10**7) == 10**7 + 1
    assert (many["count"] == 20_001).all()
    assert grid.sum() == 10**7 + grid.size
    assert cold()


def test_a_loop_of_short_calls_comes_to_compile(cold, monkeypatch):
    monkeypatch.setattr(tiering, "PATIENCE", 0.5)
    counted, arrays = kernel(count_up), counters()
    calls = 0
    while not cold():
        calls += 1
        assert counted(*arrays, 1000) == 1000 * calls + 1
        assert calls < 10_000
    assert calls > 1


def to_whole(numbers):
    numbers[0] += 1
    return int(numbers[1]) * 0


def test_what_only_the_machine_defines_is_compiled(cold):
    numbers = np.array([0, np.inf])
    assert (kernel(to_whole)(numbers), numbers[0]) == (0, 1)
    assert cold()


def test_a_first_run_needs_no_numba_and_says_once_that_it_is_uncompiled(cold):
    script = """
import sys, mecopt
for family in ("paper", "paper", "crowd"):
    print(mecopt.solve(mecopt.generate(5, family=family)).status)
assert "numba" not in sys.modules
"""
    done = run("-c", script)
    assert (done.stdout, done.stderr) == ("optimal\n" * 3, NOTICE + "\n")
    assert not cold()


def test_a_compiled_run_says_nothing():
    done = run("-m", "mecopt", "solve", CASES / "paper-n20-a.json")
    assert "optimal" in done.stdout
    assert done.stderr == ""


def test_a_time_limit_does_not_count_the_time_uncompiled_and_the_result_does(cold):
    script = """
import time, mecopt
from mecopt.solvers.engines.core.compiling import python
run = python.run
python.run = lambda *arguments: (time.sleep(1.5), run(*arguments))[1]
result = mecopt.solve(mecopt.generate(8), time_limit=1)
print(result.status, result.seconds > 1.5)
"""
    assert run("-c", script).stdout == "optimal True\n"


@pytest.mark.parametrize(
    "work",
    [
        "mecopt.compare(mecopt.generate(3), ['exhaustive'])",
        "mecopt.study(plan | {'strategies': ['exhaustive']})",
        "mecopt.dataset(plan | {'strategies': ['exhaustive']}, sys.argv[1])",
    ],
)
def test_whatever_reports_times_compiles_first(work, tmp_path):
    # Only the first call is watched, so that the test need not wait for the compiler.
    script = f"""
import os, sys, mecopt
from mecopt.solvers.engines.core.compiling import jit, python
jit.MachineCode._link = lambda *_: os._exit(10)
python.run = lambda *_: os._exit(20)
plan = dict(tasks=dict(count=3), draws=1)
{work}
"""
    done = run("-c", script, tmp_path / "out.jsonl", NUMBA_CACHE_DIR=str(tmp_path))
    assert done.returncode == 10, done.stderr
    assert "compiling" in done.stderr


def test_threads_that_start_cold_get_the_answers_of_one_thread(cold):
    script = """
import sys, mecopt
from concurrent.futures import ThreadPoolExecutor
from mecopt.solvers.engines.core.compiling import tiering
tiering.PATIENCE = 0.3
sys.setswitchinterval(1e-5)
settings = [{}, {"devices": 2}]
problems = [mecopt.generate(7, seed, **settings[seed % 2]) for seed in range(8)] * 20
with ThreadPoolExecutor(8) as pool:
    together = [result.objective for result in pool.map(mecopt.solve, problems)]
assert together == [mecopt.solve(problem).objective for problem in problems]
"""
    done = run("-c", script)
    assert done.returncode == 0, done.stderr
    assert cold()


def test_compile_has_stored_every_kernel():
    """The tests begin with it."""
    kernels = {
        thing.marked
        for found in pkgutil.walk_packages(engines.__path__, f"{engines.__name__}.")
        for thing in vars(importlib.import_module(found.name)).values()
        if isinstance(thing, tiering.Kernel)
    }
    assert len(kernels) > 50
    assert [name_of(each) for each in kernels if not cache.may_hold(each)] == []


@pytest.mark.skipif(os.name != "posix", reason="uses process groups")
def test_compile_shows_progress_and_leaves_no_process():
    command = [sys.executable, "-P", "-m", "mecopt", "compile", "--workers", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as it:
        # The pipe stays open while any process that inherited it lives.
        *progress, last = it.communicate(timeout=300)[1].splitlines()
    assert it.returncode == 0
    assert all(line.startswith("compiled ") for line in progress)
    assert progress[-1].endswith(f"({len(progress)} of {len(progress)})")
    assert last == f"every engine is compiled, in {cache.folder_to_write()}"


def test_compile_refuses_what_it_cannot_do(cli, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    done = cli("compile")
    assert done.code == 2
    assert "cannot be stored here. Set NUMBA_CACHE_DIR" in done.err
    with pytest.raises(mecopt.InputError, match="workers"):
        mecopt.compile_engines(0)


def test_the_compiler_can_be_turned_off():
    solved = run("-m", "mecopt", "solve", CASES / "paper-n20-a.json", NUMBA_DISABLE_JIT="1")
    assert "optimal" in solved.stdout
    assert "Unset NUMBA_DISABLE_JIT" in solved.stderr
    refused = run("-m", "mecopt", "compile", NUMBA_DISABLE_JIT="1")
    assert (refused.returncode, "NUMBA_DISABLE_JIT" in refused.stderr) == (2, True)
