"""What Python calls: the best times for given modes, and the best modes for rows of gains."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mecopt.models.arrays import Bools, Floats
from mecopt.models.frame import Frame
from mecopt.models.frame.allocation import Allocation
from mecopt.models.quantities.units import Quantity
from mecopt.solvers.contract.options import TOO_LARGE, Options
from mecopt.solvers.contract.result import JUDGING_GAP, ROUNDING, Solution, target_gap
from mecopt.solvers.engines.frames.branch_and_bound import OUTCOME, Found, search
from mecopt.solvers.engines.frames.convex import score_modes
from mecopt.solvers.engines.frames.tree import new_tree
from mecopt.solvers.engines.frames.workspace import workspace_of

_TOLERANCE, _LEAST_TOLERANCE = 1e-10, 1e-14
# Some milliseconds.
_WORK_A_TURN, _DEVICES_A_TURN = 500_000, 20_000
# About a second.
_WORK_FOR_BOUND = 200_000_000


class ModeScorer:
    """Solves the convex problem of each row of modes. Nothing is checked here."""

    def __init__(self, frame: Frame, gap: float = 1.0) -> None:
        self._workspace = workspace_of(frame, _tolerance(gap))
        self._gain, self._times = frame.gain[None].copy(), np.zeros(len(frame))
        self.rows_a_turn = max(_DEVICES_A_TURN // len(frame), 1)

    def score(
        self, modes: Bools, options: Options | None = None, gains: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Each row's best value, and a proven bound on it. If told to stop, of the first rows."""
        rows, found = np.array(modes, np.int8, order="C"), np.empty((len(modes), 2))
        for start in range(0, len(rows), self.rows_a_turn):
            if start and options is not None and options.should_stop():
                found = found[:start]
                break
            part = slice(start, start + self.rows_a_turn)
            gain = self._gain if gains is None else gains[part]
            score_modes(self._workspace, gain, rows[part], found[part], self._times)
        return found[:, 0].copy(), found[:, 1]

    def allocation(self, offload: Bools) -> Allocation:
        """These modes, with their best times."""
        self.score(offload[None])
        charging_time = float(self._workspace.state["best_charging"][0])
        return Allocation._of(offload.astype(bool), self._times.copy(), charging_time)


def best_modes(
    frame: Frame,
    gains: Floats,
    options: Options,
    report: Callable[[float, float], None] | None = None,
    most_work: float = math.inf,
) -> tuple[Found, dict[int, str]]:
    """Search the frame with each row of gains. Each has the time limit to itself.

    Returns too why the search of a row was cut short, by its number.
    """
    gap, shape = target_gap(options.gap), gains.shape
    workspace, tree = workspace_of(frame, _tolerance(gap)), new_tree(len(frame), gap)
    found = Found(np.zeros(len(gains), OUTCOME), np.zeros(shape, np.int8), np.zeros(shape))
    gains, progress = np.array(gains, order="C"), tree.progress[0]
    draw, began, stops = 0, 0.0, dict[int, str]()
    while True:
        search(workspace, tree, gains, found, _WORK_A_TURN)
        if progress["draw"] == len(gains):
            # A tree that was full has left nodes open.
            outcomes = found.outcomes
            is_open = outcomes["bound"] * (1 - max(options.gap, ROUNDING)) > outcomes["value"]
            return found, dict.fromkeys(is_open.nonzero()[0].tolist(), TOO_LARGE) | stops
        if progress["draw"] != draw:
            draw, began = int(progress["draw"]), options.elapsed()
        if progress["open"]:
            outcome: Any = found.outcomes[draw]
            if report is not None:
                report(float(outcome["value"]), float(outcome["bound"]))
            if (stopped := options.should_stop(since=began)) or outcome["work"] >= most_work:
                progress["draw"], progress["open"] = draw + 1, 0
                stops[draw] = stopped or TOO_LARGE


def bracket(frame: Frame, time_limit: Quantity) -> tuple[float, float]:
    """A value and a bound, for judging others. It ends without a time limit too."""
    options = Options(time_limit, JUDGING_GAP)
    found, _ = best_modes(frame, frame.gain[None], options, most_work=_WORK_FOR_BOUND)
    return float(found.outcomes["value"][0]), float(found.outcomes["bound"][0])


def visit_all_modes(frame: Frame, options: Options) -> Solution:
    """Every choice of the devices that have a CPU."""
    scorer, free = ModeScorer(frame, options.gap), np.flatnonzero(frame.cpu_speed)
    most, bound, visited, stopped = -1.0, 0.0, 0, None
    while visited < 2 ** len(free) and not (stopped := visited and options.should_stop()):
        numbers = np.arange(visited, min(visited + scorer.rows_a_turn, 2 ** len(free)))
        rows = np.ones((len(numbers), len(frame)), bool)
        rows[:, free] = numbers[:, None] >> np.arange(len(free)) & 1
        values, bounds = scorer.score(rows)
        visited, bound = visited + len(rows), max(bound, bounds.max())
        if values.max() > most:
            most, best = float(values.max()), rows[values.argmax()]
            options.report(most)
    solution = Solution(scorer.allocation(best), None, visited, stopped or "every choice visited")
    return solution if stopped else replace(solution, upper_bound=bound)


def _tolerance(gap: float) -> float:
    return min(max(gap / 10, _LEAST_TOLERANCE), _TOLERANCE)
