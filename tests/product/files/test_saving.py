import json
import os
from pathlib import Path

import pytest
from hypothesis import given
from reference import ANY_KIND, CASES, OPTIMA, case, problems

import mecopt

pytestmark = pytest.mark.filterwarnings("ignore::mecopt.InputWarning")
ODD_NAMES = ["=1+1", "'=x", 'a,"b"', "é\n2", "007"]


@pytest.mark.parametrize("suffix", [".json", ".toml"])
@given(problem=problems(**ANY_KIND))
def test_a_problem_round_trips_exactly(tmp_path, suffix, problem):
    mecopt.save(problem, tmp_path / f"p{suffix}")
    assert mecopt.load(tmp_path / f"p{suffix}") == problem


@pytest.mark.parametrize("suffix", [".json", ".toml", ".csv", ".tsv"])
def test_odd_names_and_total_cycles_round_trip(tmp_path, suffix):
    problem = mecopt.Problem([0.1, 3, 7, 1e-7, 1e22], [1 / 3, 5, 0, 1, 2], names=ODD_NAMES)
    for each in (problem, mecopt.Problem([0, 49], cycles=[5, 1])):
        mecopt.save(each, tmp_path / f"p{suffix}")
        assert mecopt.load(tmp_path / f"p{suffix}") == each


def test_a_table_does_not_silently_lose_the_setting(tmp_path):
    with pytest.raises(mecopt.InputError, match="would lose"):
        mecopt.save(mecopt.generate(3, eta=5), tmp_path / "p.csv")


@pytest.mark.parametrize("out", ["out.csv", "out.tsv", "out.json"])
@pytest.mark.parametrize("name", ["edge-no-bits", "tdma-n5", "local-fdma-n5"])
def test_a_saved_schedule_evaluates_to_the_same_and_is_certified(cli, name, out):
    solved = json.loads(cli("solve", CASES / f"{name}.json", "-o", out, "--json").out)
    scored = json.loads(cli("evaluate", CASES / f"{name}.json", out, "--json").out)
    assert (scored["objective"], scored["tasks"]) == (solved["objective"], solved["tasks"])
    assert scored["status"] == "optimal"


def test_a_schedule_from_elsewhere(cli):
    problem, file = case("small-n2"), CASES / "small-n2.json"
    expected = mecopt.evaluate(problem, [1, 0], [0.01, 0.1]).objective
    for content in (
        "name,power\nT2,0.1\nT1,0.01",
        "Task;Power (dBm)\nT2;20\nT1;10,0",
        "name,position,power_mW\nT1,2,10\nT2,1,100",
    ):
        Path("s.csv").write_text(content)
        result = json.loads(cli("evaluate", file, "s.csv", "--json").out)
        assert result["objective"] == pytest.approx(expected, rel=1e-13)
        assert result["gap"] == pytest.approx(1 - OPTIMA["small-n2"] / expected, abs=1e-7)
    for content, message in {
        "name,power\nT2,0.1": '"T1" is missing',
        "name,power\nT2,100\nT1,10": "over its limit",
        "name,power\nT2,0.1\nT3,0.1": 'line 3: unknown task "T3"',
        "name,power\nT2,\nT1,0.1": "line 2: its power is empty",
    }.items():
        Path("s.csv").write_text(content)
        run = cli("evaluate", file, "s.csv")
        assert run.code == 2
        assert message in run.err
    Path("r.json").write_text('{"format": 4, "tasks": []}')
    assert "r.json: the file has format 4" in cli("evaluate", file, "r.json").err


def test_a_schedule_holds_no_formula(tmp_path):
    mecopt.save(mecopt.solve(mecopt.Problem([1], 1, names=["=1+1"])), tmp_path / "s.csv")
    assert (tmp_path / "s.csv").read_text().splitlines()[1].startswith("'=1+1,")


def test_a_failed_write_loses_nothing(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "p.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(mecopt.InputError, match="No space"):
        mecopt.save(mecopt.generate(3), tmp_path / "p.json")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("p.json", "old")]


def test_the_output_may_not_be_the_input(cli):
    mecopt.save(mecopt.generate(3), "p.json")
    assert cli("solve", "p.json", "-o", "./p.json").code == 2
    assert mecopt.load("p.json") == mecopt.generate(3)
