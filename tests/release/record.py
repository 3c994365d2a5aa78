"""Write a release's folder in `stored/`. Only that release may run this: see README.md."""

import json
import re
import shutil
import sys
from pathlib import Path

import pyomo.environ as pyo
import surface
from surface import HERE, STORED

import mecopt
from mecopt import Channel, Device, Problem, Server, generate

FAMILIES = (
    "paper fast-server heavy-tails equal-cycles nearly-equal-cycles five-devices deadlines energy "
    "arrivals latency servers stream crowd cell cells city"
)
DRAWS = [
    *({"count": 5, "seed": 3, "family": family} for family in FAMILIES.split()),
    {"count": 4, "seed": 2**40 + 1, "family": "cell", "server_speed": "9 GHz", "max_delay": 2},
]
STUDY_DRAWS = [
    {"family": "stream", "seed": 4, "tasks": {"count": 3}},
    {"family": "city", "devices": {"count": 3, "fading": "rayleigh", "shadowing": "8 dB"}},
    {
        "problem": {"delay": "task-sum"},
        "tasks": {
            "count": 3,
            "bits": {"distribution": "lognormal", "median": 900, "sigma": 0.5},
            "cycles": {"distribution": "normal", "mean": 8e5, "sd": 2e5},
            "arrival": {"distribution": "poisson", "rate": 500},
            "weight": {"distribution": "choice", "values": [1, 2]},
            "drop_penalty": {"distribution": "exponential", "mean": "20 ms"},
        },
        "servers": {"count": 2, "speed": {"distribution": "spaced", "low": 5e8, "high": 1e9}},
    },
]
STUDY = """format = 2
strategies = ["branch-and-bound", "greedy", "random"]
draws = 3
seed = 7
family = "stream"

[labels]
"branch-and-bound" = "Optimum"

[tasks]
count = 4

[sweep]
"tasks.arrival.rate" = [1000, 4000]
"""
DATA_SET = {
    "strategies": ["branch-and-bound"],
    "draws": 2,
    "family": "stream",
    "devices": {"count": 2},
    "sweep": {"tasks.count": [2, 3]},
}


def problems():
    servers = [Server("hall", max_devices=1), Server("cloud", "20 GHz", latency="0.4 ms")]
    devices = [
        Device("camera", distance={"hall": 90, "cloud": 120}, cpu_speed=6e8, min_cpu_speed=1e8),
        Device("watch", rate={"hall": "2 Mbit/s"}, idle_power="4 mW", weight=2),
        Device("任务", gain="-118 dB", min_power="2 mW", circuit_power="10 mW"),
    ]
    bits, per_bit = [1500, 400, 40_000, 900], [900, 300, 100, 700]
    timed = {"arrival": [0.002, 0.0025, 0.003, 0.0031], "max_delay": [0.004, None, 0.002, 0.0016]}
    mixed = {"device": [0, 1, 0, 2], "devices": devices, "servers": servers, **timed}
    mixed |= {"drop_penalty": [None, None, "30 ms", "9 ms"], "names": ["=1+1", "é", "007", "a,b"]}
    return {
        "one": generate(4, 1, family="deadlines"),
        "twenty": generate(20, 5, family="cell"),
        "table": Problem(bits, per_bit, **timed, drop_penalty=0.05),
        "queues": Problem(bits, per_bit, **mixed, delay="task-sum", weight=[1, None, 3, 0.5]),
        "slices": Problem(bits, per_bit, **mixed, delay="device-sum", sharing="slices"),
        "energy": generate(4, 2, family="energy", channel=Channel("2 MHz", access="fdma")),
        "makespan": Problem(bits, per_bit, arrival=timed["arrival"], servers=servers[1:]),
    }


def write_problems_and_results(folder):
    everywhere = [".json", ".csv", ".tsv"]
    for inner in ("problems", "results"):
        (folder / inner).mkdir(parents=True)
    for name, problem in problems().items():
        for suffix in [".toml", *everywhere][: 4 if name == "table" else 2]:
            mecopt.save(problem, folder / "problems" / f"{name}{suffix}")
        others = [each for each in mecopt.strategies() if each not in ("johnson", "all-local")]
        for strategy in others if name == "queues" else ["branch-and-bound"]:
            try:
                result = mecopt.solve(problem, strategy, seed=3)
            except mecopt.MecoptError:
                continue
            for suffix in everywhere[: 3 if strategy == "branch-and-bound" else 1]:
                mecopt.save(result, folder / "results" / f"{name}.{strategy}{suffix}")


def write_study(folder):
    (folder / "study.toml").write_text(STUDY)
    table = mecopt.study(folder / "study.toml", folder / "study")
    for name, processor in (
        ("report.html", "(CPU</strong> )[^<]*"),
        ("study.json", '("CPU": ")[^"]*'),
    ):
        file = folder / "study" / name
        text, count = re.subn(processor, r"\1removed", file.read_text("utf-8"))
        assert count == 1
        file.write_text(re.sub(r'src="data:[^"]*"', 'src=""', text), "utf-8")
    return list(table.columns)


def write_data_sets(folder):
    (folder / "datasets").mkdir()
    write(folder / "datasets", "plan", DATA_SET)
    for suffix in ("jsonl", "npz", "mat"):
        mecopt.dataset(DATA_SET, folder / "datasets" / f"stream.{suffix}")


def times_in_models():
    """What the general P1's times hold after a solve, with a row of the user's on one of them."""
    found = {}
    for name, task, due in (("queues", "é", 0.0029), ("makespan", "T4", 0.0041)):
        model = mecopt.build_model(problems()[name])
        model.mine = pyo.Constraint(expr=model.finish[task] <= due)
        objective = mecopt.solve_model(model).objective
        times = {key: model.component(key).extract_values() for key in ("send_end", "finish")}
        found[name] = {"task": task, "due": due, "objective": objective, **times}
    return found


def write(folder, name, data):
    text = json.dumps(data, indent=1, ensure_ascii=False)
    # A list of plain values takes one line.
    text = re.sub(r"\[\n((?: *[^ \[{].*\n)+?) *\]", lambda m: f"[{_one_line(m[1])}]", text)
    (folder / f"{name}.json").write_text(text + "\n", "utf-8")


def _one_line(lines):
    return " ".join(line.strip() for line in lines.splitlines())


def record(folder):
    shutil.rmtree(folder, ignore_errors=True)
    write_problems_and_results(folder)
    write(folder, "strategies", surface.strategy_options())
    write_data_sets(folder)
    columns = write_study(folder)
    generated = [{"call": call, "values": surface.values(generate(**call))} for call in DRAWS]
    studied = [{"plan": plan, "draws": surface.study_problems(plan)} for plan in STUDY_DRAWS]
    for name, data in {
        "values": {name: surface.values(problem) for name, problem in problems().items()},
        "components": {name: surface.components(each) for name, each in problems().items()},
        "times": times_in_models(),
        "keys": {"json": surface.json_keys(folder), "study": columns},
        "signatures": surface.signatures(),
        "imports": surface.imports(),
        "classes": surface.classes(),
        "commands": surface.commands(),
        "draws": {"generate": generated, "study": studied},
    }.items():
        write(folder, name, data)


if __name__ == "__main__":
    if Path(mecopt.__file__).resolve().is_relative_to(HERE.resolve().parent.parent):
        sys.exit("This is the working tree's mecopt. Put the release on PYTHONPATH.")
    record(STORED / sys.argv[1])
