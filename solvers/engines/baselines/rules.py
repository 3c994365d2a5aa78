"""The baselines that try one plan."""

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.problem import Problem
from mecopt.solvers.engines.baselines.trials import Trials
from mecopt.solvers.engines.plant import DROPPED, LOCAL


def keep_all(trials: Trials) -> None:
    """Every task on its device."""
    trials.score(trials.queue[None], np.full((1, len(trials.queue)), LOCAL))


def send_all(trials: Trials) -> None:
    """Every task over its device's best link that has room, or dropped if none has."""
    problem = trials.problem
    place = best_links(problem)[problem.device]
    if (place[np.isinf(problem.drop_penalty)] != DROPPED).all():
        trials.score(trials.queue[None], place[None])


def best_links(problem: Problem) -> Ints:
    """Each device in turn takes its strongest link with room, or is left with `DROPPED`.

    Those with a task that may not be dropped go first, and then those with the fewest links. Among
    equal links, the server with the most speed for each of its devices wins.
    """
    links, capacity = problem.links, problem.capacity
    reach, weakness = np.diff(links.start), links.noise - links.rate
    needs = np.zeros(len(reach), np.int64)
    np.maximum.at(needs, problem.device, 1 + np.isinf(problem.drop_penalty))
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
