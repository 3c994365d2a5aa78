"""The engine for a crowd of format 2."""

import math

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.compiling import Records, kernel
from mecopt.solvers.engines.core.incumbent import Best
from mecopt.solvers.engines.core.instance import CHOICE, DROPPED, LOCAL, Plan, Plant
from mecopt.solvers.engines.core.simulation import decide_run, decide_send, new_clocks, play
from mecopt.solvers.engines.exact.rejection.branch_and_bound import Crowd
from mecopt.solvers.engines.exact.rejection.jobs import jobs_of


def search(best: Best) -> None:
    """Close the gap, or do the best that the time allows."""
    _run(best, brief=False)


def prove_bound(best: Best) -> None:
    """Raise the bound as far as some seconds of counted work allow."""
    _run(best, brief=True)


def _run(best: Best, *, brief: bool) -> None:
    # A little inside the gap, because playing a plan out rounds in its own way.
    crowd = Crowd(jobs_of(best.plant), 0.99 * best.gap, best.options.should_stop, brief=brief)
    stage, offered = crowd.search(), np.inf
    while True:
        ended = next(stage, True)
        if crowd.cost < offered:
            offered = crowd.cost
            _offer(best, crowd)
        best.raise_bound(crowd.bound)
        best.nodes = crowd.visits
        if best.done() or ended:
            return


def _offer(best: Best, crowd: Crowd) -> None:
    plant, sent = best.plant, crowd.order[: crowd.sent]
    place = np.where(crowd.dropped, DROPPED, LOCAL)
    place[sent] = plant.devices["first_link"][plant.tasks["device"][sent]]
    plan, choices = Plan(crowd.order[::-1].copy(), place), np.zeros(len(place), CHOICE)
    cost = _decide(plant, crowd.jobs, plan, crowd.makespan, choices, new_clocks(plant))
    best.offer(plan, choices, cost)


@kernel
def _decide(
    plant: Plant, jobs: Records, plan: Plan, makespan: float, choices: Records, clocks: Floats
) -> float:
    """Let every task take all the time that is of use to it. Returns the objective."""
    start = makespan
    for j in range(len(jobs) - 1, -1, -1):
        i = plan.order[j]
        job, task, choice, place = jobs[i], plant.tasks[i], choices[i], plan.place[i]
        speed = plant.servers[0].speed
        if place == DROPPED:
            continue
        if place == LOCAL:
            time = max(makespan - job.arrival, job.cpu_quick)
            speed = task.cycles / time if task.cycles > 0 else plant.devices[task.device].cpu_speed
        else:
            start -= job.run
            time = min(max(start - job.lead, job.quick), job.slow)
            power = job.noise * math.expm1(job.load / time) if job.load > 0 else 0.0
            choice.share = plant.devices[task.device].share
            decide_send(plant, task, place, power, choice)
        decide_run(plant, task, place, speed, choice)
    return play(plant, plan.order, plan.place, choices, clocks)[0]
