"""Results, arcs and a kept order in problem files, task tables and schedules."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mixes import random_plan, wider_mix

import mecopt
from mecopt import Device, Problem

TASK = {"bits": 1000, "cycles": 1e6}
DOWN = {"devices": [{"down_rate": 1e6}]}


@pytest.mark.filterwarnings("ignore::mecopt.InputWarning")
@pytest.mark.parametrize("seed", range(25))
def test_problems_and_results_come_back(seed, tmp_path):
    problem = wider_mix(seed, most_tasks=6, max_delay=9.0)
    for name in ("p.json", "p.toml"):
        mecopt.save(problem, tmp_path / name)
        assert mecopt.load(tmp_path / name) == problem
    assert json.loads((tmp_path / "p.json").read_text())["format"] == 3
    if (plan := random_plan(problem, seed)) is not None:
        result = mecopt.evaluate(problem, mecopt.best_powers(problem, **plan))
        for name in ("r.json", "r.csv"):
            mecopt.save(result, tmp_path / name)
            again = mecopt.evaluate(problem, mecopt.load_schedule(tmp_path / name, problem))
            assert again.objective == pytest.approx(result.objective, rel=1e-12)
            assert again.timeline.finish == pytest.approx(result.timeline.finish, rel=1e-12)


def test_keys_at_their_defaults_need_no_new_format(tmp_path):
    tasks = [TASK | {"after": [], "result_bits": 0}]
    mecopt.save(mecopt.load({"keep_order": False, "tasks": tasks}), tmp_path / "p.toml")
    mecopt.save(mecopt.load({"format": 1, "tasks": [TASK]}), tmp_path / "old.toml")
    assert (tmp_path / "p.toml").read_text() == (tmp_path / "old.toml").read_text()


@pytest.mark.parametrize("stated", [1, 2])
@pytest.mark.parametrize(
    ("key", "new"),
    [
        ("keep_order", {"keep_order": True}),
        ("down_rate", DOWN),
        ("receive_power", {"devices": [{"receive_power": 0.1}]}),
        ("result_bits", {"tasks": [TASK | {"result_bits": 0}]}),
        ("after", {"tasks": [TASK, TASK | {"after": ["T1"]}]}),
    ],
)
def test_an_older_file_may_not_have_them(key, new, stated):
    with pytest.raises(mecopt.InputError, match=f'"{key}" needs format 3'):
        mecopt.load({"format": stated, "tasks": [TASK]} | new)


def test_in_a_file_a_number_is_a_name():
    tasks = [TASK | {"name": 1}, TASK | {"name": 0}, TASK | {"after": (1,)}, TASK | {"after": 0}]
    assert mecopt.load({"tasks": tasks}).after == ((), (), (0,), (1,))


@pytest.fixture
def load(tmp_path):
    def load(header, rows, *columns, delimiter=",", **keywords):
        lines = [["bits", "cycles", *header], *([1000, 1e6, *row] for row in rows)]
        with (tmp_path / "t.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=delimiter).writerows(lines)
        return mecopt.load(tmp_path / "t.csv", columns=columns, **keywords)

    return load


def test_their_columns_are_read_only_on_request(load, caplog):
    table = ["Depends on", "Output size (kB)"], [["", 1], ["", ""], ["T1; T2;", 2]]
    assert load(*table, setting={"format": 2}) == Problem([1000] * 3, cycles=1e6)
    assert "To use them, add --column result_bits --column after" in caplog.text
    new = {"result_bits": [8000, 0, 16000], "after": {2: [0, 1]}}
    expected = Problem([1000] * 3, cycles=1e6, devices=[Device(down_rate=1e6)], **new)
    for delimiter in ",;\t":
        assert load(*table, setting=DOWN | {"format": 3}, delimiter=delimiter) == expected
    assert load(*table, "after", "result_bits", setting=DOWN) == expected


@pytest.mark.parametrize(
    ("header", "asked", "bits"),
    [
        ("result_bits", "result_bits", 2),
        ("result_bits (kB)", "result_bits", 16e3),
        ("ResultBytes", "result_bits", 16),
        ("output_size_kbit", "result_bits", 2e3),
        ("reply [kB]", "result_bits=reply", 16e3),
        ("reply", "result_bits=reply:KiB", 16384),
    ],
)
def test_a_result_s_unit(load, header, asked, bits):
    assert load([header], [[2]], asked, setting=DOWN).result_bits.tolist() == [bits]


@pytest.mark.parametrize("header", ["result_size", "OUTPUT_MB", "result (kb)", "output_data_mb"])
def test_no_result_s_unit_is_guessed(load, header):
    with pytest.raises(mecopt.InputError, match="Add --column"):
        load([header], [[2]], setting=DOWN | {"format": 3})


def test_a_row_of_units_serves_results_too(tmp_path):
    def load(header, unit):
        (tmp_path / "t.csv").write_text(f"bits,cycles,after,{header}\n,,names,{unit}\n900,1e6,,2")
        return mecopt.load(tmp_path / "t.csv", setting=DOWN | {"format": 3}).result_bits[0]

    assert load("result_bits", "kB") == load("result_kB", "kB") == load("output size", "kB") == 16e3
    with pytest.raises(mecopt.InputError, match="different units"):
        load("result_kB", "MB")


@pytest.mark.parametrize(
    ("names", "cell", "after"),
    [
        ("1 0", "1", (0,)),
        ("1 0", "0.0", (1,)),
        ("1 1.0", "1.0", (1,)),
        ("a b", "-", ()),
        ("a -", "-", (1,)),
        ("a;b c", "a;b", (0,)),
        ("a;b c", 'c; "a;b"', (0, 1)),
    ],
)
def test_a_cell_of_names(load, names, cell, after):
    rows = [*([name, ""] for name in names.split()), ["last", cell]]
    assert load(["name", "after"], rows, "after").after[-1] == after


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("a, b", 'line 5, column "after": no task is called "a, b". Part names with ";"'),
        ("['a', 'b']", 'as in "a;b"'),
        ("0", 'line 5, after: unknown task "0"'),
        ("a;a", "listed twice"),
        ("a;b", "is the name of a task, and also a list"),
        ('"a;b', "broken quoting"),
    ],
)
def test_faults_in_such_a_cell_are_named(load, cell, message):
    with pytest.raises(mecopt.InputError, match=re.escape(message)):
        load(["name", "after"], [["a", ""], ["b", ""], ["a;b", ""], ["c", cell]], "after")


@pytest.mark.parametrize("rest", ["a;b;7", "a;b;"])
def test_bare_semicolons_shift_no_cell(tmp_path, rest):
    text = f"name;bits;cycles;after;result_bits\na;9;900;;\nb;9;900;;\nc;9;900;{rest}"
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(mecopt.InputError, match=r"line 4: it has more cells.*quotes"):
        mecopt.load(tmp_path / "t.csv", setting=DOWN | {"format": 3})


def test_workbooks_and_frames_hold_numbers_and_lists(tmp_path):
    expected = Problem([900] * 3, cycles=1e6, names=["7", "8", "9"], after=[[], [0], [0, 1]])
    book, columns = openpyxl.Workbook(), {"id": [7, 8, 9], "bits": 900, "cycles": 1e6}
    frame = pd.DataFrame(columns | {"after": [None, 7.0, "7;8"]})
    for row in (frame.columns, *frame.to_numpy()):
        book.active.append(list(row))
    book.save(tmp_path / "t.xlsx")
    for source in (tmp_path / "t.xlsx", frame, frame.assign(after=[[], (7,), np.array([7, 8])])):
        assert mecopt.load(source, columns=["after"]) == expected


@pytest.mark.filterwarnings("ignore::mecopt.InputWarning")
@settings(max_examples=80)
@given(
    names=st.lists(
        st.text("a1.0;,\"'=- \n", min_size=1, max_size=3).filter(str.strip).map(str.strip),
        min_size=2,
        max_size=4,
        unique=True,
    ),
    suffix=st.sampled_from([".csv", ".tsv"]),
)
def test_a_saved_table_keeps_any_names(tmp_path, names, suffix):
    after = [range(i) for i in range(len(names))]
    problem = Problem([900] * len(names), 800, names=names, after=after)
    mecopt.save(problem, path := tmp_path / f"t{suffix}")
    assert mecopt.load(path, columns=["after"]) == problem


def test_no_name_in_a_list_can_run_as_a_formula(tmp_path):
    problem = Problem([900] * 3, 800, names=["=a", "@b", "c"], after={"c": ["=a", "@b"]})
    with pytest.warns(mecopt.InputWarning, match="--column after"):
        mecopt.save(problem, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().splitlines()[-1].endswith(",'=a;'@b")


def test_with_the_work_in_the_setting_one_column_is_enough(tmp_path):
    (tmp_path / "t.csv").write_text("size (kB)\n1\n2\n")
    assert mecopt.load(tmp_path / "t.csv", setting={"cycles_per_bit": 9}) == Problem([8e3, 16e3], 9)
    with pytest.raises(mecopt.InputError, match="setting, cycles_per_bit: "):
        mecopt.load(tmp_path / "t.csv", setting={"cycles_per_bit": "9 kB"})
    with pytest.raises(mecopt.InputError, match="Give each task its own"):
        mecopt.load({"cycles_per_bit": 9, "tasks": [{"bits": 1000}]})


PAIR = Problem([900, 900], 800, after={1: 0}, devices=[Device(cpu_speed=1e9)])


def schedules_with(tmp_path, **row):
    rows = [dict.fromkeys(row) | {"name": "T1", "power": 0.1}, {"name": "T2", "power": 0.1} | row]
    pd.DataFrame(rows).to_csv(tmp_path / "s.csv", index=False)
    return {"format": 3, "tasks": rows}, tmp_path / "s.csv"


def test_the_new_keys_alone_can_say_that_a_task_is_local(tmp_path):
    for source in schedules_with(tmp_path, sent_fraction=0, local_frequency=5e8):
        schedule = mecopt.load_schedule(source, PAIR)
        assert (schedule.local.tolist(), schedule.speeds.tolist()) == ([1], [0, 5e8])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"sent_fraction": 0.5}, "neither 0 nor 1"),
        ({"sent_fraction": 2}, "not from 0 to 1"),
        ({"sent_fraction": 1, "local": True}, "is 1, but it is local"),
        ({"sent_fraction": 1, "dropped": True}, "is 1, but it is local or dropped"),
        ({"sent_fraction": 0, "local": False}, "is 0, but local is false"),
        ({"local_frequency": 5e8}, "but is not local"),
        ({"local": True, "frequency": 4e8, "local_frequency": 5e8}, "differ"),
    ],
)
def test_a_row_may_not_split_an_indivisible_task_or_contradict_itself(tmp_path, row, message):
    for source in schedules_with(tmp_path, **row):
        with pytest.raises(mecopt.InputError, match=f"(task 2|line 3): .*{message}"):
            mecopt.load_schedule(source, PAIR)


def test_a_flag_keeps_the_order_or_frees_it(cli):
    def order(file, *flags):
        result = json.loads(cli("solve", file, "-s", "exhaustive", "--json", *flags).out)
        return [row["name"] for row in result["tasks"]]

    problem = Problem([2000, 100], cycles=[1e4, 2e6], eta=0)
    mecopt.save(problem, "free.json")
    mecopt.save(problem.replace(keep_order=True), "kept.json")
    Path("t.csv").write_text("bits,cycles\n2000,1e4\n100,2e6")
    assert order("free.json") == order("kept.json", "--no-keep-order") == ["T2", "T1"]
    assert order("kept.json") == order("free.json", "--keep-order") == ["T1", "T2"]
    assert order("t.csv", "--keep-order") == ["T1", "T2"]


@pytest.mark.parametrize("family", ["downlink", "workflow", "workflow-kept", "applications"])
def test_the_command_generates_the_new_families(cli, family):
    printed = json.loads(cli("generate", 12, "--family", family).out)
    assert mecopt.load(printed) == mecopt.generate(12, family=family)
