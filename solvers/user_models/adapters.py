"""What `solve_model` must know of each formulation: how schedules enter it, and what it proves."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

from mecopt.models.errors import SolverError, UnsupportedError, bad_input
from mecopt.models.formulations import frame as frame_values
from mecopt.models.formulations.algebra import Model, Relation
from mecopt.models.formulations.fixed_plan import values as fixed_values
from mecopt.models.formulations.fixed_plan.build import general_p3
from mecopt.models.formulations.general import values as general_values
from mecopt.models.formulations.general.build import build_general
from mecopt.models.formulations.general.horizon import Data, limited
from mecopt.models.formulations.general.scales import check_resolvable
from mecopt.models.formulations.general.times import elapsed
from mecopt.models.formulations.joint import values as joint_values
from mecopt.models.formulations.joint.build import build_model
from mecopt.models.frame import AnyProblem
from mecopt.models.frame.evaluator import play
from mecopt.models.problem import features
from mecopt.models.problem.origin import origin_of
from mecopt.models.problem.workload import CLOCK_STEPS
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import simulate
from mecopt.models.schedule.placement import Placement
from mecopt.solvers.backends.p1.precision import check_model_resolvable
from mecopt.solvers.backends.repair import nearby_schedules
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import leeway, overruns
from mecopt.solvers.engines.core.instance import instance_of, plan_of, schedule_of
from mecopt.solvers.engines.frames import with_best_times
from mecopt.solvers.engines.heuristics.johnson import alternate, general_start
from mecopt.solvers.running.run import solve
from mecopt.solvers.user_models.tightening import tighten_energy, tighten_times


class Adapter(ABC):
    """A model that one of our builders made.

    Attributes:
        supports: The features of a problem that the formulation states.
        has_outer_approximation: Whether tangent cuts can stand in for its nonlinear rows.
        holds_every_schedule: Whether its infeasibility proves the problem's.
    """

    supports: ClassVar[frozenset[str]]
    has_outer_approximation = False
    holds_every_schedule = True
    has_big_ms = False

    def __init__(self, model: Model) -> None:
        features.require(model.problem, self.supports, "solve_model")
        self.model, self.problem = model, model.problem

    def check_resolvable(self) -> None:
        """Fail, rather than let a general solver prove something false."""
        check_model_resolvable(self.model)

    @abstractmethod
    def fresh(self) -> Model:
        """The model as it was built."""

    @abstractmethod
    def start(self, options: Options) -> Schedule | None:
        """A schedule to begin with."""

    def unconstrained(self, options: Options) -> tuple[Schedule | None, float | None]:
        """The best schedule and bound on the cost without the user's part, in half of the time."""
        limit = max(options.remaining() / 2, 1e-3)
        try:
            result = solve(self.problem, time_limit=limit, gap=options.gap / 4)
        except (SolverError, UnsupportedError):  # The solver will have its own say.
            return None, None
        return result.schedule, result._claim().lower_bound

    @abstractmethod
    def read_schedules(self) -> Iterator[Schedule]:
        """The solution as a schedule, and then others near it in case it is late or overspends."""

    @abstractmethod
    def write(self, schedule: Schedule) -> None:
        """Set the formulation's own variables to what the evaluator says of a schedule."""

    def leniency(self, schedule: Schedule) -> tuple[float, float | None]:
        """A true bound's `leeway`; and if it is in time only by the clock's rounding, how much."""
        timeline = simulate(self.problem, schedule)
        is_overrun = overruns(self.problem, timeline)
        rounding = CLOCK_STEPS * math.ulp(timeline.makespan) if is_overrun else None
        return leeway(self.problem, timeline), rounding

    def deadlines(self) -> Iterator[tuple[Any, Any, float]]:
        """Each task's index, the variable of its finish, and its deadline on the same clock."""
        return iter(())

    def budgets(self) -> Iterator[tuple[Any, Any, float]]:
        """Each device that has a budget, what it spends, and the budget."""
        return iter(())

    def tightenings(self, block: Model, nonlinear: Iterable[Relation]) -> list[Callable[[], None]]:
        """Steps that close the model's slack, mildest first."""
        return []

    def bound(self, claimed: float, keeps_objective: bool) -> float | None:
        """What a solver's bound on the model proves of all schedules."""
        return claimed


class _PositionalP1(Adapter):
    supports = features.CLASSIC
    has_outer_approximation = True

    def fresh(self) -> Model:
        return build_model(self.problem)

    def start(self, options: Options) -> Schedule | None:
        *_, (start, _) = alternate(self.problem, options, "closed-form")
        return start

    def read_schedules(self) -> Iterator[Schedule]:
        yield joint_values.read_schedule(self.model, self.problem)

    def write(self, schedule: Schedule) -> None:
        joint_values.write_schedule(self.model, self.problem, schedule)

    def tightenings(self, block: Model, nonlinear: Iterable[Relation]) -> list[Callable[[], None]]:
        return [
            partial(tighten_energy, self.model, block, nonlinear),
            partial(tighten_times, self.model, block, self.problem),
        ]


