"""Beams that widen, until one holds every label or memory runs out."""

import math
from collections.abc import Generator
from itertools import islice

import numpy as np

from mecopt.models.schedule.one_order import allowed_order
from mecopt.solvers.engines.core.incumbent import Incumbent, Stage, take_turns
from mecopt.solvers.engines.core.instance import Plan
from mecopt.solvers.engines.core.modes import Modes
from mecopt.solvers.engines.exact.kept_order.dynamic_program import (
    CANDIDATE,
    KEPT,
    Level,
    extend,
    sift,
)
from mecopt.solvers.engines.exact.kept_order.labels import VACANT, Layout, layout_of
from mecopt.solvers.engines.exact.task_graphs.local_search import improve

# Work and memory are counted in numbers, of 8 bytes.
_WORK_A_TURN, _WORK_OF_A_STEP, _WORK_OF_A_FIRST_BEAM = 20_000_000, 20_000, 5_000_000
_MOST_NUMBERS_A_LEVEL, _MOST_ORIGINS = 10_000_000, 60_000_000
_FIRST_WIDTH, _WIDENING, _TURNS_FOR_A_BOUND = 64, 16, 20


def _beam(best: Incumbent, layout: Layout, width: int) -> Generator[None, None, bool]:
    """Returns whether it held every label."""
    steps, columns = layout.steps, len(layout.floors)
    counts = (steps["stop_mode"] - steps["first_mode"]).tolist()
    size = width * max(counts)
    last, level = (
        Level(np.empty((size, columns)), np.empty(size, CANDIDATE), np.empty(size, KEPT))
        for _ in range(2)
    )
    last.labels[0], last.kept["row"][0] = 0.0, 0
    last.labels[0, layout.shape[0]["first_input"] :] = VACANT
    count, floor, origins, work = 1, math.inf, [], 0
    for position in range(len(steps)):
        size = extend(layout, position, last, count, level, best.cutoff)
        candidates, rows = level.candidates[:size], level.kept["row"]
        count = sift(layout, level, candidates["key"].argsort(kind="stable"))
        if count > width:
            ranked = rows[candidates["score"][rows[:count]].argsort(kind="stable")]
            floor = min(floor, candidates["bound"][ranked[width:]].min())
            rows[:width], count = ranked[:width], width
        origins.append(candidates["origin"][rows[:count]].astype(np.int32))
        last, level, work = level, last, work + size * (4 * columns + count) + _WORK_OF_A_STEP
        best.nodes += count
        if not count:
            break
        if work >= _WORK_A_TURN:
            best.raise_bound(min(floor, candidates["bound"].min(), best.cutoff))
            work = 0
            yield
    if count:
        row, place = int(candidates["bound"][rows[:count]].argmin()), np.empty(len(steps), np.int64)
        for position in reversed(range(len(steps))):
            row, mode = divmod(int(origins[position][row]), counts[position])
            place[position] = steps["first_mode"][position] + mode
        order = steps["task"].copy()
        place[order] = layout.modes["place"][place]
        best.offer_paces(Plan(order, place), np.zeros(len(order)))
        floor = min(floor, candidates["bound"].min())
    best.raise_bound(min(floor, best.cutoff))
    return bool(floor >= best.cutoff)


def _beams(best: Incumbent) -> Stage:
    problem, modes = best.problem, Modes(best.instance, timely=True)
    if modes.strands_a_task:
        best.raise_bound(math.inf)
        return
    layout = layout_of(best, modes, allowed_order(problem, np.arange(len(problem), dtype=np.int64)))
    columns = len(layout.floors)
    widest = min(
        _MOST_NUMBERS_A_LEVEL // (columns * int(np.diff(modes.first).max())),
        _MOST_ORIGINS // len(problem),
    )
    width = max(min(_FIRST_WIDTH, _WORK_OF_A_FIRST_BEAM // (columns * len(modes))), 1)
    while not (yield from _beam(best, layout, width)) and width < widest:
        width = min(_WIDENING * width, widest)
        yield


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    beams = _beams(best)
    turns_for_a_pass = len(best.problem) * _WORK_OF_A_STEP // _WORK_A_TURN
    take_turns(best, islice(beams, _TURNS_FOR_A_BOUND + 2 * turns_for_a_pass))
    if best.bound < math.inf and (best.cost == math.inf or not best.over):
        take_turns(best, improve(best), *[beams] * 8)


def prove_bound(best: Incumbent) -> None:
    """The first few turns."""
    take_turns(best, islice(_beams(best), _TURNS_FOR_A_BOUND))
