"""The baselines that build one plan: by a fixed rule, or by greedy insertion."""

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.problem import Problem
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL
from mecopt.solvers.engines.heuristics.baselines.plan_trials import PlanTrials
from mecopt.solvers.engines.heuristics.baselines.trials import Trials
from mecopt.solvers.engines.heuristics.heft import heft_plan


def keep_all(trials: Trials) -> None:
    """Every task on its device."""
    trials.score(trials.queue[None], np.full((1, len(trials.queue)), LOCAL))


def send_all(trials: PlanTrials) -> None:
    """Every task over its device's best link that has room, or dropped if none has."""
    problem = trials.problem
    place = best_links(problem)[problem.device]
    if (place[problem.must_run] != DROPPED).all():
        trials.score(trials.queue[None], place[None])


def finish_earliest(trials: PlanTrials) -> None:
    """The plan of HEFT. Ties go to the CPU, and then to the first server.

    Under slices, each task reckons with the whole band and server.
    """
    order, place = heft_plan(trials.problem, trials.scorer.instance)
    trials.score(order[None], place[None])


def best_links(problem: Problem) -> Ints:
    """Each device in turn takes its strongest link with room, or is left with `DROPPED`.

    Those with a task that may not be dropped go first, and then those with the fewest links. Among
    equal links, the server with the most speed for each of its devices wins.
    """
    links, capacity = problem.links, problem.capacity
    reach, weakness = np.diff(links.start), links.noise - links.rate
    needs = np.zeros(len(reach), np.int64)
    np.maximum.at(needs, problem.device, 1 + problem.must_run)
    chosen, users = np.full(len(reach), DROPPED), np.zeros(len(problem.servers), np.int64)
    if len(users) == 1 and capacity.max_devices[0] >= len(reach):
        return np.where(reach > 0, links.start[:-1], DROPPED)
    for u in np.lexsort((reach, -needs))[: np.count_nonzero(needs)]:
        own = np.arange(links.start[u], links.start[u + 1])
        own = own[(users < capacity.max_devices)[links.server[own]]]
        if len(own):
            servers = links.server[own]
            load = (users[servers] + 1) / capacity.speed[servers]
            chosen[u] = own[np.lexsort((load, weakness[own]))[0]]
            users[links.server[chosen[u]]] += 1
    return chosen


_MOST_ENTRIES_A_BATCH = 4_000_000


def insert_greedily(trials: PlanTrials, evaluations: int) -> None:
    """Try each place at as many of the last positions as the budget allows, and at least one.

    The budget is spread evenly over the places of the tasks that remain. Ties go to the later
    position, and then to the first place. Only the finished plan is repaired. At the time limit,
    the remaining tasks go last, each to its first place.
    """
    queue, counts = trials.queue, trials.counts
    order, place = queue[:0], trials.places(np.zeros_like(counts))
    places_left = int(counts.sum())
    for task in queue.tolist():
        if trials.options.should_stop():
            break
        count, room = int(counts[task]), len(order) + 1
        if earlier := list(trials.problem.after[task]):
            room -= 1 + int(np.flatnonzero(np.isin(order, earlier))[-1])
        affordable = (evaluations - 1 - trials.used) // places_left
        positions = min(affordable, room, _MOST_ENTRIES_A_BATCH // (count * len(queue)))
        orders = _with(order, task, max(positions, 1) if trials.order_matters else 1)
        places = np.tile(place, (count * len(orders), 1))
        places[:, task] = np.tile(trials.places(np.arange(count), task), len(orders))
        if DROPPED in place[earlier]:
            places[:, task] = DROPPED
        orders = np.repeat(orders, count, axis=0)
        row = 0
        if len(orders) > 1:
            scores = trials.scorer.score(orders, places)
            row = int(np.lexsort(scores)[0])
            trials.used += len(scores.objective)
        order, place, places_left = orders[row], places[row], places_left - count
    trials.score(np.concatenate((order, queue[len(order) :]))[None], place[None])


def _with(order: Ints, task: int, positions: int) -> Ints:
    """The order with the task last, then last but one, and so on."""
    return np.array([np.insert(order, len(order) - back, task) for back in range(positions)])
