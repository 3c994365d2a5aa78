"""The task graph: which tasks each one comes after. Nothing here recurses on its depth."""

import heapq
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

import numpy as np

from mecopt.models.arrays import Bools, Floats, Ints, frozen, is_missing, is_scalar
from mecopt.models.errors import bad_input, quoted, warn
from mecopt.models.problem import tasks

_MOST_SHOWN = 12


@dataclass(frozen=True, eq=False)
class Precedence:
    """One entry for each arc, sorted by successor and then by predecessor.

    Attributes:
        start: The arcs into task i are those from start[i] up to start[i + 1].
    """

    predecessor: Ints
    successor: Ints
    start: Ints

    @classmethod
    def of(cls, predecessor: Ints, successor: Ints, count: int) -> "Precedence | None":
        """From arcs in any order. None if there are none."""
        if not len(successor):
            return None
        rising = np.lexsort((predecessor, successor))
        start = successor[rising].searchsorted(np.arange(count + 1))
        return cls(frozen(predecessor[rising]), frozen(successor[rising]), frozen(start))

    def __len__(self) -> int:
        return len(self.successor)

    @cached_property
    def lists(self) -> tuple[tuple[int, ...], ...]:
        """Each task's predecessors."""
        flat = self.predecessor.tolist()
        return tuple(tuple(flat[first:stop]) for first, stop in pairwise(self.start.tolist()))

    @cached_property
    def order(self) -> Ints:
        """The topological order that is nearest to the file's."""
        in_file = np.arange(len(self.start) - 1, dtype=np.int64)
        return frozen(topological_order(self.predecessor, self.successor, in_file))

    def among(self, chosen: Ints) -> "Precedence | None":
        """The arcs between these tasks, which are numbered afresh."""
        number = np.full(len(self.start) - 1, -1, np.int64)
        number[chosen] = np.arange(len(chosen))
        tail, head = number[self.predecessor], number[self.successor]
        kept = (tail >= 0) & (head >= 0)
        return Precedence.of(tail[kept], head[kept], len(chosen))

    def closure(self) -> Bools:
        """A square array that says at [i, j] whether j comes after i, through any chain of arcs."""
        ancestors = np.zeros((len(self.order),) * 2, bool)
        for task in self.order.tolist():
            for earlier in self.lists[task]:
                ancestors[task] |= ancestors[earlier]
                ancestors[task, earlier] = True
        return ancestors.T

    def most_ahead(self, values: Floats) -> Floats:
        """For each task, the greatest value of itself and of all that come after it."""
        most = values.tolist()
        for task in self.order[::-1].tolist():
            for earlier in self.lists[task]:
                most[earlier] = max(most[earlier], most[task])
        return np.array(most)

    def least_ahead(self, values: Floats) -> Floats:
        """For each task, the least value of itself and of all that come after it."""
        return -self.most_ahead(-values)


def topological_order(tail: Ints, head: Ints, wanted: Ints) -> Ints:
    """Kahn's algorithm, which takes the ready task that comes first in `wanted`.

    The tasks on a cycle, and those behind them, are left out.
    """
    rank = np.empty_like(wanted)
    rank[wanted] = np.arange(len(wanted))
    tail, head = rank[tail], rank[head]
    if (tail < head).all():
        return wanted
    by_tail = tail.argsort()
    first, heads = tail[by_tail].searchsorted(np.arange(len(rank) + 1)).tolist(), head[by_tail]
    waits = np.bincount(head, minlength=len(rank))
    ready, waiting, later = np.flatnonzero(waits == 0).tolist(), waits.tolist(), heads.tolist()
    order = []
    while ready:
        order.append(task := heapq.heappop(ready))
        for other in later[first[task] : first[task + 1]]:
            waiting[other] -= 1
            if not waiting[other]:
                heapq.heappush(ready, other)
    return wanted[np.array(order, np.int64)]


