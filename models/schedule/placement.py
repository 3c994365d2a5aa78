"""Where the tasks go, checked against the problem."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mecopt.models.arrays import Bools, Floats, Ints, array_or_object, is_scalar
from mecopt.models.errors import UnsupportedError, bad_input, located, quoted
from mecopt.models.problem import Problem, tasks
from mecopt.models.quantities.units import FRACTION
from mecopt.models.schedule.one_order import one_order


class Placement(NamedTuple):
    """The sent and the local tasks in their order, and the dropped. `links` follows `order`.

    `tasks` has them all in the one order, with the dropped last. A split task counts as sent.
    `fractions` says by task how much is sent, or is None if no task is split.
    """

    order: Ints
    local: Ints
    dropped: Ints
    links: Ints
    tasks: Ints
    fractions: Floats | None = None

    @property
    def split(self) -> Ints:
        """The tasks that send only a part, in their order."""
        order = self.order
        return order[:0] if self.fractions is None else order[self.fractions[order] < 1]

    @property
    def on_cpu(self) -> Ints:
        """The local and the split tasks, in their order."""
        if self.fractions is None:
            return self.local
        running = self.tasks[: len(self.tasks) - len(self.dropped)]
        return running[self.fractions[running] < 1]


def task_called(problem: Problem, index: int) -> str:
    """A task, for a message."""
    return f"task {quoted(problem.names[index])}"


def task_indices(problem: Problem, given: ArrayLike, key: str) -> Ints:
    """Tasks given by name or by index, as indices."""
    column = tasks.as_column(given, key)
    if not len(column) or (isinstance(column, np.ndarray) and column.dtype.kind in "iu"):
        return np.array(column, dtype=np.int64)
    return tasks.indices(column, problem.names, "task", lambda j: f"{key}, entry {j + 1}")


def by_task(problem: Problem, values: Any, key: str) -> Any:
    """One entry a task, from that, from one value for all, or from a dictionary by task."""
    if not isinstance(values, Mapping):
        return tasks.as_column(values, key, len(problem))
    column: list[Any] = [None] * len(problem)
    for task, value in zip(task_indices(problem, list(values), key), values.values(), strict=True):
        column[task] = value
    return column


def server_indices(problem: Problem, servers: Any) -> Ints | None:
    """Each task's server, given by name or by index, as an index; −1 where there is none."""
    if servers is None:
        return None
    column = by_task(problem, servers, "servers")
    if isinstance(column, np.ndarray) and column.dtype.kind in "iu":
        return column.astype(np.int64)
    column = list(column)
    named = [i for i, s in enumerate(column) if s is not None and not (np.isscalar(s) and s == -1)]
    found = np.full(len(problem), -1, dtype=np.int64)
    found[named] = tasks.indices(
        [column[i] for i in named],
        [server.name for server in problem.servers],
        "server",
        lambda j: task_called(problem, named[j]),
    )
    return found


def place_tasks(
    problem: Problem,
    order: ArrayLike,
    local: ArrayLike = (),
    servers: Any = None,
    dropped: ArrayLike = (),
    fractions: Any = None,
) -> Placement:
    """Tasks and servers given by name or by index, as a checked placement."""
    order, local, dropped, sent = listed_places(problem, order, local, dropped, fractions)
    return check_placement(problem, order, local, server_indices(problem, servers), dropped, sent)


