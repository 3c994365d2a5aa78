"""A bound on the makespan and the energy together, by one path of the graph."""

import math

import numpy as np

from mecopt.solvers.engines.core.best_response import responses
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL
from mecopt.solvers.engines.core.modes import Modes

_ROUNDING = 1 - 1e-11


def path_bound(best: Incumbent, modes: Modes) -> float:
    """Price time at 1 along a path and at 0 elsewhere, and take the cheapest places on it.

    A send or a local run follows the one before it. The server and the return count only before a
    local run, or at the end. Each path gives a bound, and this one is chosen greedily.
    """
    problem, place = best.problem, modes["place"]
    free, timed = responses(modes.table, np.array([0.0, 1.0]))[0].T + modes["fixed"]
    least = modes.least(np.where(modes["is_shared"], modes["fixed"], free))
    timed = np.where(place == DROPPED, math.inf, timed - least[modes.task])
    ending = np.where(place >= 0, modes["latency"] + modes["run"] + modes["back"], 0.0)
    if_local, if_sent, if_returned = (
        modes.least(np.where(mask, cost, math.inf)).tolist()
        for mask, cost in (
            (place == LOCAL, timed),
            (place >= 0, timed),
            (place >= 0, timed + ending),
        )
    )
    # By task, on its path: the least cost until the next may be sent, and until it may run locally.
    released, finished, arcs = (
        problem.arrival.tolist(),
        problem.arrival.tolist(),
        problem.workload.after,
    )
    order = arcs.order if arcs else np.arange(len(problem))
    for i in (must_run := order[problem.must_run[order]].tolist()):
        starts = [(released[p], finished[p]) for p in (i, *problem.after[i])]
        to_send, to_keep = max(starts, key=sum)
        released[i] = min(to_keep + if_local[i], to_send + if_sent[i])
        finished[i] = min(to_keep + if_local[i], to_send + if_returned[i])
    return float(least.sum() + max((finished[i] for i in must_run), default=0.0)) * _ROUNDING
