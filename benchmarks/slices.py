"""Slices: who offloads, to which server, and with what share of the band and of the server."""

import math
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
from measure import Table, duration, median_time, peak_memory, percent, proven, solve_all, speedup

import mecopt


def varied(family: str, count: int, seed: int, *, each: int = 1, **changes: object):
    """`count` tasks. Each device of the family has `each`, which share out the work of its one."""
    base = mecopt.generate(count // each, seed, family=family)
    parts = np.random.default_rng(seed).dirichlet(np.full(each, 4.0), len(base)).ravel()
    setting = {key: getattr(base, key) for key in ("devices", "servers", "channel", "eta", "delay")}
    return mecopt.Problem(
        base.bits.repeat(each) * parts,
        cycles=base.cycles.repeat(each) * parts,
        device=base.device.repeat(each),
        sharing="slices",
        **setting | changes,
    )


def _on_devices(family: str, devices: int, count: int, seed: int) -> mecopt.Problem:
    return mecopt.generate(count, seed, family=family, devices=devices)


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
    ("`cells`, three tasks a device", partial(varied, "cells", each=3), 90, 10),
    ("`busy-cell`", partial(mecopt.generate, family="busy-cell"), 16, 10),
    ("`busy-cell`", partial(mecopt.generate, family="busy-cell"), 80, 10),
    ("`cell`, on one device", partial(_on_devices, "cell", 1), 1000, 10),
    ("`cells`, on one device", partial(_on_devices, "cells", 1), 1000, 10),
    ("`cell`, on 3,300 devices", partial(_on_devices, "cell", 3300), 9900, 10),
    ("`cells`, on 3,300 devices", partial(_on_devices, "cells", 3300), 9900, 10),
]


def slices(draws: int) -> Table:
    """Slices, by size"""
    yield "family", "tasks", "limit", "time", "proven", "median gap", "worst gap", "peak memory"
    for name, family, count, limit in WORK:
        problems = [family(count, seed) for seed in range(min(draws, 10))]
        mecopt.solve(problems[0], time_limit=0.3)
        times, gaps = solve_all(problems, time_limit=limit)
        memory = peak_memory(mecopt.solve, problems[0], time_limit=1)
        spread = percent(median(gaps)), percent(max(gaps))
        yield name, f"{count:,}", duration(limit), median_time(times), proven(gaps), *spread, memory


def slices_peers(draws: int) -> Table:
    """Slices, against enumeration and against SCIP on the MINLP (15 s at most)"""
    yield "family", "tasks", "mecopt", "`exhaustive`", "ratio", "SCIP", "SCIP proven", "ratio"
    for name, count in (("cell", 10), ("cells", 10), ("busy-cell", 16)):
        problems = [mecopt.generate(count, seed, family=name) for seed in range(min(draws, 10))]
        solve_all(problems)
        ours, gaps = solve_all(problems)
        assert max(gaps) <= 1e-6
        listed = "too many plans", ""
        if count <= 10:
            listing, _ = solve_all(problems, strategy="exhaustive", time_limit=math.inf)
            listed = median_time(listing), f"{median(listing) / median(ours):,.0f}"
        theirs, gaps = solve_all(problems, strategy="minlp", time_limit=15)
        yield (
            f"`{name}`",
            count,
            median_time(ours),
            *listed,
            median_time(theirs),
            proven(gaps),
            speedup(ours, theirs, 15),
        )
