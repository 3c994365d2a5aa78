"""Problem files, results and schedules of the general model."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from mixes import mix, random_plan

import mecopt
from mecopt import Device, Problem, Server

pytestmark = pytest.mark.filterwarnings("ignore::mecopt.InputWarning")
EXAMPLES = Path(__file__).parents[3] / "examples"
TASK = {"bits": 1000, "cycles": 1e6}


def written(folder, document):
    (folder / "p.json").write_text(json.dumps(document))
    return folder / "p.json"


@pytest.mark.parametrize("suffix", [".json", ".toml"])
def test_every_mix_of_features_round_trips(tmp_path, suffix):
    for seed in range(120):
        problem = mix(seed, decades=3 * (seed % 2), ties=seed % 5 == 0)
        mecopt.save(problem, tmp_path / f"p{suffix}")
        assert mecopt.load(tmp_path / f"p{suffix}") == problem, seed


@pytest.mark.parametrize("suffix", [".json", ".csv", ".tsv"])
def test_every_mix_of_decisions_round_trips(tmp_path, suffix):
    seen = set()
    for seed in range(60):
        problem = mix(seed, most_tasks=5, max_delay=1.0)
        if (plan := random_plan(problem, seed)) is None:
            continue
        result = mecopt.evaluate(problem, mecopt.best_powers(problem, **plan))
        mecopt.save(result, tmp_path / f"r{suffix}")
        again = mecopt.evaluate(problem, mecopt.load_schedule(tmp_path / f"r{suffix}", problem))
        assert (again.objective, again.task_rows()) == (result.objective, result.task_rows()), seed
        seen |= {problem.sharing, *(key for key in ("local", "dropped") if plan[key])}
    assert seen == {"queue", "slices", "local", "dropped"}


def test_local_tasks_keep_their_own_frequencies_in_format_1(tmp_path):
    problem = Problem([1000, 1000], 1000, devices=[Device(cpu_speed=1e9)])
    mecopt.save(
        mecopt.evaluate(problem, [], 0, local=[0, 1], speeds=[1e8, 1e9]), tmp_path / "r.csv"
    )
    result = mecopt.evaluate(problem, mecopt.load_schedule(tmp_path / "r.csv", problem))
    assert result.delay == pytest.approx(0.011)


def test_the_lowest_format_is_written(tmp_path):
    def saved(**keywords):
        mecopt.save(Problem([1000], 800, **keywords), tmp_path / "p.json")
        return json.loads((tmp_path / "p.json").read_text())

    old = saved(servers=[Server(speed=2e9)], arrival=0, delay="makespan")
    assert list(old) == ["format", "eta", "server_speed", "channel", "devices", "tasks"]
    assert (old["format"], old["server_speed"]) == (1, 2e9)
    assert list(old["devices"][0]) == ["name", "distance", "max_power", "capacitance"]
    assert old["tasks"] == [{"name": "T1", "bits": 1000, "cycles_per_bit": 800}]
    assert saved(arrival=1)["format"] == saved(servers=[Server("roof")])["format"] == 2


@pytest.mark.parametrize(
    ("new", "named"),
    [
        ({"delay": "task-sum"}, 'the key "delay"'),
        ({"servers": [{"name": "roof"}]}, 'the key "servers"'),
        ({"devices": [{"idle_power": 0.01}]}, 'device 1: the key "idle_power"'),
        ({"devices": [{"gain": {"server": 1e-12}}]}, "device 1: a gain by server"),
        ({"tasks": [TASK, TASK | {"deadline": 1}]}, 'task 2: the key "deadline"'),
    ],
)
def test_new_keys_need_format_2_or_none(tmp_path, new, named):
    document = {"tasks": [TASK]} | new
    assert mecopt.load(written(tmp_path, document)).format == 2
    with pytest.raises(mecopt.InputError, match=f"{named} needs format 2.*Set its format to 2"):
        mecopt.load(written(tmp_path, document | {"format": 1}))


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ({"format": 4}, "Upgrade"),
        ({"servers": []}, "servers: there are 0"),
        ({"servers": {"name": "a"}}, "[[servers]]"),
        ({"servers": [{"sped": 1}]}, 'server 1: unknown key "sped"'),
        ({"servers": [{}], "server_speed": 1e9}, "both server_speed and servers"),
        ({"drop_penalty": [1]}, "drop_penalty: "),
        ({"drop_penalty": "3 kHz"}, "drop_penalty: "),
        ({"delay": ["none"]}, "unknown delay"),
        ({"tasks": [TASK | {"arrival": 2, "deadline": 1}]}, "task 1: its deadline"),
        ({"tasks": [TASK | {"arrival": True}]}, "task 1, arrival"),
        ({"tasks": [TASK | {"deadline": [1, 2]}]}, "task 1, deadline"),
        ({"tasks": [TASK | {"max_delay": -1}]}, "task 1, max_delay"),
    ],
)
def test_faults_are_named(tmp_path, new, message):
    with pytest.raises(mecopt.InputError, match=re.escape(message)):
        mecopt.load(written(tmp_path, {"tasks": [TASK]} | new))


def test_a_task_s_penalty_wins_over_the_file_s_and_the_flag_s(cli, tmp_path):
    tasks = [TASK, TASK | {"drop_penalty": 0}, TASK | {"drop_penalty": math.inf}]
    file = written(tmp_path, {"drop_penalty": "20 ms", "tasks": tasks})
    assert mecopt.load(file).drop_penalty.tolist() == [0.02, 0, math.inf]
    Path("s.csv").write_text("name,power,dropped\nT1,,yes\nT2,,yes\nT3,0.1,no")
    run = cli("evaluate", file, "s.csv", "--drop-penalty", "7 ms", "--json", "--time-limit", 0.1)
    assert json.loads(run.out)["penalty"] == 0.007


def test_flags_apply_before_the_problem_is_checked(cli, tmp_path):
    file = written(tmp_path, {"delay": "none", "tasks": [TASK, TASK]})
    Path("s.csv").write_text("name,power\nT1,0.1\nT2,0.1")
    assert "no optimum" in cli("evaluate", file, "s.csv").err
    flags = ("--delay", "task-sum", "--sharing", "slices", "--time-limit", 0.1)
    result = json.loads(cli("evaluate", file, "s.csv", "--json", *flags).out)
    assert result["delay"] == pytest.approx(sum(row["run_end"] for row in result["tasks"]))
    assert result["tasks"][0]["frequency"] == pytest.approx(1e9)
    for flag in ("--delay", "--sharing", "--drop-penalty"):
        run = cli("evaluate", file, "s.csv", flag, "soon")
        assert (run.code, f"{flag}: " in run.err) == (2, True)


def test_a_typed_schedule_of_slices_against_a_hand_calculation(tmp_path):
    problem = mecopt.load(EXAMPLES / "slices.toml")
    (tmp_path / "s.csv").write_text(
        "Task;Server;Power (mW);Speed_GHz;Share (%);Local\n"
        "map;north;100;3;50\nface;north;;1\nphoto;;;0,5;;yes"
    )
    result = mecopt.evaluate(problem, mecopt.load_schedule(tmp_path / "s.csv", problem))
    send = 3e6 / (2e6 * math.log2(1 + 0.1 * 1e-4 / 60**4 / (2e6 * 10**-20.4)))
    assert result.delay == pytest.approx(2 * (send + 0.4) + (1 / 14 + 1) + 1.6)
    assert result.energy == pytest.approx(0.1 * (send + 1 / 14) + 0.05 + 1e-27 * 0.25e18 * 0.8e9)


def test_open_shares_and_speeds_are_the_best(tmp_path):
    problem = mecopt.load(EXAMPLES / "slices.toml")
    (tmp_path / "s.csv").write_text("name,server,power\nmap,north,.1\nface,north,\nphoto,south,.1")
    result = mecopt.evaluate(problem, mecopt.load_schedule(tmp_path / "s.csv", problem))
    roots = np.sqrt([2 * 1.2, 1.05 * 1.0])
    speeds = [row["frequency"] for row in result.task_rows()]
    assert speeds == pytest.approx([*(4e9 * roots / roots.sum()), 2e9], rel=1e-3)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("alarm,0.1,moon", 'line 3: unknown server "moon"'),
        ("alarm,0.1,", "line 3: its device reaches several servers"),
        ("alarm,0.1,roof,,yes", "line 3: it has a server, but"),
        ("alarm,0.1,,yes,yes", "line 3: it is both"),
        ("alarm,0.1,,,maybe", "line 3: dropped must be true or false"),
        ("alarm,0.1,roof,,,0.5", "another share"),
        ("alarm,0.1,roof,,,,0", "line 3: at a frequency of 0"),
        ("alarm,0.1,roof,,,,5e8", "full speed"),
        ("alarm,0.1,cloud", '"alarm" misses its deadline'),
    ],
)
def test_faults_in_a_schedule_are_named(tmp_path, row, message):
    (tmp_path / "s.csv").write_text(
        f"name,power,server,local,dropped,share,speed\nframe,0.1,cloud,,,1\n{row}\n"
        "pulse,,,,yes\nbackup,,,,yes"
    )
    with pytest.raises(mecopt.InputError, match=re.escape(message)):
        mecopt.load_schedule(tmp_path / "s.csv", mecopt.load(EXAMPLES / "queues.toml"))
