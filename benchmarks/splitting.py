"""Partial offloading and energy budgets."""

import dataclasses
import math
from statistics import median

import cvxpy as cp
import numpy as np
from measure import Table, median_time, percent, proven, solve_all, speedup, timed

import mecopt

# The sizes to prove, and then to certify.
SIZES = {
    "partial-cell": (30, 300, 3_000),
    "partial-cells": (10, 100),
    "partial-tdma": (10, 100),
    "battery": (10, 15, 100),
    "battery-cell": (100, 300, 1_000),
}
# Other families, on CPUs of 600 MHz if they have none.
_MADE_DIVISIBLE = (
    "paper",
    "deadlines",
    "workflow",
    "applications",
    "stream",
    "latency",
    "busy-cell",
)
_LIMIT, _FEW = 10, 6
# With its default steps, Clarabel fails on a third of the draws of 100 tasks.
_CLARABEL = {"solver": cp.CLARABEL, "max_step_fraction": 0.8}


def _draws(family: str, count: int, draws: int) -> list[mecopt.Problem]:
    problems = [mecopt.generate(count, seed, family=family) for seed in range(draws)]
    mecopt.solve(problems[0], time_limit=0.5)
    return problems


def splitting(draws: int) -> Table:
    """Partial offloading and energy budgets: proofs, and certified gaps in 10 s"""
    yield "family", "N", "median time", "proven", "worst gap"
    for name, sizes in SIZES.items():
        for count in sizes:
            times, gaps = solve_all(_draws(name, count, draws), time_limit=_LIMIT)
            yield f"`{name}`", f"{count:,}", median_time(times), proven(gaps), percent(max(gaps))


def _divisible(family: str, seed: int) -> mecopt.Problem:
    problem = mecopt.generate(100, seed, family=family)
    cpu = {} if problem.hardware.cpu_speed.any() else {"cpu_speed": 6e8, "capacitance": 2e-29}
    devices = [dataclasses.replace(device, **cpu) for device in problem.devices]
    return problem.replace(devices=devices, divisible=True)


def splitting_mixes(draws: int) -> Table:
    """Other families with 100 tasks, all divisible: gaps in 10 s, over at most 3 draws"""
    yield "family", "median gap", "worst gap"
    for name in _MADE_DIVISIBLE:
        problems = [_divisible(name, seed) for seed in range(min(draws, 3))]
        gaps = solve_all(problems, time_limit=_LIMIT)[1]
        yield f"`{name}`", percent(median(gaps)), percent(max(gaps))


def splitting_scip(draws: int) -> Table:
    """Partial offloading and energy budgets with 6 tasks, against SCIP (10 s at most)"""
    yield "family", "mecopt", "proven", "SCIP", "proven", "SCIP's median gap", "ratio"
    for name in SIZES:
        problems = _draws(name, _FEW, draws)
        ours, our_gaps = solve_all(problems, time_limit=_LIMIT)
        theirs, gaps = solve_all(problems, strategy="minlp", time_limit=_LIMIT)
        left = percent(median(1.0 if gap is None else gap for gap in gaps))
        shown = median_time(ours), proven(our_gaps), median_time(theirs), proven(gaps), left
        # Under slices, `minlp` keeps a tenth of its time for the best fractions.
        yield f"`{name}`", *shown, speedup(ours, theirs, 0.9 * _LIMIT)


def by_cvxpy(problem: mecopt.Problem) -> cp.Problem:
    """The best fractions, powers and frequencies of `partial-tdma`, in the order of its file.

    Times are in units of the deadline, and the cost in those of the energy with nothing sent.
    """
    hardware, count, due = problem.hardware, len(problem), problem.deadline[0]
    at_home = hardware.capacitance * problem.cycles**3 / due**2
    sent, send, cone = (cp.Variable(count, nonneg=True) for _ in range(3))
    runs = cp.multiply(problem.run_times / due, sent)
    constraints = [
        sent <= 1,
        1 - sent <= due * hardware.cpu_speed / problem.cycles,
        send >= cp.multiply(problem.send_times(problem.max_powers) / due, sent),
        cp.ExpCone(cp.multiply(problem.load / due, sent), send, cone),
        cp.cumsum(send) + cp.cumsum(runs[::-1])[::-1] <= 1,
    ]
    joules = due * hardware.noise_power @ (cone - send) + at_home @ cp.power(1 - sent, 3)
    return cp.Problem(cp.Minimize(joules / at_home.sum()), constraints)


def splitting_cvxpy(draws: int) -> Table:
    """`partial-tdma`: one fixed order by CVXPY and by `best_powers`, and every order by `solve`"""
    yield (
        "N",
        "CVXPY",
        "Clarabel alone",
        "`best_powers`",
        "ratio",
        "they differ by",
        "`solve`",
        "ratio",
    )
    for count in SIZES["partial-tdma"]:
        problems, rows = _draws("partial-tdma", count, draws), []
        by_cvxpy(problems[0]).solve(**_CLARABEL)
        for problem in problems:
            theirs, program = timed(by_cvxpy, problem)
            theirs += timed(program.solve, **_CLARABEL)[0]
            ours, schedule = timed(mecopt.best_powers, problem, np.arange(count), fractions="best")
            unit = (
                math.fsum(problem.hardware.capacitance * problem.cycles**3)
                / problem.deadline[0] ** 2
            )
            apart = abs(program.value * unit / mecopt.evaluate(problem, schedule).energy - 1)
            rows.append(
                (
                    theirs,
                    program.solver_stats.solve_time,
                    ours,
                    apart,
                    timed(mecopt.solve, problem)[0],
                )
            )
        theirs, inner, ours, apart, whole = zip(*rows, strict=True)
        times = map(median_time, (theirs, inner, ours))
        ratios = (f"{median(theirs) / median(each):.2g}" for each in (ours, whole))
        yield count, *times, next(ratios), percent(max(apart)), median_time(whole), next(ratios)
