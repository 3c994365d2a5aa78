"""The one order that every radio, server and CPU follows, where arcs or the file restrict it."""

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.errors import bad_input, quoted
from mecopt.models.problem import Problem
from mecopt.models.problem.precedence import a_cycle, shown, topological_order


def allowed_order(problem: Problem, wanted: Ints) -> Ints:
    """The order of all tasks that is nearest to the one wanted."""
    if problem.keep_order:
        return np.arange(len(problem), dtype=np.int64)
    if (arcs := problem.workload.after) is None:
        return wanted
    return topological_order(arcs.predecessor, arcs.successor, wanted)


def has_one_order(problem: Problem) -> bool:
    """Whether the order is kept, or a chain of arcs through all tasks leaves no other."""
    if problem.keep_order or (arcs := problem.workload.after) is None:
        return problem.keep_order
    position = arcs.order.argsort()
    steps = position[arcs.successor] - position[arcs.predecessor]
    return int(np.count_nonzero(steps == 1)) == len(problem) - 1


def one_order(problem: Problem, sent: Ints, local: Ints, dropped: Ints) -> Ints:
    """The sent and the local tasks merged, each after its predecessors; then the dropped.

    A split task may be among both.

    Raises:
        InputError: No such order has them in these orders, or the file's is to be kept.
    """
    arcs = problem.workload.after
    listed = np.concatenate((sent, local, dropped))
    if arcs is None and not problem.keep_order and len(listed) == len(problem):
        return listed
    # Only tasks of one device share a CPU.
    local = local[problem.device[local].argsort(kind="stable")]
    follows = np.diff(problem.device[local]) == 0
    tail = np.concatenate((sent[:-1], local[:-1][follows]))
    head = np.concatenate((sent[1:], local[1:][follows]))
    order, runs = np.arange(len(problem), dtype=np.int64), np.ones(len(problem), bool)
    runs[dropped] = False
    names = problem.names
    for k in np.flatnonzero((tail > head) & problem.keep_order)[:1].tolist():
        raise bad_input(
            f"task {quoted(names[tail[k]])} comes before {quoted(names[head[k]])}, but keep_order "
            "asks for the order of the problem's tasks. Swap them."
        )
    if arcs is not None:
        for k in np.flatnonzero(runs[arcs.successor] > runs[arcs.predecessor])[:1].tolist():
            earlier, later = (quoted(names[end[k]]) for end in (arcs.predecessor, arcs.successor))
            raise bad_input(
                f"task {earlier} is dropped, but {later} comes after it. Drop both, or neither."
            )
        tail, head = np.append(tail, arcs.predecessor), np.append(head, arcs.successor)
    elif not problem.keep_order:
        order = listed[np.sort(np.unique(listed, return_index=True)[1])]
    if len(order := topological_order(tail, head, order)) < len(problem):
        fault, cure = "puts a task before one that it comes after", "Put predecessors first"
        if arcs is None:
            fault, cure = "of the split tasks differs in local", "Give them one order"
        raise bad_input(
            f"the order {fault}, so these would wait for each other: "
            f"{shown(a_cycle(tail, head, order), names)}. {cure}."
        )
    return np.concatenate((order[runs[order]], dropped))
