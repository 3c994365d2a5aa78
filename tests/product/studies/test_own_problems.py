"""Studies of files, lists and functions, and rows that have no schedule."""

import importlib
import math
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from test_studies import same_rows
from test_study_safety import _scratch, rows_reused  # noqa: F401

import mecopt
from mecopt.solvers.contract.infeasibility import no_schedule_found
from mecopt.studies.plan import read_plan
from mecopt.studies.store import Outcome, open_store

STORED = Path(__file__).parents[2] / "release" / "stored" / "c06520a" / "study"
MAKER = """
import mecopt

def make(rng, n):
    sizes = rng.uniform(1, 2000, n)
    return mecopt.Problem(sizes, 800 if sizes[0] == {first!r} else {work})
"""
JOHNSON = {"strategies": ["johnson"]}
LATE = mecopt.Problem([1e6], 800, deadline="1 ms")
EASY = mecopt.Problem([1000, 500], 800, deadline="1 s")


def test_files_are_found_beside_the_study_and_keyed_by_content():
    Path("set").mkdir()
    Path("set/study.toml").write_text('strategies = ["random"]\nproblems = "*.toml"\n')
    for n in (2, 10):
        mecopt.save(mecopt.generate(n), f"set/p{n}.toml")
    before = mecopt.study("set/study.toml", "out")
    assert list(zip(before.draw, before.problem, strict=True)) == [(0, "p2.toml"), (1, "p10.toml")]
    mecopt.save(mecopt.generate(3), "set/a.toml")
    assert rows_reused("set/study.toml") == 2
    assert mecopt.study("set/study.toml").objective[1:].tolist() == before.objective.tolist()
    mecopt.save(mecopt.generate(2, seed=1), "set/p2.toml")
    assert rows_reused("set/study.toml") == 2
    same_rows(mecopt.study("set/study.toml", "out"), mecopt.study("set/study.toml"))


def test_a_list_takes_changes_of_setting_and_labels_keep_its_rows():
    problems = [mecopt.generate(4, seed, channel=mecopt.Channel("2 MHz")) for seed in (1, 2)]
    plan = JOHNSON | {"problems": problems, "sweep": {"problem.eta": [1, 9]}}
    plan["problem"] = {"channel": {"path_loss_exponent": 3.5}}
    band = mecopt.Channel("2 MHz", path_loss_exponent=3.5)
    changed = [each.replace(eta=eta, channel=band) for eta in (1, 9) for each in problems]
    table = mecopt.study(plan, "out")
    assert table.objective.tolist() == [mecopt.solve(p, "johnson").objective for p in changed]
    assert table.best_bound.tolist() == pytest.approx(list(map(mecopt.lower_bound, changed)))
    assert rows_reused(plan | {"labels": {"johnson": "J", "problem.eta": "Weight"}}) == 4


def test_workers_run_the_loaded_function_and_an_edit_counts_once_reloaded():
    def write(first, work):
        Path("mine.py").write_text(MAKER.format(first=first, work=work))
        importlib.invalidate_caches()

    def plan():
        return JOHNSON | {"problems": sys.modules["mine"].make, "draws": 3, "sweep": {"n": [2, 3]}}

    # Only the code shows this edit: the first draw stays the same.
    first = float(np.random.default_rng([0, 0, 2]).uniform(1, 2000))
    write(first, 100)
    module = importlib.import_module("mine")
    light = mecopt.study(plan())
    write(first, 900)
    same_rows(light, mecopt.study(plan(), "out", workers=2))
    assert rows_reused(plan()) == 6
    importlib.reload(module)
    heavy = mecopt.study(plan(), "out")
    assert (heavy.objective > light.objective).tolist() == [False, True, True] * 2


def test_problems_that_a_function_refers_to_are_in_its_key():
    def plan(second):
        pool = [mecopt.generate(3), second]
        return JOHNSON | {"draws": 2, "problems": lambda rng: pool[0]}

    assert [rows_reused(plan(mecopt.generate(3, seed))) for seed in (1, 1, 2)] == [0, 2, 0]