def a_cycle(tail: Ints, head: Ints, ordered: Ints) -> list[int]:
    """A cycle among the tasks that `topological_order` left out, from its lowest task on."""
    stuck = ~np.isin(tail, ordered)
    earlier = dict(zip(head[stuck].tolist(), tail[stuck].tolist(), strict=True))
    task, seen = min(earlier), dict[int, int]()
    while task not in seen:
        seen[task], task = len(seen), earlier[task]
    cycle = list(seen)[seen[task] :][::-1]
    first = cycle.index(min(cycle))
    return cycle[first:] + cycle[:first]


def shown(cycle: Sequence[int], names: Sequence[str]) -> str:
    """A cycle, for a message."""
    words = [quoted(names[i]) for i in cycle[:_MOST_SHOWN]]
    words += [f"({len(cycle) - _MOST_SHOWN:,} more)"] * (len(cycle) > _MOST_SHOWN)
    return " → ".join([*words, words[0]])


def read_precedence(after: Any, names: Sequence[str], place: tasks.TaskPlace) -> Precedence | None:
    """From a list for each task, a mapping by task, or a `networkx.DiGraph`."""
    rows = [_entries(row, place, i) for i, row in enumerate(_by_task(after, names))]
    head = np.repeat(np.arange(len(names), dtype=np.int64), list(map(len, rows)))
    listed = list(chain.from_iterable(rows))
    for arc in (arc for arc, entry in enumerate(listed) if entry is None):
        raise bad_input("None is not a task. Leave it out.", f"{place(head[arc])}, after")
    tail = tasks.indices(listed, names, "task", lambda arc: f"{place(head[arc])}, after")
    if (arcs := Precedence.of(tail, head, len(names))) is None:
        return None
    tail, head = arcs.predecessor, arcs.successor
    for arc in np.flatnonzero((np.diff(tail) == 0) & (np.diff(head) == 0))[:1].tolist():
        fault = f"{quoted(names[tail[arc]])} is listed twice. Keep one."
        raise bad_input(fault, f"{place(head[arc])}, after")
    if len(arcs.order) < len(names):
        cycle = a_cycle(tail, head, arcs.order)
        raise bad_input(
            f"these tasks wait for each other in a cycle: {shown(cycle, names)}. Remove an arc.",
            f"{place(cycle[0])}, after",
        )
    return arcs


def _by_task(after: Any, names: Sequence[str]) -> Any:
    networkx = sys.modules.get("networkx")
    if networkx is not None and isinstance(after, networkx.Graph):
        after = _predecessors_in(after)
    if hasattr(after, "to_dict") and any(isinstance(key, str) for key in after.index):
        # A pandas Series by name. Its order need not be the tasks'.
        keys, after = list(after.index), dict(after.items())
        tasks.unique_names(keys, lambda k: f"after, entry {k + 1}")
    if not isinstance(after, Mapping):
        if isinstance(after, np.ndarray) and after.ndim > 1:
            fault = "an array could be lists or an adjacency matrix. Give lists, or a DiGraph."
            raise bad_input(fault, "after")
        return tasks.as_column(tasks.as_column(after, "after"), "after", len(names))
    found = tasks.indices(list(after), names, "task", lambda _: "after")
    for task in np.flatnonzero(np.bincount(found) > 1)[:1].tolist():
        raise bad_input(f"task {quoted(names[task])} has two entries. Keep one.", "after")
    rows: list[Any] = [None] * len(names)
    for task, row in zip(found.tolist(), after.values(), strict=True):
        rows[task] = row
    return rows


def _predecessors_in(graph: Any) -> dict[Any, list[Any]]:
    if not graph.is_directed():
        raise bad_input("the graph has no directions. Give a networkx.DiGraph.", "after")
    if keys := sorted({str(key) for *_, data in graph.edges(data=True) for key in data}):
        warn(f"the arcs' {', '.join(map(quoted, keys))} is not used: arcs carry no data.", "after")
    return {node: [tail for tail, _ in graph.in_edges(node)] for node in graph}


def _entries(row: Any, place: tasks.TaskPlace, index: int) -> list[Any]:
    """One name may stand alone."""
    if isinstance(row, Mapping | bytes):
        raise bad_input(f"must be a list of tasks, not {quoted(row)}.", f"{place(index)}, after")
    if is_scalar(row):
        return [] if is_missing(row) or row != row else [row]
    return list(row)
