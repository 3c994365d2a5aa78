"""The first milliseconds of the search, for a batch of small problems in one compiled call.

It takes the steps of `solve`, and nearly always ends with a proof. A single problem goes as a batch
of one, so that it has the same answer alone and among others.

Gain: twice the speed on the paper's 20 tasks, and more in a batch.
"""

import functools
import math
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.problem import Problem
from mecopt.solvers.contract.result import target_gap
from mecopt.solvers.engines.convex.closed_form import (
    FlowShop,
    describe_devices,
    empty_shop,
    lane_cost,
)
from mecopt.solvers.engines.core.compiling import Records, inner, kernel
from mecopt.solvers.engines.exact.flow_shop import SUPPORTS
from mecopt.solvers.engines.exact.flow_shop.branch_and_bound import Tree, new_tree, search_tree
from mecopt.solvers.engines.exact.flow_shop.dominance import fill_slowdowns, rank_few
from mecopt.solvers.engines.exact.flow_shop.local_search import PLACE, move_tasks
from mecopt.solvers.engines.exact.flow_shop.pyramidal import (
    Pyramid,
    is_pyramid,
    new_pyramid,
    search_pyramid,
    start_pyramid,
)
from mecopt.solvers.engines.exact.flow_shop.relaxation import (
    MOST_CELLS,
    MOST_SWEEPS,
    SCORE,
    Sorted,
    add_edges,
    fill_paces,
    fixed_cost,
    sort_few,
    sweep_cells,
)

MOST_TASKS = 128
# A step takes a nanosecond or two. The tree gets about as long as the pivots would take, which
# grows with the cells.
STEPS, _STEPS_AN_EDGE = 24_000_000, 600_000
_STEPS_A_CALL = 4 * STEPS


class Answers(NamedTuple):
    """A row for each problem. Its numbers are the cost, bound, nodes, steps, and 1 if proven."""

    orders: Ints
    powers: Floats
    numbers: Floats


class _Workspace(NamedTuple):
    """Workspace for any problem of one size. Nothing in it outlasts a call."""

    shop: FlowShop
    presorted: Sorted
    score: Records


class _Cells(NamedTuple):
    """More workspace: cells, what the moves need, and the table of dominance."""

    edges: Floats
    paces: Floats
    places: Records
    trial: Ints
    movers: Ints
    table: Floats


def is_small(problem: Problem) -> bool:
    """Whether `solve_all` takes a problem."""
    return problem.features <= SUPPORTS and max(len(problem), len(problem.devices)) <= MOST_TASKS


def solve_all(problems: Sequence[Problem], gap: float) -> Answers:
    """Solve flow shops that have the same numbers of tasks and of devices."""
    rows, tasks, parts = len(problems), len(problems[0].load), list[Any]()
    for problem in problems:
        radio = problem.hardware
        parts += problem.load, problem.run_times, problem.device
        parts += radio.eta, radio.noise_power, radio.max_efficiency, radio.max_power
    data, size = np.concatenate(parts).reshape(rows, -1), (tasks, len(problems[0].devices))
    answers = Answers(
        np.empty((rows, tasks), np.int64), np.empty((rows, tasks)), np.empty((rows, 5))
    )
    workspace, cells, tree, pyramid = _workspace(*size, threading.get_ident())
    gap, row = target_gap(gap), 0
    while row < rows:
        row = _solve_rows(data, row, gap, STEPS, workspace, cells, tree, answers)
        if row < 0:
            row = _solve_pyramids(data, ~row, gap, STEPS, workspace, pyramid, answers)
    return answers


# A kernel that runs as Python lets other threads run too, so each has a workspace of its own.
@functools.lru_cache(maxsize=8)
def _workspace(tasks: int, devices: int, thread: int) -> tuple[_Workspace, _Cells, Tree, Pyramid]:
    shop, orders = empty_shop(tasks, devices, 1), np.empty((2, tasks), np.int64)
    presorted = Sorted(*(np.empty_like(shop.tasks) for _ in Sorted._fields))
    edges, paces = np.empty(MOST_CELLS + 1), np.empty((MOST_CELLS, devices))
    places, table = np.empty(tasks, PLACE), np.empty((devices, devices))
    cells = _Cells(edges, paces, places, orders[0], orders[1], table)
    workspace = _Workspace(shop, presorted, np.empty(1, SCORE))
    return workspace, cells, new_tree(tasks, MOST_CELLS), new_pyramid(tasks)


