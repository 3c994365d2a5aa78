"""The local search as a stage: the best of a few greedy plans, and then episodes of annealing."""

import math

import numpy as np

from mecopt.solvers.engines.alternation.seats import reserved_links
from mecopt.solvers.engines.best import Best
from mecopt.solvers.engines.queues.improving.episodes import Episodes
from mecopt.solvers.engines.queues.improving.starts import recipes
from mecopt.solvers.engines.queues.improving.walker import Walker
from mecopt.solvers.engines.queues.turns import Stage

# Work is counted in tasks played, of which a second holds about 20 million.
_LONGEST_TURN, _FIRST_TURN_A_TASK, _WORK_FOR_STARTS = 1_000_000, 1_500, 5_000_000


def improve(best: Best) -> Stage:
    """Offer ever better schedules. The first turn gives one, unless deadlines make that hard."""
    random = np.random.default_rng(best.options.seed)
    reserved = reserved_links(best.problem, random)
    if reserved is None:
        best.raise_bound(math.inf)
        return
    walker = Walker(best.plant, best.options.seed)
    waiting = recipes(walker)
    first = walker.build(next(waiting), reserved)
    for tried, recipe in enumerate(waiting):
        is_enough = tried > 2 and first.late == 0 and walker.work > _WORK_FOR_STARTS
        if is_enough or best.options.should_stop():
            break
        first = min(first, walker.build(recipe, reserved), key=lambda draft: draft.score)
    turn = end = min(_FIRST_TURN_A_TASK * len(walker.nodes), _LONGEST_TURN)
    for _ in Episodes(best, walker, random, first).run():
        if walker.work >= end or best.over:
            yield
            turn = min(turn + turn // 2, _LONGEST_TURN)
            end = walker.work + turn
    yield
