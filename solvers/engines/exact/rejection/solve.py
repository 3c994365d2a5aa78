"""The search over intervals, and the schedule of its best plan."""

import numpy as np

from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Plan
from mecopt.solvers.engines.exact.rejection.branch_and_bound import IntervalSearch


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    _run(best, brief=False)


def prove_bound(best: Incumbent) -> None:
    """Raise the bound as far as some seconds of counted work allow."""
    _run(best, brief=True)


def _run(best: Incumbent, *, brief: bool) -> None:
    tree = IntervalSearch(best, brief=brief)
    tree.run(lambda: _offer(best, tree))


def _offer(best: Incumbent, tree: IntervalSearch) -> None:
    instance, sent = best.instance, tree.order[: tree.sent]
    place = np.where(tree.dropped, DROPPED, LOCAL)
    place[sent] = instance.devices["first_link"][instance.tasks["device"][sent]]
    # Every task takes all the time that is of use to it.
    jobs, makespan = tree.jobs, tree.makespan
    size = instance.tasks["cycles"].copy()
    time = np.maximum(makespan - jobs["arrival"], jobs["cpu_shortest"])
    jobs = jobs[sent]
    until = makespan - jobs["run"].cumsum() - jobs["lead"]
    size[sent], time[sent] = jobs["load"], until.clip(jobs["shortest"], jobs["longest"])
    best.offer_paces(Plan(tree.order[::-1].copy(), place), size / np.where(size > 0, time, 1.0))