def listed_places(
    problem: Problem, order: ArrayLike, local: ArrayLike, dropped: ArrayLike, fractions: Any
) -> tuple[Ints, Ints, Ints, Floats | None]:
    """The same four, as a `Schedule` takes them.

    `local` and `dropped` may be True and False by task. The order may then hold those tasks too.
    """
    order = task_indices(problem, order, "order")
    sent = read_fractions(problem, fractions, order)
    shape, is_one_for_all = (len(problem),), is_scalar(fractions)
    stays, drops = task_mask(local, shape, "local"), task_mask(dropped, shape, "dropped")
    if stays is not None:
        # A task that sends 0 keeps its turn in the one order.
        sent = np.full(len(problem), np.nan) if sent is None else sent
        sent[stays & (np.isnan(sent) | is_one_for_all)] = 0.0
        unlisted = np.setdiff1d(np.flatnonzero(stays & (sent < 1)), order)
        local = np.concatenate((unlisted, np.flatnonzero(stays & (sent >= 1))))
    if drops is not None:
        for i in () if stays is None else np.flatnonzero(stays & drops)[:1].tolist():
            raise bad_input(f"{task_called(problem, i)} is both local and dropped. Keep one.")
        dropped = np.flatnonzero(drops)
        order = order[~np.isin(order, dropped)]
        if sent is not None and is_one_for_all:
            sent[dropped] = 0.0
    local, dropped = (
        task_indices(problem, local, "local"),
        task_indices(problem, dropped, "dropped"),
    )
    return order, local, dropped, sent


def task_mask(given: Any, shape: tuple[int, ...], key: str) -> Bools | None:
    """True and False by task, in this shape or as one row for all. None if the tasks are listed."""
    if isinstance(given, tuple) and not given:
        return None
    if not (array := array_or_object(given)).size:
        return None
    if array.shape == shape and array.dtype.kind in "iuf" and array.max() <= 1 < shape[-1] - 1:
        raise bad_input("zeros and ones would be task indices. Give True and False.", key)
    if array.dtype.kind != "b":
        return None
    if array.shape not in (shape, shape[-1:]):
        raise bad_input(f"has the shape {array.shape}, not {shape}: one for each task.", key)
    mask: Bools = array
    return mask


def read_fractions(problem: Problem, fractions: Any, order: Ints) -> Floats | None:
    """By task index, and NaN where none is given. One value serves all the tasks of `order`."""
    if fractions is None:
        return None
    column = by_task(problem, fractions, "fractions")
    read = tasks.amounts(column, FRACTION, "fraction", lambda i: task_called(problem, i))
    if is_scalar(fractions):
        read[~np.isin(np.arange(len(problem)), order)] = np.nan
    return read


def check_placement(
    problem: Problem,
    order: Ints,
    local: Ints,
    servers: Ints | None,
    dropped: Ints,
    fractions: Floats | None = None,
) -> Placement:
    """Refuse unless each task is placed once, only where it may go, and in an allowed order."""
    if fractions is not None:
        return _with_fractions(problem, order, local, servers, dropped, fractions)
    placed = _each_once(problem, order, local, dropped)
    _check_unsent(problem, local, dropped)
    if problem.format > 2:
        placed = one_order(problem, order, local, dropped)
    if servers is None and problem.is_classic:
        return Placement(order, local, dropped, problem.device[order], placed)
    return Placement(order, local, dropped, _links(problem, order, servers), placed)


def _with_fractions(
    problem: Problem, order: Ints, local: Ints, servers: Ints | None, dropped: Ints, given: Floats
) -> Placement:
    if len(given) != len(problem):
        raise bad_input(
            f"there are {len(given)} fractions for {len(problem)} tasks. Give one each."
        )
    is_listed = np.isin(np.arange(len(problem)), order)
    fractions = np.where(np.isnan(given), is_listed, given)
    is_split = (fractions > 0) & (fractions < 1)
    for wrong, fault in (
        (~((fractions >= 0) & (fractions <= 1)), "Give one from 0 to 1."),
        ((fractions > 0) & ~is_listed, "It is not in the order, so give 0, or add it there."),
        (is_split & ~problem.divisible, "It is not divisible, so give 0 or 1."),
    ):
        for i in np.flatnonzero(wrong)[:1].tolist():
            raise bad_input(f"{task_called(problem, i)} has the fraction {given[i]:.12g}. {fault}")
    # Only the first mention of a split task in `local` is not a repeat.
    is_other = ~np.isin(local, np.flatnonzero(is_split))
    is_other[np.setdiff1d(np.arange(len(local)), np.unique(local, return_index=True)[1])] = True
    _each_once(problem, order, local[is_other], dropped)
    line = one_order(problem, order, local, dropped)
    running = line[: len(line) - len(dropped)]
    _check_unsent(problem, running[fractions[running] < 1], dropped)
    order, local = running[fractions[running] > 0], running[fractions[running] == 0]
    links = _links(problem, order, servers)
    return Placement(order, local, dropped, links, line, fractions if is_split.any() else None)