class _GeneralP1(Adapter):
    supports = features.PARTIAL
    has_big_ms = True

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.holds_every_schedule = model.limits.holds == "every schedule"

    def fresh(self) -> Model:
        return build_general(self.model.limits)

    def start(self, options: Options) -> Schedule | None:
        return general_start(origin_of(self.problem).searched, options)

    def read_schedules(self) -> Iterator[Schedule]:
        read = partial(general_values.read_schedule, self.model, self.problem)
        return nearby_schedules(self.problem, read)

    def write(self, schedule: Schedule) -> None:
        general_values.write_schedule(self.model, self.problem, schedule)

    def deadlines(self) -> Iterator[tuple[Any, Any, float]]:
        finish = elapsed(self.model, "finish")
        return ((i, finish[i], task.deadline) for i, task in self.model.limits.elapsed.items())

    def budgets(self) -> Iterator[tuple[Any, Any, float]]:
        budget = {task.device: task.budget for task in self.model.limits.tasks.values()}
        return ((u, self.model.device_energy[u], b) for u, b in budget.items() if b < math.inf)

    def bound(self, claimed: float, keeps_objective: bool) -> float | None:
        # A horizon that comes from the cost says nothing of another objective.
        if not (self.holds_every_schedule or keeps_objective):
            return None
        # Rows that count from time 0 have the clock's constant in their objective.
        shift = 0.0 if self.model.limits.origin else origin_of(self.problem).constant
        bound: float | None = self.model.limits.bound(claimed - shift, constrained=True)
        return None if bound is None else bound + shift


class _GeneralP3(Adapter):
    supports = features.PARTIAL

    def check_resolvable(self) -> None:
        check_resolvable(limited(origin_of(self.problem).rebased))

    def fresh(self) -> Model:
        return general_p3(self.problem, self.model.placed)

    def start(self, options: Options) -> Schedule | None:
        return self.unconstrained(options)[0]

    def unconstrained(self, options: Options) -> tuple[Schedule | None, float | None]:
        with clock.paused():
            from mecopt.solvers.engines.convex.driver import SOLVED
            from mecopt.solvers.engines.convex.subproblem import Subproblem

        rebased, plan = origin_of(self.problem).rebased, plan_of(self.problem, self.model.placed)
        subproblem = Subproblem(instance_of(rebased))
        if (fractions := self.model.placed.fractions) is not None:
            subproblem.keep(1 - fractions, 1 - fractions)
        if subproblem.solve(plan, options) != SOLVED:
            return None, None  # The solver may yet find one, or prove that there is none.
        schedule = schedule_of(rebased, plan, subproblem.workspace.decisions)
        schedule = schedule if fractions is None else replace(schedule, fractions=fractions)
        net = simulate(self.problem, schedule).net_objective
        return schedule, net - (subproblem.objective - subproblem.bound)

    def read_schedules(self) -> Iterator[Schedule]:
        read = partial(fixed_values.read_schedule, self.model, self.problem, self.model.placed)
        return nearby_schedules(self.problem, partial(read, fill=False))

    def write(self, schedule: Schedule) -> None:
        fixed_values.write_schedule(self.model, self.problem, schedule)

    def deadlines(self) -> Iterator[tuple[Any, Any, float]]:
        return ((i, self.model.finish[i], due) for i, due in self.model.deadline.items())

    def budgets(self) -> Iterator[tuple[Any, Any, float]]:
        budget = self.problem.hardware.energy_budget.tolist()
        return ((u, e, budget[u]) for u, e in getattr(self.model, "device_energy", {}).items())


class _Frame(Adapter):
    supports = features.FRAME

    def fresh(self) -> Model:
        return frame_values.frame_model(self.problem)

    def start(self, options: Options) -> Any:
        return with_best_times(self.problem, self.problem.cpu_speed == 0)

    def read_schedules(self) -> Iterator[Any]:
        yield frame_values.read_allocation(self.model)

    def write(self, schedule: Any) -> None:
        frame_values.write_allocation(self.model, play(self.problem, schedule))

    def leniency(self, schedule: Any) -> tuple[float, float | None]:
        return 0.0, None


def adapter_for(model: Model) -> Adapter:
    """Which formulation a model is, by what its builder left on it."""
    if not isinstance(getattr(model, "problem", None), AnyProblem):
        raise bad_input(
            "this model is not from mecopt.build_model, nor from mecopt.p3_model for a problem "
            "that is not classic. "
            "See solve_with_scip for others."
        )
    if model.problem.features <= _Frame.supports:
        return _Frame(model)
    if isinstance(getattr(model, "placed", None), Placement):
        return _GeneralP3(model)
    is_big_m = isinstance(getattr(model, "limits", None), Data)
    return _GeneralP1(model) if is_big_m else _PositionalP1(model)
