"""Compiling every kernel ahead, by work on small problems that calls them all.

No time limit ends that work, so it reaches the same kernels on any machine.
"""

import logging
import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from mecopt.models.errors import SolverError, bad_input
from mecopt.models.problem.generator import generate
from mecopt.models.problem.server import Server
from mecopt.solvers.analysis.bounds import lower_bound
from mecopt.solvers.analysis.scoring_many import evaluate_many
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.convex.powers import best_powers
from mecopt.solvers.engines.core.compiling import cache, tiering
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.exact.task_graphs.local_search import improve
from mecopt.solvers.engines.many_links import thinned
from mecopt.solvers.running.run import Request, solve
from mecopt.workers.batches import Batch, BatchQueue, EveryDraw, Listed
from mecopt.workers.pools import run_batches, worker_count

_log = logging.getLogger("mecopt")


def _solve(*draws: tuple[str, int, int], **changes: Any) -> None:
    """Each draw is a family, a count of tasks and a seed."""
    for family, count, seed in draws:
        solve(generate(count, seed, family=family, **changes), time_limit=math.inf)


def _convex() -> None:
    """These kernels share the interior-point method, which one process then compiles once."""
    cell, stream = generate(3, family="cell"), generate(3, family="stream")
    solve(stream, "exhaustive")
    solve(stream, "greedy")
    solve(generate(4, family="stream"), "all-offload")
    best_powers(cell, [0, 1, 2])
    evaluate_many(cell, [[0, 1, 2]], np.full((1, 3), 0.1))


def _device_schedules() -> None:
    _solve(("cells", 6, 0), devices=3)
    lower_bound(generate(13, family="cell", devices=7), time_limit=math.inf)
    lower_bound(generate(21, family="cells", devices=1), time_limit=math.inf)


def _task_graphs() -> None:
    graph = generate(4, family="applications", devices=1, after=[[], [], [0], [1]])
    solve(graph, time_limit=math.inf)
    solve(graph, "heft")
    # The tree proves so small a graph before annealing has had a turn.
    list(islice(improve(Incumbent(graph, Options(math.inf))), 3))


def _the_rest() -> None:
    paper = generate(3)
    solve(paper, "exhaustive")
    evaluate_many(paper, [[0, 1, 2]])
    evaluate_many(paper, [[0, 1, 2]], np.full((1, 3), 0.1))
    one_seat = [Server(max_devices=1)]
    solve(generate(3, family="cell", servers=one_seat), "annealing:evaluations=5")
    solve(generate(3, family="deadlines"), "greedy")
    thinned(generate(3, family="servers"), 2)


def _frames() -> None:
    frame = generate(3, family="charged")
    solve(frame)
    solve(frame, "exhaustive")


# The longest come first, and before those that need their kernels too.
JOBS: dict[str, Callable[[], None]] = {
    "the convex subproblem": _convex,
    "flow_shop": partial(
        _solve, ("paper", 8, 0), ("paper", 140, 1), ("equal-cycles", 8, 0), ("equal-cycles", 130, 1)
    ),
    "assignment": partial(_solve, ("cells", 8, 0), ("partial-cell", 8, 0)),
    "general_queues": partial(_solve, ("stream", 8, 0)),
    "device_schedules": _device_schedules,
    "task_graphs": _task_graphs,
    "fixed_speeds": partial(_solve, ("workflow", 8, 0)),
    "time_windows": partial(_solve, ("deadlines", 15, 0)),
    "extended_flow_shop": partial(_solve, ("paper", 8, 0), devices=2, access="fdma"),
    "batches and baselines": _the_rest,
    "frames": _frames,
    "total_completion": partial(_solve, ("latency", 50, 1)),
    "parallel_servers": partial(_solve, ("servers", 8, 0)),
    "splits_and_budgets": partial(_solve, ("partial-tdma", 4, 0)),
    "rejection": partial(_solve, ("crowd", 8, 0)),
    "kept_order": partial(_solve, ("workflow-kept", 8, 0)),
}


def compile_engines(workers: int | None = None) -> Path:
    """Compile all that is not compiled yet, so that no later solve waits or runs uncompiled.

    Progress goes to the "mecopt" logger.

    Args:
        workers: How many local processes to use. By default, one a core.

    Returns:
        The folder that holds the compiled code.

    Raises:
        InputError: The compiled code cannot be stored.
    """
    from joblib import cpu_count

    workers = worker_count(cpu_count() if workers is None else workers)
    if tiering.NEVER_COMPILES:
        raise bad_input("this turns compiling off. Unset it.", "NUMBA_DISABLE_JIT")
    if (folder := cache.folder_to_write()) is None:
        raise bad_input(
            f"compiled code cannot be stored here. {cache.CURE}", str(cache.folders()[-1])
        )
    # A job is a point of one draw, which it ignores: it makes its own problems.
    queue = BatchQueue([Listed({0: generate(1)})] * len(JOBS), 0, [EveryDraw(1, "")] * len(JOBS))
    with run_batches(_do_job, queue, {}, workers) as batches:
        for done, (batch, faults) in enumerate(batches, 1):
            name = list(JOBS)[batch.point_number]
            if faults is None:
                raise SolverError(f"the process that compiled {name} died. Try fewer workers.")
            if faults:
                raise bad_input(f"{faults[0]}. {cache.CURE}", str(folder))
            _log.warning(f"compiled {name} ({done} of {len(JOBS)})")
    return folder


def _do_job(batch: Batch, _: Mapping[str, Request]) -> list[str]:
    """Returns why kernels could not be stored."""
    known = len(cache.faults)
    list(JOBS.values())[batch.point_number]()
    return cache.faults[known:]
