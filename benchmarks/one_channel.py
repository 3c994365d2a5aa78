"""One channel: against CVXPY and SCIP, at scale, and on the hard families."""

from statistics import median

from families import FAMILIES
from measure import (
    Table,
    duration,
    median_time,
    peak_memory,
    percent,
    proven,
    solve_all,
    speedup,
    timed,
)
from peer import algorithm_2

import mecopt


def cvxpy(draws: int) -> Table:
    """N = 20, proven, against Algorithm 2 in CVXPY"""
    yield "family", "mecopt", "slowest", "proven", "CVXPY", "ratio", "CVXPY's worst miss"
    algorithm_2(mecopt.generate(20))
    for name, family in FAMILIES.items():
        problems = [family(20, seed) for seed in range(10 * draws)]
        ours, results = zip(*(timed(mecopt.solve, p) for p in problems), strict=True)
        theirs, objectives = zip(*(timed(algorithm_2, p) for p in problems), strict=True)
        misses = [o / r.objective - 1 for o, r in zip(objectives, results, strict=True)]
        assert min(misses) > -1e-5, "the peer beat a proven optimum"
        yield (
            name,
            median_time(ours),
            duration(max(ours)),
            proven([result.gap for result in results]),
            median_time(theirs),
            f"{median(theirs) / median(ours):.3g}",
            f"{100 * max(misses):.2f} %",
        )


def scip(draws: int) -> Table:
    """N = 10, proven, against SCIP on the MINLP (5 s at most)"""
    yield "family", "mecopt", "proven", "SCIP", "SCIP proven", "ratio"
    mecopt.solve(mecopt.generate(3), "minlp")
    for name, family in FAMILIES.items():
        problems = [family(10, seed) for seed in range(draws)]
        solve_all(problems)
        ours, our_gaps = solve_all(problems)
        theirs, gaps = solve_all(problems, strategy="minlp", time_limit=5)
        ratio = speedup(ours, theirs, 5)
        yield name, median_time(ours), proven(our_gaps), median_time(theirs), proven(gaps), ratio


def sizes(draws: int) -> Table:
    """Time and memory by size"""
    yield "family", "N", "time", "slowest", "proven", "peak memory"
    for name in ("paper", "five devices"):
        for count in (100, 1_000, 10_000, 100_000, 1_000_000):
            times, gaps = solve_all(FAMILIES[name](count, seed) for seed in range(draws))
            memory = peak_memory(lambda draw, n: mecopt.solve(draw(n, 0)), FAMILIES[name], count)
            yield name, f"{count:,}", median_time(times), duration(max(times)), proven(gaps), memory


def hard(draws: int) -> Table:
    """The hard families, in 5 s"""
    yield "family", "N", "time", "proven", "worst gap"
    for name in ("equal cycles", "nearly equal cycles", "heavy tails"):
        for count in (50, 100):
            problems = (FAMILIES[name](count, seed) for seed in range(draws))
            times, gaps = solve_all(problems, time_limit=5)
            yield name, count, median_time(times), proven(gaps), percent(max(gaps))


def others(draws: int) -> Table:
    """Brute force"""
    yield "work", "time"
    times, _ = solve_all((mecopt.generate(10, s) for s in range(draws)), strategy="exhaustive")
    yield "`exhaustive`, N = 10", median_time(times)
