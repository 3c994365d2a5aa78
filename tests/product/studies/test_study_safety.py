import functools
import importlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from test_studies import same_rows, wait_until

import mecopt

SORTER = """
import mecopt, threading
SIGNS, LOCK = [{sign}], threading.Lock()

@mecopt.strategy("mine")
def mine(problem, options):
    {first_line}
    return mecopt.best_powers(problem, (SIGNS[0] * problem.bits).argsort())
"""
CRASHER = """
import os, mecopt

@mecopt.strategy("crash")
def crash(problem, options):
    if problem.bits[0] == {bits!r}:
        os._exit(1)
    return mecopt.solve(problem, "johnson").schedule
"""
MINE = {"strategies": ["mine"], "draws": 4}


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("mecopt.studies.reporting.writing.write_report", lambda *_: None)
    yield
    sys.modules.pop("mine", None)


def write_sorter(sign, first_line="pass"):
    Path("mine.py").write_text(SORTER.format(sign=sign, first_line=first_line))
    importlib.invalidate_caches()


def rows_reused(plan):
    seen = []
    mecopt.study(plan, "out", progress=lambda done, _: seen.append(done))
    return seen[0]


def test_workers_run_the_loaded_code_and_an_edit_counts_once_reloaded():
    write_sorter(1)
    module = importlib.import_module("mine")
    rising = mecopt.study(MINE)
    write_sorter(-1)
    same_rows(rising, mecopt.study(MINE, "out", workers=2))
    importlib.reload(module)
    falling = mecopt.study(MINE, "out", workers=2)
    same_rows(falling, mecopt.study(MINE))
    assert (falling.objective != rising.objective).all()


def test_an_edited_strategy_that_cannot_be_copied_is_refused():
    write_sorter(1, "LOCK.locked()")
    importlib.import_module("mine")
    plan = MINE | {"draws": 1}
    same_rows(mecopt.study(plan), mecopt.study(plan, workers=2))
    write_sorter(-1, "LOCK.locked()")
    with pytest.raises(mecopt.SolverError, match="code differs"):
        mecopt.study(plan, workers=2)


def in_order(problem, options, step):
    return mecopt.best_powers(problem, range(len(problem))[::step])


def test_a_partial_function_is_keyed_by_its_arguments():
    reused = []
    for step in (1, 1, -1):
        mecopt.strategy("mine")(functools.partial(in_order, step=step))
        reused.append(rows_reused(MINE))
    assert reused == [0, 4, 0]


def test_a_change_to_our_engines_changes_the_key(monkeypatch):
    plan = {"strategies": ["johnson"], "draws": 2}
    assert [rows_reused(plan), rows_reused(plan)] == [0, 2]
    for package in (mecopt.models, mecopt.solvers):
        copy = Path(package.__name__)
        shutil.copytree(package.__path__[0], copy, ignore=shutil.ignore_patterns("__pycache__"))
        with monkeypatch.context() as patch:
            patch.setattr(package, "__path__", [str(copy)])
            assert rows_reused(plan) == 2
            deepest = max(copy.rglob("*.py"), key=lambda path: len(path.parts))
            deepest.write_bytes(deepest.read_bytes() + b"EDITED = True\n")
            assert rows_reused(plan) == 0


def test_a_worker_with_other_engines_is_refused(monkeypatch):
    monkeypatch.setattr("mecopt.hashing._SOURCE_AT_IMPORT", "older")
    with pytest.raises(mecopt.SolverError, match="other mecopt code"):
        mecopt.study({"strategies": ["johnson"], "draws": 1}, workers=2)


def check_that_a_crash_costs_one_row(**where):
    sizes = []

    @mecopt.strategy("spy")
    def spy(problem, options):
        sizes.append(float(problem.bits[0]))
        return mecopt.solve(problem, "johnson").schedule

    expected = mecopt.study({"strategies": ["spy", "random"], "draws": 12})
    Path("crash.py").write_text(CRASHER.format(bits=sizes[7]))
    mecopt.load_plugin("crash.py")
    table = mecopt.study({"strategies": ["crash", "random"], "draws": 12}, **where)
    lost = table[table.status == "error"]
    assert lost[["draw", "strategy"]].to_numpy().tolist() == [[7, "crash"]]
    assert "crashed" in lost.note.item()
    assert table.objective.drop(lost.index).equals(expected.objective.drop(lost.index))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_crash_costs_one_row(workers):
    check_that_a_crash_costs_one_row(workers=workers)


def test_a_crash_on_dask_costs_one_row():
    import dask
    from distributed import LocalCluster

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
    ):
        check_that_a_crash_costs_one_row(scheduler=cluster.scheduler_address)


def test_a_folder_takes_one_run_at_a_time_and_a_killed_one_frees_it():
    plan = {"strategies": ["johnson"], "draws": 2}
    hold = "lambda *_: (open('held', 'w').close(), time.sleep(120))"
    script = f"import mecopt, time; mecopt.study({json.dumps(plan)}, 'out', progress={hold})"

    def second_runs_are_refused(*_):
        for second in (lambda: mecopt.study(plan, "out"), lambda: mecopt.reproduce_paper("out", 2)):
            with pytest.raises(mecopt.InputError, match="another run is writing"):
                second()
        return True

    with subprocess.Popen([sys.executable, "-c", script]) as first:
        try:
            wait_until(lambda: os.path.exists("held"))
            second_runs_are_refused()
        finally:
            first.kill()
    table = mecopt.study(plan, "out", progress=lambda done, _: done or second_runs_are_refused())
    assert len(table) == 2
