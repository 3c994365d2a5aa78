import json
from pathlib import Path

import pytest
from reference import CASES, OPTIMA

import mecopt

SMALL = CASES / "small-n5.json"
TASK = '{"name": "a", "bits": 1, "cycles": 1}'


def test_solve_prints_readable_units(cli):
    run = cli("solve", SMALL, "-s", "exhaustive")
    assert run.code == 0
    for expected in ("power (mW)", "send (ms)", "8.70067 ms", "optimal", "energy", "gap"):
        assert expected in run.out


def test_the_json_has_the_documented_keys(cli):
    data = json.loads(cli("solve", SMALL, "-s", "exhaustive", "--eta", "0", "--json").out)
    keys = "format strategy status stopped objective delay energy lower_bound gap iterations"
    assert list(data) == [*keys.split(), "seconds", "tasks"]
    keys = "name device local power frequency energy send_start send_end run_start run_end"
    assert list(data["tasks"][0]) == keys.split()
    assert data["objective"] == data["delay"]


def test_compare_has_a_row_for_every_strategy(cli):
    rows = json.loads(
        cli("compare", CASES / "equal-load-n12.json", "--time-limit", 1, "--json").out
    )
    rows = {row["strategy"]: row for row in rows}
    assert list(rows) == list(mecopt.strategies())[:7]
    assert set(rows["exhaustive"]) == {"strategy", "skipped"}
    true_gap = 1 - OPTIMA["equal-load-n12"] / rows["johnson"]["objective"]
    assert true_gap - 1e-9 <= rows["johnson"]["gap_to_best_bound"] < true_gap + 0.01


def test_strategies_lists_all(cli):
    listing = cli("strategies").out
    assert all(name in listing for name in mecopt.strategies())


@pytest.mark.parametrize("name", ["p.toml", "p.json"])
def test_generate_writes_what_python_draws(cli, name):
    assert cli("generate", 7, "--seed", 4, "--devices", 2, "-o", name).code == 0
    assert mecopt.load(name) == mecopt.generate(7, seed=4, devices=2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"tasks": []}', "no tasks"),
        ('{"tasks": [{"bits": -1, "cycles": 1}]}', "task 1, bits: must be zero or more"),
        ('{"tasks": [{"bits": NaN, "cycles": 1}]}', "task 1, bits: NaN"),
        ('{"tasks": [{"bits": 1, "cycles_per_bit": NaN, "cycles": 1}]}', "NaN"),
        ('{"channel": {"bandwidth": 0}, "tasks": [TASK]}', "channel, bandwidth: must be above"),
        ('{"channel": {"bandwith": 1}, "tasks": [TASK]}', 'Did you mean "bandwidth"?'),
        ('{"tasks": [{"bitz": 1}]}', 'task 1: unknown key "bitz". Did you mean "bits"?'),
        ('{"tasks": [TASK, TASK]}', 'duplicate name "a"'),
        ('{"tasks": [{"bits": 1, "cycles": 1, "device": "fone"}]}', 'Did you mean "phone"?'),
        ('{"devices": [{}, {}], "tasks": [TASK]}', "names no device"),
        ('{"tasks": [\nTASK,]}', "line 2"),
        ('{"format": 4, "novelty": 1}', "format 4"),
        ('{"eta": 1, "eta": 2}', '"eta" is repeated'),
        ("[1]", "must be a table"),
    ],
)
def test_a_bad_file_exits_2_and_names_the_place(cli, text, message):
    Path("bad.json").write_text(text.replace("TASK", TASK))
    run = cli("solve", "bad.json")
    assert (run.code, run.out) == (2, "")
    assert "bad.json" in run.err
    assert message in run.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-s", "alternate"], 'Did you mean "alternating"?'),
        (["-s", "alternating:power_solve=ipopt"], 'Did you mean "power_solver"?'),
        (["-s", "alternating:power_solver=closed"], 'Did you mean "closed-form"?'),
        (["-s", "alternating:gap"], "has no value"),
        (["--time-limit", "-1"], "--time-limit"),
        (["--eta", "nan"], "--eta"),
        (["--gap", "2"], "below 1"),
    ],
)
def test_a_bad_flag_exits_2(cli, arguments, message):
    run = cli("solve", SMALL, *arguments)
    assert run.code == 2
    assert message in run.err


def test_a_solver_failure_exits_1(cli):
    run = cli("solve", CASES / "edge-branch-point.json", "-s", "minlp")
    assert (run.code, run.out) == (1, "")
    assert "SCIP" in run.err


def test_names_stay_text_in_the_terminal(cli):
    mecopt.save(mecopt.Problem([1, 2], 1, names=["[red]", "\x1b[2J"]), "p.json")
    out = cli("solve", "p.json", "-s", "johnson").out
    assert "[red]" in out
    assert "\x1b" not in out
