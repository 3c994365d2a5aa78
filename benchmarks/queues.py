"""Queues with deadlines, arrivals, sums of delays, several servers and many users."""

from statistics import median

from measure import Table, median_time, peak_memory, percent, proven, solve_all, speedup, timed

import mecopt

# The size to prove, and the size to certify.
SIZES = {
    "crowd": (20, 100),
    "deadlines": (15, 100),
    "energy": (15, 100),
    "arrivals": (15, 100),
    "latency": (15, 100),
    "servers": (10, 200),
    "stream": (10, 200),
}
_LIMIT = 10


def _draws(family: str, count: int, draws: int) -> list[mecopt.Problem]:
    problems = [mecopt.generate(count, seed, family=family) for seed in range(min(draws, 10))]
    mecopt.solve(problems[0], time_limit=0.5)
    return problems


def _objective(problem: mecopt.Problem, strategy: str, **options: object) -> float:
    try:
        return mecopt.solve(problem, strategy, **options).objective
    except mecopt.SolverError:
        return float("inf")


def queues(draws: int) -> Table:
    """Queues: proofs, and certified gaps in 10 s"""
    header = "family", "N", "time", "proven", "N", "proven", "median gap", "worst gap"
    yield *header, "`alternating` is worse by"
    for name, (small, large) in SIZES.items():
        times, small_gaps = solve_all(_draws(name, small, draws), time_limit=_LIMIT)
        problems = _draws(name, large, draws)
        results = [mecopt.solve(problem, time_limit=_LIMIT) for problem in problems]
        gaps = [result.gap for result in results]
        theirs = [_objective(p, "alternating", power_solver="closed-form") for p in problems]
        excess = [other / ours.objective - 1 for other, ours in zip(theirs, results, strict=True)]
        yield (
            f"`{name}`",
            *(small, median_time(times), proven(small_gaps)),
            *(large, proven(gaps), percent(median(gaps)), percent(max(gaps))),
            percent(median(excess)),
        )


def queues_scip(draws: int) -> Table:
    """Queues at N = 7, against SCIP on the MINLP (5 s at most; 3 draws)"""
    yield "family", "mecopt", "proven", "SCIP", "SCIP proven", "ratio"
    for name in SIZES:
        problems = _draws(name, 7, min(draws, 3))
        ours, our_gaps = solve_all(problems)
        theirs, gaps = solve_all(problems, strategy="minlp", time_limit=5)
        ratio = speedup(ours, theirs, 5)
        yield (
            f"`{name}`",
            *(median_time(ours), proven(our_gaps), median_time(theirs), proven(gaps), ratio),
        )


def long_stream(draws: int) -> Table:
    """`stream` at 10,000 tasks, with a limit of 10 s (one draw)"""
    yield "time", "gap", "peak memory"
    (problem,) = _draws("stream", 10_000, 1)
    seconds, result = timed(mecopt.solve, problem, time_limit=_LIMIT)
    memory = peak_memory(mecopt.solve, problem, time_limit=_LIMIT)
    yield median_time([seconds]), percent(result.gap), memory
