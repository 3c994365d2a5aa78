"""Write `stored/`. Only the release may run this: see README.md."""

import json
import re
import shutil
import sys
from pathlib import Path

import surface
from surface import HERE, STORED

import mecopt
from mecopt import Channel, Device, generate

DRAWS = [
    {"count": 5},
    {"count": 7, "seed": 2**40 + 1, "eta": 3},
    {"count": 6, "seed": 1, "devices": 3},
    {"count": 5, "seed": 2, "devices": 2, "access": "fdma", "cpu_speed": "600 MHz"},
]
STUDY_DRAWS = [
    {},
    {"seed": 5, "tasks": {"bits": [100, "1 kB"]}, "sweep": {"tasks.count": [3, 8]}},
    {"seed": 6, "devices": {"count": 3}, "problem": {"channel": {"access": "fdma"}}},
]
STUDY = """format = 1
strategies = ["branch-and-bound", "alternating:power_solver=closed-form", "random"]
draws = 3
seed = 7

[problem]
server_speed = "2 GHz"

[tasks]
count = 5
bits = [0, "2 kbit"]

[sweep]
"problem.eta" = [1, 100]
"""


def problems():
    names = ["=1+1", 'a,"b"', "café", "007", "任务"]
    unlike = [Device("phone", distance=120), Device("watch", gain="-115 dB", eta=400)]
    shares = [Device(name, bandwidth_share=share) for name, share in (("a", 0.7), ("b", 0.3))]
    return {
        "one": generate(5, 1),
        "names": mecopt.Problem([800, 0, 1 / 3, 1200, 90], [700, 2, 0, 1e3, 5], names=names),
        "totals": mecopt.Problem([0, 490, 1500], cycles=[5e5, 1e6, 3e5]),
        "twenty": generate(20, 5),
        "tdma": generate(5, 2, devices=unlike, channel=Channel("2 MHz"), server_speed="2 GHz"),
        "fdma": generate(5, 3, devices=shares, access="fdma", eta=10),
        "cpus": generate(4, 4, devices=2, access="fdma", cpu_speed="600 MHz"),
    }


def write_problems_and_results():
    everywhere = [".json", ".csv", ".tsv"]
    for folder in ("problems", "results"):
        (STORED / folder).mkdir(parents=True)
    for name, problem in problems().items():
        for suffix in [".toml", *everywhere][: 4 if name in ("one", "names") else 2]:
            mecopt.save(problem, STORED / "problems" / f"{name}{suffix}")
        for strategy in mecopt.strategies() if name == "one" else ["branch-and-bound"]:
            result = mecopt.solve(problem, strategy, seed=3)
            for suffix in everywhere[: {"branch-and-bound": 3, "johnson": 2}.get(strategy, 1)]:
                mecopt.save(result, STORED / "results" / f"{name}.{strategy}{suffix}")


def write_study():
    (STORED / "study.toml").write_text(STUDY)
    table = mecopt.study(STORED / "study.toml", STORED / "study")
    page = STORED / "study" / "report.html"
    text, count = re.subn(r"(CPU</strong> )[^<]*", r"\1removed", page.read_text("utf-8"))
    assert count == 1
    text = re.sub(r'src="data:[^"]*"', 'src=""', text)
    page.write_text(text, "utf-8")
    return list(table.columns)


def write(name, data):
    text = json.dumps(data, indent=1, ensure_ascii=False)
    # A list of plain values takes one line.
    text = re.sub(r"\[\n((?: *[^ \[{].*\n)+?) *\]", lambda m: f"[{_one_line(m[1])}]", text)
    (STORED / f"{name}.json").write_text(text + "\n", "utf-8")


def _one_line(lines):
    return " ".join(line.strip() for line in lines.splitlines())


if __name__ == "__main__":
    if Path(mecopt.__file__).resolve().is_relative_to(HERE.resolve().parent.parent):
        sys.exit("This is the working tree's mecopt. Put the release on PYTHONPATH.")
    shutil.rmtree(STORED, ignore_errors=True)
    write_problems_and_results()
    columns = write_study()
    write("values", {name: surface.values(problem) for name, problem in problems().items()})
    write("components", {name: surface.components(each) for name, each in problems().items()})
    write("keys", {"json": surface.json_keys(), "study": columns})
    write("signatures", surface.signatures())
    write("classes", surface.classes())
    write("strategies", surface.strategy_options())
    write("commands", surface.commands())
    generated = [{"call": call, "values": surface.values(generate(**call))} for call in DRAWS]
    studied = [{"plan": plan, "draws": surface.study_draws(plan)} for plan in STUDY_DRAWS]
    write("draws", {"generate": generated, "study": studied})
