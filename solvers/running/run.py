"""Running one strategy on one problem."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, cast, overload

from mecopt.models.errors import (
    InfeasibleError,
    InputError,
    SolverError,
    UnsupportedError,
    bad_input,
    describe,
    quoted,
)
from mecopt.models.frame import AnyProblem, Frame
from mecopt.models.problem import Problem
from mecopt.models.problem.features import refusal
from mecopt.models.problem.origin import Origin, origin_of
from mecopt.models.schedule.schedule import with_dropped
from mecopt.solvers.contract.frame_result import FrameResult
from mecopt.solvers.contract.options import COMMON_OPTIONS, STEPS, Options, Step
from mecopt.solvers.contract.registry import DEFAULT_STRATEGY, Strategy
from mecopt.solvers.contract.result import Result, Solution
from mecopt.solvers.engines.core.compiling.tiering import Solve
from mecopt.solvers.running.catalog import lookup
from mecopt.solvers.running.judging import build_result, checked_solution


@dataclass(frozen=True)
class Request:
    """A strategy with checked options, ready to run on any problem."""

    strategy: Strategy
    common: Mapping[str, Any]
    own: Mapping[str, Any]
    kept: dict[str, object] = field(default_factory=dict, compare=False)

    @classmethod
    def parse(cls, spec: str, **options: Any) -> "Request":
        """Read "NAME[:key=value,...]". Options in the text win over the keywords."""
        if not isinstance(spec, str):
            raise bad_input(f"give a strategy by its name, not {quoted(spec)}.")
        chosen = lookup(spec.partition(":")[0].strip())
        try:
            return cls.of(chosen, options | written_options(spec))
        except InputError as error:
            raise InputError(f"strategy {quoted(chosen.name)}: {error}") from None

    @classmethod
    def of(cls, chosen: Strategy, options: Mapping[str, Any]) -> "Request":
        """Check the options, and fill in the defaults of its own."""
        own = dict(options)
        common = {key: own.pop(key) for key in COMMON_OPTIONS if key in own}
        if common:
            Options(**common)
        return cls(chosen, common, chosen.settle(own))

    def run(self, problem: AnyProblem, progress: Callable[[Step], None] | None = None) -> Result:
        """Solve, check and score. Whatever goes wrong is an error that names the strategy."""
        with Solve() as kernels:
            result = self._run(problem, progress)
        if kernels.uncompiled_seconds:
            return replace(result, seconds=result.seconds + kernels.uncompiled_seconds)
        return result

    def _run(self, problem: AnyProblem, progress: Callable[[Step], None] | None) -> Result:
        chosen, options = self.strategy, Options(**self.common, progress=progress)
        origin, options._step = origin_of(problem), STEPS[problem.sense]
        options._kept = self.kept
        given: Any = problem
        # Our own strategies work from the first arrival. A user's, and a policy, see the clock.
        if origin.time and not chosen.modules and not chosen.is_online:
            given, options._offset = origin.searched, origin.constant + origin.forgone
        try:
            if reason := refusal(problem, chosen.supports):
                raise UnsupportedError(f"{reason} {_cure(chosen)}")
            if chosen.refuses and (reason := chosen.refuses(given, options, **self.own)):
                raise UnsupportedError(reason)
            solution = checked_solution(problem, chosen.function(given, options, **self.own))
            if chosen.engine:
                solution = replace(solution, engine=chosen.engine)
            if origin.time:
                solution = _net(solution, origin, on_the_clock=given is problem)
                if given is not problem and origin.shed is not None:
                    # Its steps count those penalties, even if it ran the tasks.
                    options.history.clear()
            return build_result(chosen.name, problem, solution, options)
        except UnsupportedError as error:
            raise UnsupportedError(f"{chosen.name} cannot take this problem: {error}") from error
        except (Exception, SystemExit) as error:
            if isinstance(error, InfeasibleError) and error.problem is given:
                if "energy-budget" in problem.features:
                    from mecopt.solvers.engines.shortfall import shortfall

                    error.args = shortfall(cast(Problem, given), options).args
                error.problem = problem
                raise
            raise SolverError(
                f"strategy {quoted(chosen.name)} failed: {describe(error)}"
            ) from error


def _cure(chosen: Strategy) -> str:
    if chosen.is_online:
        return 'A policy is for tasks that take turns, under sharing = "queue".'
    if chosen.modules:
        return "If it does, say so with supports= where it is registered."
    return "See `mecopt strategies` for what each one supports."


def _net(solution: Solution, origin: Origin, *, on_the_clock: bool) -> Solution:
    if (bound := solution.lower_bound) is None or not math.isfinite(bound):
        return solution
    if not on_the_clock:
        schedule = solution.schedule
        if origin.shed is not None:
            # To the search, running a task of no size ties with dropping it.
            schedule = with_dropped(schedule, origin.shed)
        return replace(solution, schedule=schedule, lower_bound=bound + origin.forgone)
    # Adding the constant may have rounded it up.
    rounding = math.ulp(bound) if origin.constant else 0.0
    return replace(solution, lower_bound=bound - origin.constant - rounding)


def written_options(spec: str) -> dict[str, Any]:
    """Those after the colon of "NAME:key=value,...", as text."""
    options: dict[str, Any] = {}
    for pair in filter(None, map(str.strip, spec.partition(":")[2].split(","))):
        key, equals, value = map(str.strip, pair.partition("="))
        if not equals or key in options:
            fault = "is given twice" if equals else "has no value"
            raise bad_input(f"option {quoted(key)} {fault}. Write NAME:key=value,key=value.")
        options[key] = value
    return options


@overload
def solve(
    problem: Frame,
    strategy: str = ...,
    *,
    progress: Callable[[Step], None] | None = ...,
    **options: Any,
) -> FrameResult: ...


@overload
def solve(
    problem: Problem,
    strategy: str = ...,
    *,
    progress: Callable[[Step], None] | None = ...,
    **options: Any,
) -> Result: ...


def solve(
    problem: AnyProblem,
    strategy: str = DEFAULT_STRATEGY,
    *,
    progress: Callable[[Step], None] | None = None,
    **options: Any,
) -> Result:
    """Choose each task's place, the order, and the powers, speeds and shares.

    For a frame, choose who offloads, and the times, powers and frequencies.

    Args:
        problem: What to solve.
        strategy: A name from `strategies()`, or "NAME:key=value,...".
        progress: Called with each `Step` of a long run.
        **options: `time_limit` (30 s), `gap` (1e-6), `seed` (0), and the strategy's own.

    Raises:
        InputError: A name or an option is wrong.
        UnsupportedError: The strategy cannot take this problem.
        InfeasibleError: It is proven that no schedule meets the deadlines and limits.
        SolverError: The strategy or its solver failed, or found no schedule.
    """
    return Request.parse(strategy, **options).run(problem, progress)
