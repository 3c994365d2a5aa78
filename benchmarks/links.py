"""Problems with millions of links, in a time limit that is too short to go through them."""

import numpy as np
from measure import Table, duration, peak_memory, timed

import mecopt

LIMIT = 2.0


def _everyone_reaches_all(devices: int, servers: int, **rules: str) -> mecopt.Problem:
    """As `cells`, but each device is equally far from every server."""
    random = np.random.default_rng(0)
    speeds = np.linspace(1.5e9, 2.5e9, servers) * devices / servers
    return mecopt.Problem(
        random.uniform(1e6, 5e6, devices),
        cycles=random.uniform(0.5e9, 1.5e9, devices),
        device=np.arange(devices),
        devices=[
            mecopt.Device(f"D{u}", distance=far, cpu_speed=1e9)
            for u, far in enumerate(random.uniform(50, 150, devices))
        ],
        servers=[mecopt.Server(f"S{s}", speed) for s, speed in enumerate(speeds)],
        channel=mecopt.Channel(bandwidth=devices * 1e6, access="fdma"),
        eta=1,
        **rules,
    )


def _cells(devices: int, servers: int) -> mecopt.Problem:
    return mecopt.generate(devices, 0, family="cells")


_SUMS = {"sharing": "slices", "delay": "device-sum"}
WORK = (
    ("`cells`", _cells, (20_000, 0), {}),
    ("slices, `device-sum`", _everyone_reaches_all, (5_000, 1_000), _SUMS),
    ("slices, `device-sum`", _everyone_reaches_all, (10_000, 2_000), _SUMS),
    ("slices, `makespan`", _everyone_reaches_all, (5_000, 1_000), {"sharing": "slices"}),
    ("queues, `task-sum`", _everyone_reaches_all, (5_000, 1_000), {"delay": "task-sum"}),
)


def many_links(draws: int) -> Table:
    """One draw each, with a limit of 2 s, against building the problem"""
    yield "problem", "devices", "links", "time", "gap", "peak memory", "building", "its memory"
    for name, build, sizes, rules in WORK:
        mecopt.solve(build(2_000, 300, **rules), time_limit=0.5)
        building, problem = timed(build, *sizes, **rules)
        seconds, result = timed(mecopt.solve, problem, time_limit=LIMIT)
        yield (
            name,
            f"{sizes[0]:,}",
            f"{len(problem.links):,}",
            duration(seconds),
            f"{100 * result.gap:.3g} %",
            peak_memory(mecopt.solve, problem, time_limit=LIMIT),
            duration(building),
            peak_memory(build, *sizes, **rules),
        )
