"""The search for FDMA and local execution."""

import numpy as np

from mecopt.models.problem import Problem
from mecopt.solvers.contract import clock
from mecopt.solvers.engines.core.compiling import Records
from mecopt.solvers.engines.exact.extended_flow_shop.branch_and_bound import (
    explore_general,
    new_general_tree,
)
from mecopt.solvers.engines.exact.extended_flow_shop.local_search import (
    RANDOM_NUMBERS_PER_MOVE,
    shuffle,
)
from mecopt.solvers.engines.exact.extended_flow_shop.relaxation import bound_by_fluid
from mecopt.solvers.engines.exact.flow_shop.dominance import ranking, slowdowns
from mecopt.solvers.engines.exact.flow_shop.incumbent import STEPS_BETWEEN_CHECKS, Incumbent
from mecopt.solvers.engines.exact.rejection import MOST_TASKS

# The tree holds about N³ / 2 numbers, and a search that it cannot finish takes all the time limit.
_MOST_TASKS_FOR_TREE = 60
_MOST_TASKS_FOR_TREE_ALONE = 10
_STEPS_PER_TASK = 40
_MOST_FRUITLESS_STEPS = 400_000_000


def bound_general(problem: Problem, best: Incumbent, *, brief: bool = True) -> Records | None:
    """Raise the bound by prices. Returns the fluid bound's choices, unless it was not needed."""
    tasks, devices = len(problem), int(np.count_nonzero(np.bincount(problem.device)))
    parallel = problem.hardware.lane_count > 1 and tasks <= MOST_TASKS
    if parallel and tasks == devices:
        _search_crowd(problem, best, brief=brief)
        if best.proven:
            return None
    costs_by_task = bound_by_fluid(best).costs_by_task
    if parallel and max(devices, _MOST_TASKS_FOR_TREE_ALONE) < tasks <= 2 * devices:
        _search_crowd(problem, best, brief=True)
    return costs_by_task


def _search_crowd(problem: Problem, best: Incumbent, *, brief: bool) -> None:
    if not best.over:
        with clock.paused():
            from mecopt.solvers.engines.exact.extended_flow_shop.crowd import search_crowd

        search_crowd(problem, best, brief=brief)


def search_general(problem: Problem, best: Incumbent) -> None:
    """Take the bounds, improve by local search until that stalls, and prove what size allows."""
    costs_by_task = bound_general(problem, best, brief=False)
    if costs_by_task is None:
        return
    if not best.done():
        _shuffle_until_stalled(best)
    if not best.over and len(best.order) <= _MOST_TASKS_FOR_TREE:
        _search_tree(best, costs_by_task)


def _shuffle_until_stalled(best: Incumbent) -> None:
    tasks, random = len(best.order), np.random.default_rng(best.options.seed)
    steps = _STEPS_PER_TASK * (tasks + len(best.shop.devices))
    patience = min(10 * tasks**2, _MOST_FRUITLESS_STEPS // steps)
    moves = max(min(STEPS_BETWEEN_CHECKS // steps, patience), 1)
    trial, fruitless, mark = np.empty_like(best.order), 0, best.cost
    while fruitless < patience:
        numbers = random.random((moves, RANDOM_NUMBERS_PER_MOVE))
        best.cost, best.sent = shuffle(best.shop, best.order, best.sent, best.cost, trial, numbers)
        fruitless += moves
        # Only a gain that is worth something beside the gap renews the patience.
        if mark - best.cost > 2e-3 * (mark - best.bound):
            fruitless, mark = 0, best.cost
        if best.done():
            return


def _search_tree(best: Incumbent, costs_by_task: Records) -> None:
    shop, tree = best.shop, new_general_tree(costs_by_task, ranking(best.shop))
    # Across lanes, no task dominates another.
    table = slowdowns(shop) if len(shop.lane_end) == 1 else np.empty((0, 0))
    state = tree.state[0]
    state["best"], state["best_sent"] = best.cost, best.sent
    node_steps = _STEPS_PER_TASK * len(best.order) * (len(best.order) + len(shop.devices))
    finished = False
    while not finished and not best.done():
        most_nodes = STEPS_BETWEEN_CHECKS // node_steps + 1
        finished = explore_general(shop, table, tree, best.order, best.gap, most_nodes)
        best.cost, best.sent = float(state["best"]), int(state["best_sent"])
        best.nodes = int(state["nodes"])
        best.raise_bound(float(tree.nodes["bound"][: state["open"]].min(initial=state["floor"])))
    best.done()
