"""What each special engine and part gains, against the shared one that could take its place."""

from contextlib import ExitStack
from functools import partial
from itertools import islice
from statistics import median
from unittest import mock

from measure import Table, median_time, percent, solve_all
from slices import varied

import mecopt
from mecopt.solvers.engines import registry
from mecopt.solvers.engines.exact.general_queues.local_search.search import improve

_LIMIT = 3


def _without(*names: str):
    kept = [engine for engine in registry.ENGINES if engine.__name__.split(".")[-1] not in names]
    return mock.patch.object(registry, "ENGINES", tuple(kept))


def _patch(name: str, value: object):
    return mock.patch(f"mecopt.solvers.engines.{name}", value)


def _family(name: str, count: int, **changes: object):
    return partial(mecopt.generate, count, family=name, **changes)


_LOCAL = _family("paper", 200, devices=10, cpu_speed=6e8)
_MAKESPAN = partial(varied, "cells", 30, delay="makespan")
_NONE_IS_SMALL = _patch("exact.flow_shop.small_problems.is_small", lambda _: False)
# The part, what takes its place, the problems, and how to put that in.
_PARTS = [
    (
        "`flow_shop`",
        "`general_queues`",
        "paper, 20",
        _family("paper", 20),
        _without("flow_shop", "extended_flow_shop", "time_windows", "parallel_servers"),
        _NONE_IS_SMALL,
    ),
    (
        "its one call for small problems",
        "its stages",
        "paper, 20",
        _family("paper", 20),
        _NONE_IS_SMALL,
    ),
    (
        "`extended_flow_shop`",
        "`general_queues`",
        "local execution, 200",
        _LOCAL,
        _without("extended_flow_shop"),
    ),
    (
        "its local search",
        "nothing",
        "local execution, 200",
        _LOCAL,
        _patch("exact.extended_flow_shop.solve.descend", lambda *_: None),
    ),
    (
        "its tree",
        "`general_queues`",
        "FDMA, 16",
        _family("paper", 16, devices=3, access="fdma"),
        _without("extended_flow_shop"),
    ),
    (
        "`rejection`",
        "`general_queues`",
        "`crowd`, 100",
        _family("crowd", 100),
        _without("extended_flow_shop", "rejection"),
    ),
    (
        "its dynamic program",
        "nothing",
        "`crowd`, 20",
        _family("crowd", 20),
        _patch("exact.rejection.dynamic_program._MOST_TASKS", -1),
    ),
    (
        "`time_windows`",
        "`general_queues`",
        "`energy`, 100",
        _family("energy", 100),
        _without("time_windows"),
    ),
    (
        "`total_completion`",
        "`general_queues`",
        "`latency`, 15",
        _family("latency", 15),
        _without("total_completion"),
    ),
    (
        "its state-space relaxation",
        "nothing",
        "`latency`, 100",
        _family("latency", 100),
        _patch("exact.total_completion.solve._MOST_FOR_STATE_SPACE", 0),
    ),
    (
        "its moves",
        "the general ones",
        "`latency`, 5,000",
        _family("latency", 5000),
        _patch(
            "exact.total_completion.solve.improve", lambda own, n: islice(improve(own.best), 10 * n)
        ),
    ),
    (
        "`parallel_servers`",
        "`general_queues`",
        "`servers`, 10",
        _family("servers", 10),
        _without("parallel_servers"),
    ),
    (
        "its moves",
        "the general ones",
        "`servers`, 200",
        _family("servers", 200),
        _patch("exact.parallel_servers.solve.improve", lambda own, _: improve(own.best)),
    ),
    (
        "`assignment`",
        "`device_schedules`",
        "`cells`, 30",
        _family("cells", 30),
        _without("assignment"),
    ),
    (
        "its moves",
        "nothing",
        "`city`, 800",
        _family("city", 800),
        _patch("slicing.assignment.solve.improve", lambda *_: None),
    ),
    (
        "`makespan_assignment`",
        "`makespan_schedules`",
        "`cells`, makespan, 30",
        _MAKESPAN,
        _without("makespan_assignment"),
    ),
    (
        "`time_windows` for returns",
        "`task_graphs`",
        "`downlink`, 100",
        _family("downlink", 100),
        _without("time_windows"),
    ),
    (
        "`kept_order`",
        "`task_graphs`",
        "`workflow-kept`, 100",
        _family("workflow-kept", 100),
        _without("kept_order"),
    ),
    (
        "`fixed_speeds`",
        "`task_graphs`",
        "`workflow`, 20",
        _family("workflow", 20),
        _without("fixed_speeds"),
    ),
    (
        "the MILP of `task_graphs`",
        "nothing",
        "`applications`, 100",
        _family("applications", 100),
        _patch("exact.task_graphs.milp_bound.rounds", lambda *_: ()),
    ),
]


def _measured(problems: list[mecopt.Problem], *patches: object) -> str:
    with ExitStack() as stack:
        for patch in patches:
            stack.enter_context(patch)
        mecopt.solve(problems[0], time_limit=0.5)
        times, gaps = solve_all(problems, time_limit=_LIMIT)
    return f"{median_time(times)}, " + (percent(median(gaps)) if median(gaps) > 1e-6 else "proven")


def special(draws: int) -> Table:
    """What each special part gains (3 s at most; 3 draws)"""
    yield "part", "in its place", "problem", "with it", "without"
    for part, other, name, draw, *patches in _PARTS:
        problems = [draw(seed) for seed in range(min(draws, 3))]
        yield part, other, name, _measured(problems), _measured(problems, *patches)