@inner
def _load(given: Floats, gap: float, steps: int, workspace: _Workspace, order: Ints) -> None:
    shop, best, tasks = workspace.shop, workspace.score[0], len(order)
    devices = len(workspace.shop.devices)
    for i in range(tasks):
        task = shop.tasks[i]
        task.load, task.run, task.device = given[i], given[tasks + i], int(given[2 * tasks + i])
        task.index = order[i] = i
    radio = given[3 * tasks :]
    for u in range(devices):
        device = shop.devices[u]
        device.cost, device.top = radio[u] * radio[devices + u], radio[2 * devices + u]
    describe_devices(shop.devices)
    sort_few(shop.tasks, workspace.presorted)
    best.cost, best.bound, best.fixed, best.gap = math.inf, 0.0, fixed_cost(shop), gap
    best.nodes, best.steps = 0, steps


@inner
def _store(given: Floats, steps: int, shop: FlowShop, best: Any, answers: Answers, row: int) -> int:
    """Write a row's answer, and return the steps that it took."""
    radio, devices, out = given[3 * len(shop.tasks) :], len(shop.devices), answers.numbers[row]
    best.cost = lane_cost(shop, answers.orders[row])
    for slot in shop.slots:
        u, limit = slot.device, radio[3 * devices + slot.device]
        power = min(radio[devices + u] * math.expm1(slot.efficiency), limit)
        answers.powers[row, slot.task] = limit if slot.efficiency >= shop.devices[u].top else power
    out[0], out[1], out[2] = best.cost, best.bound, best.nodes
    out[3], out[4] = steps - best.steps, _is_proven(best)
    return int(steps - best.steps)


@inner
def _is_proven(best: Any) -> bool:
    return bool(best.bound >= best.cost * (1 - best.gap) * (1 - 1e-15))


@kernel
def _solve_rows(
    data: Floats,
    first: int,
    gap: float,
    steps: int,
    workspace: _Workspace,
    cells: _Cells,
    tree: Tree,
    answers: Answers,
) -> int:
    """Solve the rows from `first` on. Returns the next, or its complement if it is a pyramid."""
    shop, presorted, score = workspace.shop, workspace.presorted, workspace.score
    edges, paces, places = cells.edges, cells.paces, cells.places
    trial, movers, table = cells.trial, cells.movers, cells.table
    best, spent = score[0], 0
    for row in range(first, len(data)):
        order = answers.orders[row]
        _load(data[row], gap, steps, workspace, order)
        if spent > _STEPS_A_CALL or is_pyramid(shop):
            return row if spent > _STEPS_A_CALL else ~row
        edges[0], edges[1], best.edges = 0.0, 1.0, 2
        for _ in range(MOST_SWEEPS):
            count, best.steps = best.edges, best.steps - 40 * len(order) * best.edges
            fill_paces(shop.devices, edges[:count], paces)
            share, best.cost = sweep_cells(
                shop, presorted, edges, paces[: count - 1], order, best.cost
            )
            best.bound = max(best.bound, best.fixed + share)
            if not _is_proven(best):
                best.edges = add_edges(shop, order, edges, count, gap)
            if best.edges == count:
                break

        for j in range(len(order)):
            trial[j] = movers[j] = order[j]
        improving = True
        while improving and best.steps > 0 and not _is_proven(best):
            count, best.steps = best.edges, best.steps - 3 * len(order) ** 2 * best.edges
            fill_paces(shop.devices, edges[:count], paces)
            if move_tasks(shop, edges, paces[: count - 1], trial, movers, places) <= 0:
                break
            best.edges, cost = add_edges(shop, trial, edges, count, gap), lane_cost(shop, trial)
            improving = best.edges > count or cost < best.cost * (1 - 0.1 * gap)
            if cost < best.cost:
                best.cost = cost
                for j in range(len(order)):
                    order[j] = trial[j]

        tree.state[0].patience, ended, left = 0, _is_proven(best), best.steps
        if not ended:
            rank_few(shop, tree.work)
            fill_slowdowns(shop.devices, table)
        while not ended and steps - left < min(steps, _STEPS_AN_EDGE * best.edges):
            best.steps = _STEPS_AN_EDGE
            ended = search_tree(shop, presorted, edges, paces, table, tree, order, score)
            best.steps = left = left - _STEPS_AN_EDGE + best.steps
        spent += _store(data[row], steps, shop, best, answers, row)
    return len(data)


@kernel
def _solve_pyramids(
    data: Floats,
    first: int,
    gap: float,
    steps: int,
    workspace: _Workspace,
    pyramid: Pyramid,
    answers: Answers,
) -> int:
    """Solve the rows from `first` on, for as long as they are pyramids. Returns the next."""
    shop, spent = workspace.shop, 0
    for row in range(first, len(data)):
        _load(data[row], gap, steps, workspace, answers.orders[row])
        if spent > _STEPS_A_CALL or not is_pyramid(shop):
            return row
        start_pyramid(shop, workspace.presorted.by_device_and_load, pyramid)
        search_pyramid(shop, pyramid, answers.orders[row], workspace.score)
        spent += _store(data[row], steps, shop, workspace.score[0], answers, row)
    return len(data)
