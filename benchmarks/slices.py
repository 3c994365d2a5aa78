"""Slices: who offloads, to which server, and with what share of the band and of the server."""

import math
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
from measure import Table, duration, median_time, peak_memory, proven, solve_all, speedup

import mecopt


def varied(family: str, count: int, seed: int, *, each: int = 1, **changes: object):
    """A family's devices with `each` tasks, which share out the work of its one."""
    base = mecopt.generate(count, seed, family=family)
    parts = np.random.default_rng(seed).dirichlet(np.full(each, 4.0), count).ravel()
    setting = {key: getattr(base, key) for key in ("devices", "servers", "channel", "eta", "delay")}
    return mecopt.Problem(
        base.bits.repeat(each) * parts,
        cycles=base.cycles.repeat(each) * parts,
        device=base.device.repeat(each),
        sharing="slices",
        **setting | changes,
    )


def _with_deadlines(count: int, seed: int) -> mecopt.Problem:
    due = np.random.default_rng([seed, 1]).uniform(0.7, 1.5, count)
    return varied("cell", count, seed, deadline=due, drop_penalty=4.0)


WORK: list[tuple[str, Callable[[int, int], mecopt.Problem], int, float]] = [
    ("`cell`", partial(mecopt.generate, family="cell"), 30, 10),
    ("`cell`", partial(mecopt.generate, family="cell"), 300, 10),
    ("`cells`", partial(mecopt.generate, family="cells"), 30, 10),
    ("`cells`", partial(mecopt.generate, family="cells"), 400, 10),
    ("`cells`", partial(mecopt.generate, family="cells"), 10_000, 10),
    ("`city`", partial(mecopt.generate, family="city"), 800, 10),
    ("`cell`, due in U[0.7, 1.5] s, penalty 4 s", _with_deadlines, 100, 10),
    ("`cells`, makespan", partial(varied, "cells", delay="makespan"), 30, 10),
    ("`cells`, three tasks a device", partial(varied, "cells", each=3), 30, 10),
]


def slices(draws: int) -> Table:
    """Slices, by size"""
    yield "family", "users", "limit", "time", "proven", "median gap", "worst gap", "peak memory"
    for name, family, count, limit in WORK:
        problems = [family(count, seed) for seed in range(min(draws, 10))]
        mecopt.solve(problems[0], time_limit=0.3)
        times, gaps = solve_all(problems, time_limit=limit)
        memory = peak_memory(mecopt.solve, problems[0], time_limit=1)
        spread = f"{median(gaps):.1e}", f"{max(gaps):.1e}"
        yield name, f"{count:,}", duration(limit), median_time(times), proven(gaps), *spread, memory


def slices_peers(draws: int) -> Table:
    """Slices with 10 users, against enumeration and against SCIP on the MINLP (15 s at most)"""
    yield "family", "mecopt", "`exhaustive`", "ratio", "SCIP", "SCIP proven", "ratio"
    for name in ("cell", "cells"):
        problems = [mecopt.generate(10, seed, family=name) for seed in range(min(draws, 10))]
        solve_all(problems)
        ours, gaps = solve_all(problems)
        assert max(gaps) <= 1e-6
        listing, _ = solve_all(problems, strategy="exhaustive", time_limit=math.inf)
        theirs, gaps = solve_all(problems, strategy="minlp", time_limit=15)
        yield (
            f"`{name}`",
            median_time(ours),
            median_time(listing),
            f"{median(listing) / median(ours):,.0f}",
            median_time(theirs),
            proven(gaps),
            speedup(ours, theirs, 15),
        )
