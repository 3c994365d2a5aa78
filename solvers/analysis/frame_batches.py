"""One frame with many draws of its gains, solved and kept as arrays."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, overload

import numpy as np

from mecopt.models.arrays import Bools, Floats, frozen
from mecopt.models.errors import SolverError, warn
from mecopt.models.frame import Frame, evaluator
from mecopt.models.frame.allocation import Allocation
from mecopt.models.schedule.limits import SUM_ROUNDING
from mecopt.solvers.analysis.attempts import attempt_all
from mecopt.solvers.analysis.comparison import NoResult, Row
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.frame_result import FrameResult, judge_frame
from mecopt.solvers.contract.options import GAP_REACHED, Options
from mecopt.solvers.contract.result import BOUND_SLACK, ROUNDING, Solution
from mecopt.solvers.engines import frames
from mecopt.solvers.engines.core.compiling.tiering import Solve
from mecopt.solvers.running.run import Request
from mecopt.solvers.strategies.branch_and_bound import branch_and_bound

# The evaluator's arrays then stay within the processor's cache.
_DEVICES_A_STACK = 20_000
_BY_DEVICE = ("time", "power", "frequency", "bits", "energy")


@dataclass(frozen=True, eq=False, repr=False)
class FrameResults(Sequence[Row]):
    """What `solve_many(frame, gain=...)` found. Indexing it builds a draw's `FrameResult`.

    The first axis of each array is the draw, and a second is the device. What a draw lacks is NaN.

    Attributes:
        optimal: Whether the gap to a proven bound is within tolerance.
        offload: Who sends. All False for a draw with no result.
        seconds: For the default strategy, each draw's share of the time, by the work that it took.
    """

    gain: Floats
    objective: Floats
    upper_bound: Floats
    gap: Floats
    optimal: Bools
    charging_time: Floats
    offload: Bools
    time: Floats
    power: Floats
    frequency: Floats
    bits: Floats
    energy: Floats
    seconds: Floats
    # For each draw: iterations; and its reason to stop and engine, or its `NoResult`.
    _iterations: Any = field(repr=False)
    _notes: Any = field(repr=False)
    _frame: Frame = field(repr=False)
    _strategy: str = field(repr=False)

    @classmethod
    def _blank(cls, frame: Frame, gains: Floats, strategy: str) -> "FrameResults":
        count = len(gains)
        arrays: dict[str, Any] = {key: np.full(gains.shape, np.nan) for key in _BY_DEVICE}
        for key in ("objective", "upper_bound", "gap", "charging_time", "seconds"):
            arrays[key] = np.full(count, np.nan)
        arrays |= {"optimal": np.zeros(count, bool), "offload": np.zeros(gains.shape, bool)}
        arrays |= {"_iterations": np.zeros(count, np.int64), "_notes": np.empty(count, object)}
        return cls(gains, **arrays, _frame=frame, _strategy=strategy)

    def _arrays(self) -> dict[str, Any]:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {key: value for key, value in values.items() if isinstance(value, np.ndarray)}

    def _put(self, rows: Any, **values: Any) -> None:
        for key in values.keys() - {"gain"}:
            getattr(self, key)[rows] = values[key]

    def _finished(self) -> "FrameResults":
        for array in self._arrays().values():
            frozen(array)
        return self

    def _warn_of_failures(self) -> None:
        """In the arrays, they are easily missed."""
        if len(failed := np.flatnonzero(np.isnan(self.objective))):
            first = self._notes[failed[0]]
            count = f"{len(failed):,} of {len(self):,} draws"
            warn(f"{count} have no result, as in row {failed[0]}: {first.error or first.skipped}")

    def __len__(self) -> int:
        return len(self.gain)

    @overload
    def __getitem__(self, key: int) -> Row: ...

    @overload
    def __getitem__(self, key: slice) -> "FrameResults": ...

    def __getitem__(self, key: int | slice) -> "Row | FrameResults":
        if isinstance(key, slice):
            return replace(self, **{name: array[key] for name, array in self._arrays().items()})
        if isinstance(note := self._notes[k := operator.index(key)], NoResult):
            return note
        frame, bound = self._frame._with_gain(frozen(self.gain[k].copy())), self.upper_bound[k]
        rows = {name: getattr(self, name)[k].copy() for name in ("offload", *_BY_DEVICE[:3])}
        decided = Allocation._of(charging_time=float(self.charging_time[k]), **rows)
        bound = None if math.isnan(bound) else bound
        solution = Solution(decided, None, self._iterations[k], note[0], note[1], bound)
        totals, seconds = evaluator.play(frame, decided), float(self.seconds[k])
        tolerance = math.inf if self.optimal[k] else -1.0
        return judge_frame(self._strategy, frame, solution, totals, seconds, tolerance)

    def __repr__(self) -> str:
        return (
            f"FrameResults(strategy={self._strategy!r}, draws={len(self)}, "
            f"solved={np.isfinite(self.objective).sum()}, optimal={self.optimal.sum()})"
        )


def solve_draws(request: Request, frame: Frame, gains: Floats, start: int = 0) -> FrameResults:
    """The default strategy takes many draws at once. Any other takes them one by one.

    Each has the request's seed plus its number, which is `start` for the first.
    """
    name, common = request.strategy.name, dict(request.common)
    seed = Options(**common).seed + start
    common.pop("seed", None)
    results, step = FrameResults._blank(frame, gains, name), max(_DEVICES_A_STACK // len(frame), 1)
    for first in range(0, len(gains), step):
        rows = slice(first, first + step)
        if request.strategy.function is branch_and_bound:
            results._put(rows, **_proven(frame, gains[rows], Options(**request.common)))
        else:
            drawn = [frame._with_gain(frozen(gain.copy())) for gain in gains[rows]]
            seeds = range(seed + first, seed + first + len(drawn))
            found = attempt_all(name, replace(request, common=common), drawn, seeds)
            for k, row in enumerate(found, first):
                results._put(k, **_entries(row))
    return results._finished()


def _entries(row: Row) -> dict[str, Any]:
    if not isinstance(row, FrameResult):
        return {"_notes": row}
    scores = {key: getattr(row, key) for key in ("objective", "upper_bound", "gap", "seconds")}
    return {
        **vars(row.schedule),
        **{key: math.nan if value is None else value for key, value in scores.items()},
        **{"bits": row.timeline.bits, "energy": row.timeline.energy},
        **{"optimal": row.status == "optimal", "_iterations": row.iterations},
        "_notes": (row.stopped, row.engine),
    }


def _proven(frame: Frame, gains: Floats, options: Options) -> dict[str, Any]:
    with clock.paused():
        from mecopt.solvers.engines.frames.solve import best_modes

    with Solve() as kernels:
        (outcomes, modes, time), stops = best_modes(frame, gains, options)
    seconds = options.elapsed() + kernels.uncompiled_seconds
    offload, charging, bound = modes > 0, outcomes["charging_time"], outcomes["bound"]
    available = evaluator.available_energy(frame, gains, charging[:, None])
    power, frequency = evaluator.best_speeds(frame, gains, offload, time, available)
    bits, energy, objective = evaluator.scores(frame, gains, time, power, frequency)
    fits = charging + time.sum(axis=1) <= frame.length * SUM_ROUNDING
    if not (fits & (objective <= bound * (1 + BOUND_SLACK))).all():
        raise SolverError(
            "an allocation overruns its frame or its bound. This is a fault in mecopt."
        )
    bound = np.where(bound - objective > ROUNDING * objective, bound, objective)
    gap = np.divide(bound - objective, bound, out=np.zeros(len(bound)), where=bound > 0)
    notes = np.empty(len(gains), object)
    notes.fill((GAP_REACHED, frames.NAME))
    for k, stopped in stops.items():
        notes[k] = stopped, frames.NAME
    return {
        **{"objective": objective, "upper_bound": bound, "gap": gap, "optimal": gap <= options.gap},
        **{"charging_time": charging, "offload": offload, "time": time, "power": power},
        **{"frequency": frequency, "bits": bits, "energy": energy, "_notes": notes},
        "seconds": seconds * outcomes["work"] / outcomes["work"].sum(),
        "_iterations": outcomes["nodes"],
    }
