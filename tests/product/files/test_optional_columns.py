"""Arrivals, limits, weights and penalties in task tables."""

import math
import re
import shlex

import pandas as pd
import pytest

import mecopt
from mecopt import Problem

INF = math.inf


@pytest.fixture
def load(tmp_path):
    def load(header, rows, *columns, **keywords):
        lines = [f"bits,cycles,{header}", *(f"1000,1e6,{row}" for row in rows)]
        (tmp_path / "t.csv").write_text("\n".join(lines), encoding="utf-8")
        return mecopt.load(tmp_path / "t.csv", columns=columns, **keywords)

    return load


def test_they_are_ignored_until_the_notice_s_flags_are_added(load, caplog):
    table = "GenerationTime,DDL,drop penalty (ms),colour", ["1,5,20,red", "2,7,,blue"]
    for setting in (None, {"eta": 100}, {"format": 1}):
        assert load(*table, setting=setting) == Problem([1000, 1000], cycles=1e6)
    assert 'ignored "colour": the model has no use' in caplog.text
    flags = shlex.split(re.search(r"To use them, add (.*) \(if", caplog.text)[1])
    assert load(*table, *flags[1::2]) == Problem(
        [1000, 1000], cycles=1e6, arrival=[1, 2], deadline=[6, 9], drop_penalty=[0.02, None]
    )


def test_a_setting_of_format_2_reads_them_all(load):
    table = "arrival_ms,deadline (ms),weight,drop_penalty_s", ["1,5,3,", "2,,,4"]
    setting = {"format": 2, "delay": "task-sum", "drop_penalty": 9, "devices": [{"weight": 2}]}
    problem = load(*table, setting=setting)
    assert (problem.arrival.tolist(), problem.deadline.tolist()) == ([1e-3, 2e-3], [5e-3, INF])
    assert (problem.weight.tolist(), problem.drop_penalty.tolist()) == ([3, 2], [9, 4])
    assert load(*table, "arrival=", setting=setting).arrival.tolist() == [0, 0]


def test_a_setting_may_lean_on_the_table_s_deadlines(load):
    assert load("deadline_s", [1], setting={"format": 2, "delay": "none"}).delay == "none"


@pytest.mark.parametrize(
    ("header", "asked", "due"),
    [
        ("deadline (ms)", "deadline", 0.004),
        ("DeadlineMs", "deadline", 0.004),
        ("DEADLINE (MS)", "deadline", 0.004),
        ("Deadline (Ms)", "deadline", 0.004),
        ("deadline in seconds", "deadline", 4),
        ("Deadline [min]", "deadline", 240),
        ("deadline/us", "deadline", 4e-6),
        ("limit_ms", "deadline=limit_ms", 0.004),
        ("limit", "deadline=limit:h", 14400),
        ("max_delay_s", "max_delay", 4 + 1e-6),
        ("max_delay_s", "deadline", 4 + 1e-6),
        ("max_delay_s", "deadline=max_delay_s", 4),
    ],
)
def test_headers_and_their_units(load, header, asked, due):
    problem = load(f"arrival,{header}", ["1 us,4"], "arrival", asked)
    assert problem.deadline[0] == pytest.approx(due, rel=1e-12)


@pytest.mark.parametrize("header", ["deadline", "deadlines", "DDL", "deadline (slots)"])
def test_no_unit_is_guessed(load, header):
    with pytest.raises(mecopt.InputError, match=r"Add --column .*:s"):
        load(header, [4], "deadline")
    with pytest.raises(mecopt.InputError, match=r"Add --column .*:s"):
        load(header, [4], setting={"format": 2})


@pytest.mark.parametrize("header", ["arrival (ms)", "arrival_ms"])
def test_a_row_of_units_may_repeat_the_header_s_but_not_contradict_it(tmp_path, header):
    def load(unit, *columns):
        (tmp_path / "t.csv").write_text(f"bits,cycles,{header}\nbit,cycles,{unit}\n1000,1e6,4\n")
        return mecopt.load(tmp_path / "t.csv", columns=columns)

    assert load("ms", "arrival").arrival.tolist() == [0.004]
    with pytest.raises(mecopt.InputError, match="two different units"):
        load("s", f"arrival={header}")
    assert load("s") == Problem([1000], cycles=1e6)


def test_an_empty_limit_or_minus_one_is_none(load, caplog):
    problem = load("DDL", ["", "-1", "−1.0", "inf", "10", "1e-1"], "max_delay=DDL:ms")
    assert problem.deadline.tolist() == [INF, INF, INF, INF, 0.01, 1e-4]
    assert "read -1 as no limit, in 2 rows" in caplog.text
    frame = pd.DataFrame({"bits": 1000, "cycles": 1e6, "deadline_s": [None, -1, 3]})
    assert mecopt.load(frame, columns=["deadline"]).deadline.tolist() == [INF, INF, 3]


@pytest.mark.parametrize(
    ("header", "rows", "asked", "message"),
    [
        ("deadline_s", ["", "-2"], "deadline", "line 3, deadline: must be zero or more"),
        ("deadline_s", ["", "soon"], "deadline", 'line 3, column "deadline_s"'),
        ("arrival_s", ["1", ""], "arrival", 'line 3, column "arrival_s": the cell is empty'),
        ("arrival_s", ["1", "-1"], "arrival", "line 3, arrival"),
        ("deadline_s", ["1"], "max_delay", "Write --column max_delay=deadline_s:UNIT"),
        ("colour", ["1"], "arrival", "Write --column arrival=HEADER:UNIT"),
        ("arrival_s,release_s", ["1,2"], "arrival", "could each give arrival"),
        ("weight (kg)", ["1"], "weight", "plain number"),
        ("delay_min", ["1"], "max_delay=delay_min", "its unit is not stated"),
    ],
)
def test_faults_are_named(load, header, rows, asked, message):
    with pytest.raises(mecopt.InputError, match=re.escape(message)):
        load(header, rows, asked)


def test_a_saved_table_says_how_to_read_it_back(tmp_path):
    problem = Problem([1e3, 2e3], 800, arrival=[0, 0.1], max_delay=[1 / 3, None], drop_penalty=2)
    with pytest.warns(mecopt.InputWarning) as caught:
        mecopt.save(problem, tmp_path / "t.csv")
    columns = re.findall(r"--column (\w+)", str(caught[0].message))
    assert mecopt.load(tmp_path / "t.csv", columns=columns) == problem
    for lost in ({"delay": "task-sum"}, {"sharing": "slices"}, {"servers": [mecopt.Server("a")]}):
        with pytest.raises(mecopt.InputError, match="would lose"):
            mecopt.save(problem.replace(**lost), tmp_path / "t.csv")