def test_a_function_that_raises_names_the_point_and_the_draw_and_work_is_kept():
    calls = []

    def make(rng, n):
        calls.append(n)
        return mecopt.Problem([100 / (len(calls) != 3)] * n, 800)

    plan = JOHNSON | {"problems": make, "draws": 3, "sweep": {"n": [2]}}
    with pytest.raises(mecopt.InputError, match="n = 2, draw 1: the function make failed: Zero"):
        mecopt.study(plan, "out")
    assert rows_reused(plan) == 1


def test_a_later_draw_that_is_invalid_is_named():
    tasks = {"count": 1, "arrival": [0, 1], "deadline": 0.9}
    [point] = read_plan(JOHNSON | {"tasks": tasks}).points
    with pytest.raises(mecopt.InputError, match=r"draw \d+, task 1: its deadline.*max_delay"):
        [point.draw(0, draw) for draw in range(100)]


@pytest.fixture
def calls(monkeypatch):
    """Strategies that end without a schedule, and a price bound that knows only LATE."""
    made = []

    @mecopt.strategy("quitter")
    def quitter(problem, options):
        made.append("quitter")
        raise no_schedule_found("time limit")

    @mecopt.strategy("prover")
    def prover(problem, options):
        made.append("prover")
        error = mecopt.InfeasibleError("infeasible")
        error.problem = problem
        raise error

    @mecopt.strategy("plain")
    def plain(problem, options):
        if problem == LATE:
            raise no_schedule_found("late")
        return mecopt.Schedule(range(len(problem)), problem.max_powers)

    def bound(problem, time_limit):
        made.append(time_limit)
        return math.inf if problem == LATE else 1e-5

    monkeypatch.setattr("mecopt.solvers.analysis.bounds.net_lower_bound", bound)
    return made


def test_no_schedule_and_infeasible_are_rows_that_are_kept_unless_refuted(calls):
    plan = {"strategies": ["quitter", "prover", "plain"], "problems": [LATE, EASY], "time_limit": 2}
    table = mecopt.study(plan, "out")
    late, easy = ["no schedule", "infeasible", "no schedule"], ["no schedule", "error", "feasible"]
    assert table.status.tolist() == late + easy
    assert "another strategy found one" in table.note[4]
    assert table.best_bound.fillna(0).tolist() == [0] * 3 + [1e-5] * 3
    assert calls == ["quitter", "prover", 2] * 2
    same_rows(table, mecopt.study(plan, "out"))
    assert len(calls) == 6


def test_the_price_bound_alone_can_prove_a_draw_infeasible(calls):
    table = mecopt.study({"strategies": ["quitter"], "problems": [LATE, EASY]})
    assert table.status.tolist() == ["infeasible", "no schedule"]


def test_the_new_columns_hold_the_penalty_and_the_share_dropped(calls):
    @mecopt.strategy("drops")
    def drops(problem, options):
        return mecopt.Schedule([0, 1, 2], problem.max_powers, dropped=[3])

    problem = {"delay": "task-sum", "drop_penalty": "20 ms"}
    plan = {"strategies": ["drops"], "draws": 1, "problem": problem, "tasks": {"count": 4}}
    table = mecopt.study(plan)
    assert " ".join(table.columns) == (
        "draw strategy status objective delay energy makespan penalty dropped lower_bound gap "
        "seconds gap_to_best_bound best_bound note excess"
    )
    [row] = table.itertuples()
    assert (row.penalty, row.dropped) == (0.02, 0.25)
    assert row.delay / 3 < row.makespan < row.delay


def test_the_released_store_is_migrated_whole():
    path = Path(shutil.copy(STORED / "work.sqlite", "work.sqlite"))
    with closing(sqlite3.connect(path)) as old:
        rows = old.execute("SELECT * FROM outcomes").fetchall()
    assert len(rows) == 18
    for _ in range(2):
        with open_store(path) as store:
            for key, draw, *cells in rows:
                expected = Outcome(*cells, makespan=cells[2], penalty=0, dropped=0)
                assert store.outcomes(key, range(3))[draw] == expected