def _each_once(problem: Problem, order: Ints, local: Ints, dropped: Ints) -> Ints:
    placed = np.concatenate((order, local, dropped)) if len(local) or len(dropped) else order
    # As unsigned numbers, negative indices are too large.
    if len(placed) and placed.view(np.uint64).max() >= len(problem):
        wrong = placed[placed.view(np.uint64).argmax()]
        raise bad_input(f"{wrong} is not a task. Indices run from 0 to {len(problem) - 1}.")
    times = np.bincount(placed, minlength=len(problem))
    if len(placed) != len(problem) or np.count_nonzero(times) < len(problem):
        fault, index = (
            ("repeated", times.argmax()) if times.max() > 1 else ("missing", times.argmin())
        )
        raise bad_input(f"{task_called(problem, int(index))} is {fault}. Place each task once.")
    return placed


def _check_unsent(problem: Problem, local: Ints, dropped: Ints) -> None:
    if len(local):
        for index in local[problem.hardware.cpu_speed[problem.device[local]] == 0]:
            raise bad_input(
                f"{task_called(problem, index)} is local, but its device has no cpu_speed. "
                "Offload it."
            )
    if len(dropped):
        for index in dropped[np.isinf(problem.drop_penalty[dropped])]:
            raise bad_input(
                f"{task_called(problem, index)} is dropped, but has no drop_penalty. Place it."
            )


def _links(problem: Problem, order: Ints, servers: Ints | None) -> Ints:
    """A task that names no server takes its device's only one."""
    links, owner = problem.links, problem.device[order]
    if servers is not None and len(servers) != len(problem):
        raise bad_input(
            f"there are {len(servers)} servers for {len(problem)} tasks. Give one each."
        )
    chosen = np.full(len(order), -1) if servers is None else servers[order]
    for j in np.flatnonzero((chosen < -1) | (chosen >= len(problem.servers)))[:1]:
        raise bad_input(
            f"{chosen[j]} is not a server. Indices run from 0 to {len(problem.servers) - 1}.",
            task_called(problem, order[j]),
        )
    in_reach = np.diff(links.start)[owner]
    for j in np.flatnonzero((chosen < 0) & (in_reach > 1))[:1]:
        raise UnsupportedError(
            located(
                f"{task_called(problem, order[j])} is sent to no server, and its device reaches "
                f"{in_reach[j]}. Give servers, with one for each sent task."
            )
        )
    only = np.where(in_reach > 0, links.start[owner], -1)
    found = np.where(chosen < 0, only, links.between(owner, chosen))
    for j in np.flatnonzero(found < 0)[:1]:
        where = "any server" if chosen[j] < 0 else quoted(problem.servers[chosen[j]].name)
        raise bad_input(
            f"{task_called(problem, order[j])} is sent, but its device cannot use {where}. "
            "Place it elsewhere."
        )
    if (problem.capacity.max_devices < len(problem.devices)).any():
        users = np.bincount(links.server[np.unique(found)], minlength=len(problem.servers))
        for s in np.flatnonzero(users > problem.capacity.max_devices)[:1]:
            server = problem.servers[s]
            raise bad_input(
                f"{users[s]} devices use the server {quoted(server.name)}, whose max_devices is "
                f"{server.max_devices}. Place some elsewhere."
            )
    return found


def local_cycles(problem: Problem, local: Ints) -> Floats:
    """W, the cycles that each device keeps."""
    kept = np.bincount(problem.device[local], problem.cycles[local], len(problem.devices))
    return kept.astype(np.float64)
