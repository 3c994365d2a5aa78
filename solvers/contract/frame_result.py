"""The checked result of a frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from mecopt.models.arrays import Bools
from mecopt.models.errors import SolverError, no_meaning
from mecopt.models.frame import Frame
from mecopt.models.frame.allocation import Allocation
from mecopt.models.frame.evaluator import Totals
from mecopt.models.kinds import MAXIMIZE
from mecopt.solvers.contract.options import RisingStep, Step
from mecopt.solvers.contract.result import Claim, Result, Solution, gap_of, refutes


def _only_for_tasks(name: str) -> Any:
    def refuse(_: object) -> None:
        raise no_meaning(name, "frame")

    return property(refuse, doc="It has no meaning for a frame.")


@dataclass(frozen=True, eq=False, repr=False)
class FrameResult(Result):
    """The `Result` of a frame, where greater is better.

    Attributes:
        objective: Σ weight × bits − η × energy.
        upper_bound: A proven bound on the optimum, or None. There is no `lower_bound`.
        gap: (upper_bound − objective) / upper_bound, or None without a bound.
        schedule: The decisions: `offload`, `time`, `charging_time`, `power` and `frequency`.
        timeline: Each device's `bits` and `energy`.
    """

    kind: ClassVar[str] = "frame"
    _ROWS: ClassVar[str] = "devices"

    schedule: Allocation  # type: ignore[assignment]
    problem: Frame  # type: ignore[assignment]
    timeline: Totals = field(repr=False)  # type: ignore[assignment]

    delay, makespan = _only_for_tasks("delay"), _only_for_tasks("makespan")
    penalty, task_rows = _only_for_tasks("penalty"), _only_for_tasks("task_rows")

    @property
    def offload(self) -> Bools:
        """By device, whether it sends."""
        return self.schedule.offload

    @property
    def charging_time(self) -> float:
        """How long the charger runs, in s."""
        return self.schedule.charging_time or 0.0

    @property
    def bits(self) -> float:
        """The bits that get done, in all."""
        return float(self.timeline.bits.sum())

    @property
    def energy(self) -> float:
        """The devices' energy in all, in J."""
        return float(self.timeline.energy.sum())

    def device_rows(self, positions: slice = slice(None)) -> list[dict[str, Any]]:
        """One record a device, in the frame's order and in SI units. What does not apply is 0."""
        arrays = self._device_columns()
        columns = [self.problem.names[positions], *(a[positions].tolist() for a in arrays.values())]
        return [dict(zip(("name", *arrays), r, strict=True)) for r in zip(*columns, strict=True)]

    def _device_columns(self) -> dict[str, Any]:
        decided = {key: getattr(self.schedule, key) for key in ("time", "power", "frequency")}
        totals = {"bits": self.timeline.bits, "energy": self.timeline.energy}
        return {"local": ~self.schedule.offload, **decided, **totals}

    def _table_rows(self) -> list[dict[str, Any]]:
        return [row | {"charging_time": self.charging_time} for row in self.device_rows()]

    def _rows(self) -> list[dict[str, Any]]:
        return self.device_rows()

    @classmethod
    def _keys(cls, problem: Any) -> list[str]:
        scores = ["objective", "bits", "energy", "charging_time", "upper_bound", "gap"]
        return ["strategy", "status", "stopped", *scores, "iterations", "seconds"]

    def _claim(self) -> Claim:
        return Claim(-self.objective, None if self.upper_bound is None else -self.upper_bound)

    def _gap_to(self, bound: float) -> float:
        return share_of_bound(self.objective, -bound)

    def __repr__(self) -> str:
        gap = "None" if self.gap is None else f"{self.gap:.2g}"
        return (
            f"FrameResult(strategy={self.strategy!r}, status={self.status!r}, "
            f"objective={self.objective:.7g}, charging_time={self.charging_time:.7g}, gap={gap})"
        )


def share_of_bound(objective: float, upper_bound: float) -> float:
    """(upper_bound − objective) / upper_bound, and zero where that is only rounding."""
    return gap_of(MAXIMIZE, -objective, -upper_bound)


def judge_frame(
    name: str,
    frame: Frame,
    solution: Solution,
    totals: Totals,
    seconds: float,
    tolerance: float,
    history: Sequence[Step] = (),
) -> FrameResult:
    """The result of a solution that the evaluator has played."""
    objective, bound, gap = totals.objective, solution.upper_bound, None
    if bound == math.inf:
        bound = None
    if bound is not None:
        if refutes(-objective, -(bound := float(bound))):
            raise SolverError(
                f"its upper bound, {bound:.10g}, is below its own objective, {objective:.10g}."
            )
        gap = share_of_bound(objective, bound)
        bound = bound if gap else objective
    return FrameResult(
        strategy=name,
        status="optimal" if gap is not None and gap <= tolerance else "feasible",
        stopped=str(solution.stopped),
        objective=objective,
        lower_bound=None,
        gap=gap,
        iterations=int(solution.iterations),
        seconds=seconds,
        schedule=totals.allocation,
        history=tuple(history) or (RisingStep(seconds, objective, bound),),
        problem=frame,
        timeline=totals,
        upper_bound=bound,
        objective_unit="",
        engine=solution.engine,
    )


RESULTS: dict[str, type[Result]] = {each.kind: each for each in (Result, FrameResult)}
