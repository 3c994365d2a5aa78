"""Task graphs, the downlink and a kept order."""

import json
import math
import subprocess
import sys
from pathlib import Path
from statistics import median

import numpy as np
from measure import Table, median_time, percent, proven, solve_all, speedup, timed

import mecopt

# The sizes to prove, and then to certify.
SIZES = {
    "downlink": (20, 100),
    "workflow-kept": (50, 100, 200),
    "workflow": (20, 50, 100, 200),
    "applications": (10, 100),
}
_LIMIT, _QUICK = 10, 1
_SAME = 1e-6


def _draws(family: str, count: int, draws: int) -> list[mecopt.Problem]:
    problems = [mecopt.generate(count, seed, family=family) for seed in range(draws)]
    mecopt.solve(problems[0], time_limit=0.5)
    return problems


def by_cp_sat(problem: mecopt.Problem, limit: float) -> dict:
    """Its answer, with the objective that our evaluator gives its places and order."""
    (device,) = problem.devices
    job = {
        "send": (problem.bits / device.rate).tolist(),
        "run": problem.run_times.tolist(),
        "local": (problem.cycles / device.cpu_speed).tolist(),
        "back": (problem.result_bits / device.down_rate).tolist(),
        "after": problem.after,
        "keep_order": problem.keep_order,
        "limit": limit,
    }
    command = [sys.executable, Path(__file__).with_name("cp_sat.py")]
    done = subprocess.run(
        command, input=json.dumps(job), capture_output=True, text=True, check=True
    )
    found = {"objective": math.inf, "bound": 0.0} | json.loads(done.stdout)
    if "sent" in found:
        order = np.argsort(found["start"], kind="stable")
        sent = np.array(found["sent"])[order]
        result = mecopt.evaluate(problem, order[sent], device.max_power, local=order[~sent])
        found["objective"] = result.objective
    found["proven"] &= found["objective"] <= found["bound"] * (1 + 1e-5)
    return found


def graphs(draws: int) -> Table:
    """Task graphs and the downlink: proofs, and certified gaps in 10 s"""
    yield "family", "N", "median time", "proven", "median gap", "worst gap", "`heft` is worse by"
    for name, sizes in SIZES.items():
        for count in sizes:
            problems = _draws(name, count, draws)
            runs = [timed(mecopt.solve, problem, time_limit=_LIMIT) for problem in problems]
            times, gaps = [seconds for seconds, _ in runs], [result.gap for _, result in runs]
            excess = [mecopt.solve(r.problem, "heft").objective / r.objective - 1 for _, r in runs]
            shown = percent(median(gaps)), percent(max(gaps)), percent(median(excess))
            yield f"`{name}`", count, median_time(times), proven(gaps), *shown


def graphs_cp_sat(draws: int) -> Table:
    """Task graphs: mecopt with 1 s on one core, against CP-SAT with 10 s on two"""
    header = "family", "N", "mecopt", "proven", "CP-SAT", "proven", "ratio"
    yield *header, "ours is better, the same, worse", "CP-SAT's median gap"
    for name in ("workflow-kept", "workflow"):
        for count in (20, 50, 100):
            problems = _draws(name, count, draws)
            runs = [timed(mecopt.solve, problem, time_limit=_QUICK) for problem in problems]
            peers = [by_cp_sat(problem, _LIMIT) for problem in problems]
            pairs = list(zip((result for _, result in runs), peers, strict=True))
            for result, peer in pairs:
                assert result.lower_bound <= peer["objective"] * (1 + 1e-9)
                assert peer["bound"] <= result.objective * (1 + 1e-5)
            lead = np.array([peer["objective"] / result.objective - 1 for result, peer in pairs])
            ours, theirs = [seconds for seconds, _ in runs], [peer["seconds"] for peer in peers]
            yield (
                *(f"`{name}`", count, median_time(ours), proven([r.gap for r, _ in pairs])),
                median_time(theirs),
                f"{sum(peer['proven'] for peer in peers)} of {draws}",
                speedup(ours, theirs, _LIMIT),
                f"{sum(lead > _SAME)}, {sum(abs(lead) <= _SAME)}, {sum(lead < -_SAME)}",
                percent(median(max(1 - peer["bound"] / peer["objective"], 0) for peer in peers)),
            )


def _large(family: str, shape: str, count: int) -> mecopt.Problem:
    """A chain or a layered graph on each device."""
    drawn = mecopt.generate(count, family=family)
    step = len(drawn.devices)
    chains = [[i - step] * (i >= step) for i in range(count)]
    return mecopt.generate(count, family=family, after=chains) if shape == "chains" else drawn


def large_graphs(draws: int) -> Table:
    """Task graphs of 10,000 tasks, with a limit of 10 s (one draw, each in a new process; Linux)"""
    yield "family", "graph", "time", "gap", "peak memory of the process"
    for family in ("workflow-kept", "workflow", "applications"):
        for shape in ("chains", "layers"):
            command = [sys.executable, __file__, family, shape]
            done = subprocess.run(command, capture_output=True, text=True, check=True)
            seconds, gap, kilobytes = json.loads(done.stdout)
            shown = median_time([seconds]), percent(gap), f"{kilobytes / 1e3:.0f} MB"
            yield f"`{family}`", shape, *shown


if __name__ == "__main__":
    mecopt.solve(_large(*sys.argv[1:], 200), time_limit=1)
    (seconds,), (gap,) = solve_all([_large(*sys.argv[1:], 10_000)], time_limit=_LIMIT)
    # The peak that `resource` gives starts at the parent's.
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    print(json.dumps([seconds, gap, int(peak)]))
