"""What a strategy returns, and the checked result that is built from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.errors import SolverError
from mecopt.models.kinds import Sense
from mecopt.models.problem import Problem
from mecopt.models.problem.origin import origin_of, rounding_of
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.one_order import one_order
from mecopt.models.schedule.timeline import Timeline
from mecopt.solvers.contract.options import Step

# The highest. A result has its problem's format.
RESULT_FORMAT = 3

# Sums over many tasks cannot tell a gap this small from none.
ROUNDING = 1e-12
# How far a general solver's tolerances may carry its bound past the objective.
BOUND_SLACK = 1e-7
# For a bound that judges others. It is far inside the usual tolerance, so that what is within that
# is recognized as optimal.
JUDGING_GAP = 3e-8


@dataclass(frozen=True)
class Solution:
    """What a strategy returns when it has more to say than a `Schedule`.

    Args:
        schedule: The best schedule found, or a frame's `Allocation`.
        lower_bound: A proven bound on the optimum, in seconds.
        iterations: Rounds, nodes or orders: whatever the strategy counts.
        stopped: Why it stopped.
        engine: The name of the method that ran, where the strategy has several.
        upper_bound: For a frame, in place of `lower_bound`.
    """

    schedule: Schedule | Any
    lower_bound: float | None = None
    iterations: int = 1
    stopped: str = "finished"
    engine: str | None = None
    upper_bound: float | None = None


def with_bound(solution: Solution, sense: Sense, cost: float) -> Solution:
    """The same, with this bound on the cost as the bound of that sense."""
    proven: dict[str, Any] = {sense.bound: sense.cost(cost)}
    return replace(solution, **proven)


class Claim(NamedTuple):
    """What a row says of the least cost: that it is at most one number, and at least another.

    Both are net of the clock's constant. A bound may exceed the objective by `leeway`.
    """

    objective: float | None = None
    lower_bound: float | None = None
    leeway: float = 0.0


class Restriction(NamedTuple):
    """What a user's model asked beyond its problem.

    Attributes:
        parts: The names of the rows, variables and objective that were added or changed.
        binding: The rows with no room to spare, by name, with their shadow prices if known.
    """

    parts: tuple[str, ...]
    binding: dict[str, float | None]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A checked schedule, scored by the evaluator.

    Attributes:
        strategy: The name of what made it.
        status: "optimal" if the gap to a proven bound is within tolerance, else "feasible".
        stopped: Why the strategy stopped, apart from what it found.
        objective: delay + Σ η × energy + penalty, in s.
        lower_bound: A proven bound on the optimum, or None.
        gap: (objective − lower_bound) / objective, or None without a bound. What every schedule
            pays for the time before the first arrival is taken off both first.
        iterations: Rounds, nodes or orders: whatever the strategy counts.
        seconds: The strategy's own time, without imports, compiling and scoring. It is longer if
            the strategy ran uncompiled.
        schedule: The decisions.
        history: The objective and bound as they moved; for `alternating`, round by round.
        problem: What was solved.
        gap_to_best_bound: In a comparison, the gap to the best bound that anything proved.
        upper_bound: The proven bound of a frame, or of a user's model that maximizes.
        objective_unit: "s", or empty if a user's model has an objective of its own.
        engine: The engine or solver that ran, if the strategy names one. Files do not hold it.
    """

    kind: ClassVar[str] = "tasks"
    _ROWS: ClassVar[str] = "tasks"

    strategy: str
    status: Literal["optimal", "feasible"]
    stopped: str
    objective: float
    lower_bound: float | None
    gap: float | None
    iterations: int
    seconds: float
    schedule: Schedule
    history: tuple[Step, ...]
    problem: Problem
    timeline: Timeline = field(repr=False)
    gap_to_best_bound: float | None = None
    upper_bound: float | None = None
    objective_unit: str = "s"
    engine: str | None = None
    _restriction: Restriction | None = None

    @property
    def delay(self) -> float:
        """The problem's measure of delay, in s: by default, when the last task ends."""
        return self.timeline.delay

    @property
    def makespan(self) -> float:
        """When the last task ends, in s."""
        return self.timeline.makespan

    @property
    def penalty(self) -> float:
        """What the dropped tasks cost, in s."""
        return self.timeline.penalty

    @property
    def energy(self) -> float:
        """The devices' energy in all, in J."""
        return self.timeline.energy

    def task_rows(self, positions: slice = slice(None)) -> list[dict[str, Any]]:
        """One record a task, in SI units: the sent in their order, the local, and the dropped.

        From format 3 on, the sent and the local are merged into the one order.
        """
        columns = self._task_columns(positions)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    @cached_property
    def _tasks(self) -> Ints:
        schedule = self.schedule
        return one_order(self.problem, schedule.order, schedule.local, schedule.dropped)

    def _task_columns(self, positions: slice = slice(None)) -> dict[str, list[Any]]:
        problem, schedule, line = self.problem, self.schedule, self.timeline
        tasks = self._tasks[positions]
        sent, dropped = line.servers[tasks] >= 0, np.isin(tasks, schedule.dropped)
        local = ~sent & ~dropped
        owner, send_end, run_end = problem.device[tasks], line.send_end[tasks], line.run_end[tasks]
        arrival, server = problem.arrival[tasks], line.servers[tasks]
        split = sent & (line.fractions[tasks] < 1)
        ready = np.where(sent, send_end + problem.capacity.latency[server], arrival)

        def only(where: Any, values: Any) -> list[Any]:
            return list(np.where(where, values, np.array(None)).tolist())

        columns = {
            "name": [problem.names[i] for i in tasks.tolist()],
            "device": [problem.devices[u].name for u in owner.tolist()],
            "local": local.tolist(),
            "power": np.where(line.send_time[tasks] > 0, schedule.powers[tasks], 0.0).tolist(),
            "frequency": only(
                ~dropped if problem.sharing == "slices" else local | split, line.speeds[tasks]
            ),
            "energy": line.task_energy[tasks].tolist(),
            "send_start": only(sent, np.maximum(send_end - line.send_time[tasks], arrival)),
            "send_end": only(sent, send_end),
            "run_start": only(~dropped, np.maximum(run_end - line.run_time[tasks], ready)),
            "run_end": only(~dropped, run_end),
        }
        if problem.format > 1:
            columns |= {
                "server": [None if s < 0 else problem.servers[s].name for s in server.tolist()],
                "dropped": dropped.tolist(),
                "bandwidth_share": only(sent & (line.shares[owner] > 0), line.shares[owner]),
            }
        if problem.format > 2:
            on_cpu = line.local_runs
            start = np.maximum(on_cpu.end[tasks] - on_cpu.time[tasks], arrival)
            columns |= {
                "sent_fraction": line.fractions[tasks].tolist(),
                "local_frequency": on_cpu.speed[tasks].tolist(),
                "finish": only(~dropped, line.finish[tasks]),
                "return_start": only(sent, run_end),
                "return_end": only(sent, line.return_end[tasks]),
                "local_start": only(local | split, start),
                "local_end": only(local | split, on_cpu.end[tasks]),
            }
        return columns

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, which is what `--json` prints."""
        data = {key: getattr(self, key) for key in self._keys(self.problem)}
        for key in ("gap_to_best_bound", "upper_bound", "lower_bound"):
            if getattr(self, key) is not None:
                data[key] = getattr(self, key)
        return {"format": self.problem.format, **data, self._ROWS: self._rows()}

    @classmethod
    def _keys(cls, problem: Any) -> list[str]:
        """Those of the single values that `to_dict` always has."""
        keys = ["strategy", "status", "stopped", "objective", "delay"]
        keys += ["makespan", "penalty"] * (problem.format > 1)
        return [*keys, "energy", "lower_bound", "gap", "iterations", "seconds"]

    def _rows(self) -> list[dict[str, Any]]:
        return self.task_rows()

    def _table_rows(self) -> list[dict[str, Any]]:
        """For a CSV file, which has nothing but rows."""
        return self._rows()

    def _claim(self) -> Claim:
        line = self.timeline
        return Claim(line.net_objective, net_bound(self), leeway(self.problem, line))

    def _gap_to(self, bound: float) -> float:
        """For a bound on the cost."""
        return relative_gap(self.timeline.net_objective, bound, rounding_of(self.problem))

    def __repr__(self) -> str:
        gap = "None" if self.gap is None else f"{self.gap:.2g}"
        return (
            f"Result(strategy={self.strategy!r}, status={self.status!r}, "
            f"objective={self.objective:.7g}, delay={self.delay:.7g}, "
            f"energy={self.energy:.7g}, gap={gap})"
        )


def relative_gap(objective: float, lower_bound: float, rounding: float = 0.0) -> float:
    """(objective − lower_bound) / objective, and zero where that is only rounding."""
    distance = objective - lower_bound
    if distance <= ROUNDING * abs(objective) + rounding:
        return 0.0
    return distance / (abs(objective) or abs(lower_bound))


def gap_of(sense: Sense, cost: float, bound: float) -> float:
    """From a cost and a bound on it: a share of the objective, or of an upper bound."""
    if sense.sign > 0:
        return relative_gap(cost, bound)
    return 1.0 if bound == -math.inf else relative_gap(-bound, -cost)


def target_gap(gap: float) -> float:
    """A little inside the tolerance, because the evaluator rounds in its own way."""
    return max(0.95 * gap, 0.1 * ROUNDING)


def refutes(objective: float, lower_bound: float) -> bool:
    """Whether a schedule with this objective shows the bound to be false."""
    return not lower_bound <= objective + BOUND_SLACK * (abs(objective) or 1.0)


def leeway(problem: Problem, timeline: Timeline) -> float:
    """How far a true bound may lie above a schedule's objective, for what the clock cannot resolve.

    Bounds are for the deadlines as they are stated, and a schedule may gain from their leniency.
    """
    return timeline.net_objective if overruns(problem, timeline) else rounding_of(problem)


def overruns(problem: Problem, timeline: Timeline) -> bool:
    """Whether a task is in time only by what the clock cannot resolve."""
    return origin_of(problem).rebased.workload.is_overrun((timeline.elapsed or timeline).finish)


def since_first_arrival(result: Result) -> Result:
    """The result as if its first task had arrived at time 0. Its bound and gap are left out."""
    if (line := result.timeline.elapsed) is None:
        return result
    problem = origin_of(result.problem).rebased
    return replace(
        result, problem=problem, timeline=line, objective=line.objective, lower_bound=None, gap=None
    )


def net_bound(result: Result) -> float | None:
    """A result's bound less the clock's constant, with the digits that adding it would lose."""
    if result.gap is None or result.timeline.net_objective == result.objective:
        return result.lower_bound
    return result.timeline.net_objective * (1 - result.gap)


def judge(
    name: str,
    problem: Problem,
    solution: Solution,
    timeline: Timeline,
    seconds: float,
    tolerance: float,
    history: Sequence[Step] = (),
) -> Result:
    """The result of a solution that the evaluator has played."""
    objective, bound, gap = timeline.objective, solution.lower_bound, None
    if bound == -math.inf:
        bound = None
    if bound is not None:
        net, bound = timeline.net_objective, float(bound)
        if refutes(net, bound) and refutes(net + leeway(problem, timeline), bound):
            raise SolverError(
                f"its lower bound, {bound:.10g}, is above its own objective, {net:.10g}."
            )
        gap = relative_gap(net, bound, rounding_of(problem))
        bound = min(bound + origin_of(problem).constant, objective) if gap else objective
    return Result(
        strategy=name,
        status="optimal" if gap is not None and gap <= tolerance else "feasible",
        stopped=str(solution.stopped),
        objective=objective,
        lower_bound=bound,
        gap=gap,
        iterations=int(solution.iterations),
        seconds=seconds,
        schedule=timeline.schedule,
        history=tuple(history) or (Step(seconds, objective, bound),),
        problem=problem,
        timeline=timeline,
        engine=solution.engine,
    )
