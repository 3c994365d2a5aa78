"""Scoring a schedule that was made elsewhere."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecopt.models.arrays import Floats
from mecopt.models.errors import bad_input, no_meaning, quoted
from mecopt.models.frame import AnyProblem, Frame
from mecopt.models.frame.allocation import Allocation
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem, tasks
from mecopt.models.problem.origin import most_lenient, origin_of
from mecopt.models.quantities import units
from mecopt.models.quantities.units import Quantity
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.placement import (
    by_task,
    listed_places,
    server_indices,
    task_called,
)
from mecopt.solvers.analysis.bounds import own_claim
from mecopt.solvers.analysis.frame_scoring import allocation_of, modes_among
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import JUDGING_GAP, Result, Solution, with_bound
from mecopt.solvers.running.judging import build_result


def evaluate(
    problem: AnyProblem,
    order: Schedule | Allocation | ArrayLike | None = None,
    powers: ArrayLike | Mapping[str, Quantity] | None = None,
    *,
    local: ArrayLike = (),
    frequencies: ArrayLike | None = None,
    servers: Any = None,
    dropped: ArrayLike = (),
    shares: Any = None,
    speeds: Any = None,
    fractions: Any = None,
    local_speeds: Any = None,
    offload: ArrayLike | None = None,
    certify: bool = False,
    time_limit: Quantity = 5.0,
) -> Result:
    """Score anyone's schedule with the evaluator that scores ours.

    Args:
        problem: What the schedule is for.
        order: The offloaded tasks in server order, by index or by name; or a whole `Schedule`.
            For a frame, an `Allocation`.
        powers: In W, by task index and not by position; or by task name; or one for all.
        local: The tasks that stay on their devices. Like `dropped`, it may be True and False by
            task, and `order` may then hold all tasks.
        frequencies: Each device's CPU frequency in Hz. By default the best for these powers.
        servers: Each task's server, by name or index, given in any way that powers may be.
        dropped: The tasks that are not run.
        shares: Under slices, each device's fraction of the band, in a list or by device name.
            By default the best for these powers.
        speeds: In Hz, given in any way that powers may be: a local task's frequency, or under
            slices the speed of a sent task's slice. By default the best for these powers.
        fractions: How much of each task is sent, given in any way that powers may be. A task of
            `order` that sends 0 is local. List a split task in `local` too, to give its turn there.
        local_speeds: In Hz, likewise: the frequency of a split task's local part. By default the
            best for these powers.
        offload: For a frame, in place of all those: 1 for each device that sends, and 0 for each
            that computes. They get their best times, powers and frequencies.
        certify: Also prove a bound, so that the result has a gap.
        time_limit: Seconds to spend on that bound.

    Raises:
        InputError: A task is missing, repeated or late, or a decision or an energy is outside its
            limits.
    """
    if isinstance(problem, Frame):
        allocation = allocation_of(problem, modes_among(locals(), "order"))
        return _scored(problem, allocation, time_limit if certify else None)
    if offload is not None or isinstance(order, Allocation):
        raise no_meaning("offload", problem.kind, "Give an order, and local for the rest.")
    if order is None or isinstance(order, Schedule) != (powers is None):
        raise bad_input("give an order and its powers, or a Schedule alone.")
    if isinstance(order, Schedule):
        parts = {"frequencies": frequencies, "servers": servers, "shares": shares, "speeds": speeds}
        parts |= {"fractions": fractions, "local_speeds": local_speeds}
        given = [key for key, value in parts.items() if value is not None]
        given += [key for key, some in (("local", local), ("dropped", dropped)) if np.size(some)]
        if given:
            raise bad_input(f"a Schedule has its own {given[0]}. Give it alone.", given[0])
    else:
        if local_speeds is not None:
            local_speeds = read_amounts(problem, local_speeds, units.SPEED, "local_speed")
        sent, local, dropped, fractions = listed_places(problem, order, local, dropped, fractions)
        order = Schedule(
            sent,
            read_amounts(problem, powers, units.POWER, "power"),
            local,
            frequencies,
            servers=server_indices(problem, servers),
            dropped=dropped,
            shares=None if shares is None else read_shares(problem, shares),
            speeds=None if speeds is None else read_amounts(problem, speeds, units.SPEED, "speed"),
            fractions=fractions,
            local_speeds=local_speeds,
        )
    return _scored(problem, order, time_limit if certify else None)


def _scored(problem: AnyProblem, decisions: Any, time_limit: Quantity | None) -> Result:
    """With a time limit, it proves a bound too."""
    result = build_result("given", problem, Solution(decisions, None, 0, "evaluated"), Options())
    if time_limit is None:
        return result
    options, solution = Options(time_limit), Solution(result.schedule, None, 0, "evaluated")
    bound = _best_bound(result, time_limit)
    return build_result("given", problem, with_bound(solution, problem.sense, bound), options)


@by_kind(frame=lambda result, time_limit: own_claim(result.problem, time_limit).lower_bound)
def _best_bound(result: Result, time_limit: Quantity) -> float:
    problem, objective, gap = result.problem, result.timeline.net_objective, JUDGING_GAP
    origin = origin_of(problem)
    with clock.paused():
        from mecopt.solvers.engines.core.incumbent import Incumbent
        from mecopt.solvers.engines.search import searched

    # Unlike `solve`, this has a bound where the search finds no schedule of its own.
    options = Options(time_limit, gap)
    with options.interruptible():
        bound = searched(Incumbent(origin.searched, options))[0].bound
        if bound > objective and (lenient := most_lenient(origin.searched)):
            bound = searched(Incumbent(lenient, options))[0].bound
    return bound + origin.forgone


def read_amounts(problem: Problem, values: Any, kind: units.Kind, key: str) -> Floats:
    """Powers or speeds by task index, however they were given."""
    column = by_task(problem, values, f"{key}s")
    return np.nan_to_num(tasks.amounts(column, kind, key, lambda i: task_called(problem, i)))


def read_shares(problem: Problem, shares: Any) -> Any:
    """Shares by device index, if they were given by name."""
    if not isinstance(shares, Mapping):
        return shares
    names = [device.name for device in problem.devices]
    owners, by_device = (
        tasks.indices(list(shares), names, "device", lambda _: "shares"),
        [0.0] * len(names),
    )
    for u, share in zip(owners, shares.values(), strict=True):
        by_device[u] = units.quantity(
            share, units.FRACTION, f"shares, {quoted(names[u])}", zero=True
        )
    return by_device
