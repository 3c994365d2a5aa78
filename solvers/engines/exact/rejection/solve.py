"""The engine for a crowd of format 2."""

import math

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.compiling import Records, kernel
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import DECISION, DROPPED, LOCAL, Instance, Plan
from mecopt.solvers.engines.core.simulation import decide_run, decide_send, new_clocks, simulate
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
    plan, decisions = Plan(tree.order[::-1].copy(), place), np.zeros(len(place), DECISION)
    cost = _decide(instance, tree.jobs, plan, tree.makespan, decisions, new_clocks(instance))
    best.offer(plan, decisions, cost)


@kernel
def _decide(
    instance: Instance,
    jobs: Records,
    plan: Plan,
    makespan: float,
    decisions: Records,
    clocks: Floats,
) -> float:
    """Let every task take all the time that is of use to it. Returns the objective."""
    start = makespan
    for j in range(len(jobs) - 1, -1, -1):
        i = plan.order[j]
        job, task, decision, place = jobs[i], instance.tasks[i], decisions[i], plan.place[i]
        speed = instance.servers[0].speed
        if place == DROPPED:
            continue
        if place == LOCAL:
            time = max(makespan - job.arrival, job.cpu_shortest)
            speed = (
                task.cycles / time if task.cycles > 0 else instance.devices[task.device].cpu_speed
            )
        else:
            start -= job.run
            time = min(max(start - job.lead, job.shortest), job.longest)
            power = job.noise * math.expm1(job.load / time) if job.load > 0 else 0.0
            decision.share = instance.devices[task.device].share
            decide_send(instance, task, place, power, decision)
        decide_run(instance, task, place, speed, decision)
    return simulate(instance, plan.order, plan.place, decisions, clocks)[0]
