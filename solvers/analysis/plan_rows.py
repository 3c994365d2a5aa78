"""Many plans, a row each, from the forms that users have them in."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Bools, Floats, Ints, array_or_object, is_scalar, unmasked
from mecopt.models.errors import at, bad_input, quoted
from mecopt.models.problem import Problem
from mecopt.models.schedule.one_order import one_order
from mecopt.models.schedule.placement import (
    check_placement,
    place_tasks,
    server_indices,
    task_called,
    task_indices,
    task_mask,
)
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL

_ARCS_AT_ONCE = 1_000_000


class Plans(NamedTuple):
    """Each row's order of all tasks; and by task, what is local, dropped, and sent where.

    `fractions` are those that are sent, and exactly 0 for what is local or dropped.
    """

    orders: Ints
    local: Bools
    dropped: Bools
    servers: Ints | None
    fractions: Floats | None = None

    def single(self, row: int) -> dict[str, Any]:
        """A row as the arguments of `evaluate`."""
        line = self.orders[row]
        local, dropped = (mask[row].take(line, mode="clip") for mask in (self.local, self.dropped))
        servers = None if self.servers is None else self.servers[row]
        if self.fractions is not None:
            plan = {"order": line[~dropped], "local": line[:0], "dropped": line[dropped]}
            return plan | {"servers": servers, "fractions": self.fractions[row]}
        sent = line[~local & ~dropped]
        return {"order": sent, "local": line[local], "dropped": line[dropped], "servers": servers}


def _each_row(given: Any, rows: int, key: str, read: Callable[[Any], Any]) -> list[Any]:
    """One reading for all rows, if that is what was given; or else one for each."""
    if is_scalar(given) or isinstance(given, Mapping):
        return [read(given)] * rows
    given = unmasked(given)
    listed = list(given if not hasattr(given, "to_numpy") else given.to_numpy())
    if all(map(is_scalar, listed)):
        return [read(listed)] * rows
    if len(listed) != rows:
        raise bad_input(f"has {len(listed):,} rows, for {rows:,} orders. Give one each.", key)
    found = []
    for row, entries in enumerate(listed):
        with at(f"row {row}"):
            found.append(read(entries))
    return found


def table(
    given: Any, shape: tuple[int, int], key: str, kinds: str, read: Callable[[Any], Any]
) -> Any:
    """An array of this shape. All but numbers of these kinds go through `read`, by row."""
    array = array_or_object(given)
    if array.dtype.kind not in kinds or array.shape not in (shape, shape[1:]):

        def whole(entries: Any) -> Any:
            values = array_or_object(read(entries))
            if values.shape != shape[1:] or values.dtype.kind not in kinds:
                raise bad_input(f"must be {shape[1]:,} numbers, not {quoted(entries)}.", key)
            return values

        array = np.reshape(_each_row(given, shape[0], key, whole), shape)
    array = array if array.shape == shape else np.broadcast_to(array, shape)
    return np.require(array, np.float64 if "f" in kinds else np.int64, ["C", "W"])


def _chosen(problem: Problem, given: Any, rows: int, key: str) -> tuple[Bools, list[Ints] | None]:
    """Which tasks each row marks; and the tasks as listed, if they were not given as a mask."""
    array, shape = array_or_object(given), (rows, len(problem))
    if (given_mask := task_mask(array, shape, key)) is not None:
        return np.broadcast_to(given_mask, shape), None
    if array.shape == (0,):
        return np.broadcast_to(False, shape), None
    lists = _each_row(given, rows, key, lambda tasks: task_indices(problem, tasks, key))
    mask = np.zeros(shape, bool)
    for row, tasks in enumerate(lists):
        mask[row].put(tasks, True, mode="clip")
    return mask, lists


def _lines(orders: Any) -> Any:
    array = array_or_object(orders)
    lines = array if array.ndim == 2 else [] if is_scalar(orders) else list(orders)
    if is_scalar(orders) or (array.ndim != 2 and any(map(is_scalar, lines))):
        raise bad_input("must have a row for each schedule. For one alone, use evaluate.", "orders")
    return orders if isinstance(orders, list | tuple) else lines


def read_plans(problem: Problem, orders: Any, local: Any, servers: Any, dropped: Any) -> Plans:
    """Rows of equal length. Whether each has every task once is not yet known."""
    array, count = array_or_object(orders), len(problem)
    rows = len(lines := _lines(orders))
    stays, listed_local = _chosen(problem, local, rows, "local")
    drops, listed_dropped = _chosen(problem, dropped, rows, "dropped")
    masks, lists = (stays, drops), (listed_local, listed_dropped)
    if servers is not None:
        servers = table(
            servers, (rows, count), "servers", "iu", lambda s: server_indices(problem, s)
        )
    if array.dtype.kind in "iu" and array.shape == (rows, count) and lists == (None, None):
        return Plans(np.require(array, np.int64, ["C", "W"]), stays, drops, servers)
    whole = np.empty((rows, count), np.int64)
    for row, line in enumerate(lines):
        with at(f"row {row}"):
            parts = [task_indices(problem, line, "order")]
            for mask, listed in zip(masks, lists, strict=True):
                marked = np.flatnonzero(mask[row]) if listed is None else listed[row]
                parts.append(
                    np.setdiff1d(marked, parts[0]) if listed is None and len(marked) else marked
                )
            tasks = np.concatenate(parts)
            if len(tasks) != count:
                check_placement(problem, tasks, tasks[:0], None, tasks[:0])
            whole[row] = tasks
    return Plans(whole, stays, drops, servers)


def read_split_plans(
    problem: Problem, orders: Any, local: Any, servers: Any, dropped: Any, fractions: Any
) -> Plans:
    """`read_plans` with fractions. Arrays of all tasks are read at once, and the rest by row."""
    array, given, count = array_or_object(orders), array_or_object(fractions), len(problem)
    is_whole = array.dtype.kind in "iu" and array.shape[1:] == (count,)
    is_plain = given.dtype.kind in "iuf" and given.shape in (array.shape, (count,))
    if is_whole and is_plain and not array_or_object(local).size:
        plans, sent = (
            read_plans(problem, orders, (), servers, dropped),
            np.broadcast_to(given, array.shape) * 1.0,
        )
        may_be = (sent == 0) | (sent == 1) | ((sent > 0) & (sent < 1) & problem.may_split)
        if (may_be & ~(plans.dropped & (sent > 0))).all():
            return plans._replace(local=(sent == 0) & ~plans.dropped, fractions=sent)
    lines = _lines(orders)
    columns = [
        _each_row(each, len(lines), key, lambda row: row)
        for key, each in (
            ("local", local),
            ("servers", servers),
            ("dropped", dropped),
            ("fractions", fractions),
        )
    ]
    (line, where), sent = np.full((2, len(lines), count), -1), np.zeros((len(lines), count))
    stays, drops = np.zeros((2, len(lines), count), bool)
    for row, parts in enumerate(zip(lines, *columns, strict=True)):
        with at(f"row {row}"):
            placed = place_tasks(problem, *parts)
        line[row], where[row, placed.order] = placed.tasks, problem.links.server[placed.links]
        stays[row, placed.local] = drops[row, placed.dropped] = True
        sent[row, placed.order] = (
            1.0 if placed.fractions is None else placed.fractions[placed.order]
        )
    return Plans(line, stays, drops, where, sent)


def in_one_order(problem: Problem, plans: Plans) -> Plans:
    """Rows that arcs or a kept order do not allow as they stand are merged, or else refused."""
    arcs, orders, dropped = problem.workload.after, plans.orders, plans.dropped
    wrong = np.zeros(len(orders), bool)
    if problem.keep_order:
        wrong |= (np.diff(orders) < 0).any(axis=1)
    step = _ARCS_AT_ONCE // (len(problem) + len(arcs or ())) + 1
    for first in range(0, len(orders), step) if arcs else ():
        assert arcs is not None
        rows, tail, head = slice(first, first + step), arcs.predecessor, arcs.successor
        position = np.where(dropped[rows], len(problem), orders[rows].argsort())
        wrong[rows] |= (position[:, tail] > position[:, head]).any(axis=1)
    orders = orders.copy() if wrong.any() else orders
    for row in np.flatnonzero(wrong).tolist():
        with at(f"row {row}"):
            sent, local, gone, *_ = plans.single(row).values()
            orders[row] = one_order(problem, sent, np.setdiff1d(local, gone, True), gone)
    return plans._replace(orders=orders)


def places_of(problem: Problem, plans: Plans) -> Ints:
    """Each task's link, `LOCAL` or `DROPPED`. A task that cannot go there is refused."""
    links, owner, (_, local, dropped, servers, _) = problem.links, problem.device, plans
    only = np.where(np.diff(links.start) == 1, links.start[:-1], -1)[owner]
    places, wrong = np.tile(only, (len(local), 1)), only < 0
    if servers is not None:
        known = (servers >= 0) & (servers < len(problem.servers))
        named = np.where(known, links.between(owner, servers * known), -1)
        places = np.where(servers == -1, places, named)
        wrong = places < 0
    wrong = np.where(local, problem.hardware.cpu_speed[owner] == 0, wrong)
    wrong = np.where(dropped, np.isinf(problem.drop_penalty) | local, wrong)
    for row, task in np.argwhere(wrong)[:1].tolist():
        with at(f"row {row}"):
            if local[row, task] and dropped[row, task]:
                raise bad_input(
                    f"{task_called(problem, task)} is both local and dropped. Keep one."
                )
            refuse(problem, plans, row)
    places[local], places[dropped] = LOCAL, DROPPED
    return places


def refuse(problem: Problem, plans: Plans, row: int) -> None:
    """Raise what `evaluate` raises for a row whose tasks are misplaced."""
    check_placement(problem, **plans.single(row))
    raise bad_input("its tasks are misplaced.")
