"""The trade between energy and delay, as η grows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mecopt.models.problem import Problem
from mecopt.models.quantities.units import LARGEST, SMALLEST, Quantity
from mecopt.solvers.analysis.explaining.trials import Trials
from mecopt.solvers.contract.options import INTERRUPTED
from mecopt.solvers.contract.registry import DEFAULT_STRATEGY
from mecopt.solvers.contract.result import Result
from mecopt.solvers.running.run import Request


@dataclass(frozen=True)
class Tradeoff:
    """Results as η rises.

    Attributes:
        results: One for each η.
        full_power: The one at η = 0. In the paper's model every task then has full power. In
            others it is one of the many schedules that tie when energy costs nothing.
    """

    results: tuple[Result, ...]
    full_power: Result

    def to_list(self) -> list[dict[str, Any]]:
        """The points as plain data, η = 0 first, which is what `--json` prints."""
        keys = ["delay", *["makespan", "penalty"] * (self.full_power.problem.format > 1)]
        keys += ["energy", "objective", "status", "lower_bound", "gap"]
        return [
            {
                "eta": result.problem.eta,
                "full_power": result is self.full_power and has_full_power(result),
            }
            | {key: getattr(result, key) for key in keys}
            for result in (self.full_power, *self.results)
        ]


def has_full_power(result: Result) -> bool:
    """Whether a result at η = 0 sends something, and all of it at the limit."""
    problem, order = result.problem, result.schedule.order
    if problem.format == 1:
        return True
    sent = order[problem.bits[order] > 0]
    at_limit = result.schedule.powers[sent] >= problem.max_powers[sent] * (1 - 1e-6)
    return bool(len(sent) and at_limit.all())


def has_a_trade(problem: Problem) -> bool:
    """Whether the objective has anything that energy could be traded for."""
    return bool(problem.urgency.any() or not problem.must_run.all())


def _least_budget_price(fastest: Result) -> float:
    """A device whose budget binds saves no energy until η passes that budget's shadow price."""
    problem, spends = fastest.problem, fastest.timeline.task_energy > 0
    if "energy-budget" not in problem.features or not spends.any():
        return 0.0
    if not math.isfinite((trials := Trials(fastest)).objective):
        return 0.0
    return float(trials.budget_prices()[problem.device[spends]].min())


def _telling_etas(fastest: Result) -> list[float]:
    """Four decades or more, from just below the η at which the first task saves energy."""
    problem, hardware = fastest.problem, fastest.problem.hardware
    if not has_a_trade(problem):
        return [1.0]
    weights = problem.urgency[problem.urgency > 0]
    if len(weights):
        # A second saved at full power costs K (z e^z − e^z + 1) joules: within a factor of 2, p z.
        joules_per_second = hardware.max_power * np.nan_to_num(hardware.max_efficiency, nan=1.0)
        if not problem.is_classic:
            joules_per_second = np.maximum(
                joules_per_second, 2 * hardware.capacitance * hardware.cpu_speed**3
            )
        if problem.result_bits.any():
            joules_per_second = np.maximum(joules_per_second, hardware.receive_power)
        first = weights.min() / joules_per_second.max()
        # In a sum, a second of the first send delays every task behind it.
        spread = 1.0 if problem.delay == "makespan" else weights.sum() / weights.min()
    else:
        penalties = problem.drop_penalty[~problem.must_run]
        joules = fastest.timeline.task_energy.max() or 1.0
        first, spread = 0.1 * np.median(penalties) / joules, 1.0
    first = max(first, _least_budget_price(fastest))
    first = 10.0 ** math.floor(math.log10(max(first, SMALLEST)))
    decades = min(4 + math.floor(math.log10(spread)), 8)
    first = min(max(first, SMALLEST), LARGEST / 10 ** (decades + 1))
    return [float(f"{eta:.3g}") for eta in first * np.logspace(0, decades, 17)]


def tradeoff(
    problem: Problem,
    etas: Iterable[Quantity] | None = None,
    strategy: str = DEFAULT_STRATEGY,
    **options: Any,
) -> Tradeoff:
    """Solve the problem at several weights η. Each applies to every device, over its own.

    Args:
        problem: What to solve.
        etas: The weights, in s/J. By default 17, where the curve bends; or one, if the objective
            is energy alone, since every η above 0 then has the same optimum.
        strategy: As for `solve`.
        **options: As for `solve`. The time limit is for each point.

    Raises:
        InfeasibleError: No schedule meets the deadlines and limits, whatever η is.
    """
    request = Request.parse(strategy, **options)
    plain = problem.replace(eta=0, devices=[replace(d, eta=None) for d in problem.devices])

    def weighted(weights: Iterable[Quantity]) -> list[Problem]:
        return sorted((plain.replace(eta=eta) for eta in weights), key=lambda each: each.eta)

    def solved(each: Problem) -> Result:
        result = request.run(each)
        if result.stopped == INTERRUPTED:
            raise KeyboardInterrupt
        return result

    given = None if etas is None else weighted([etas] if isinstance(etas, str) else etas)
    fastest = solved(plain)
    points = weighted(_telling_etas(fastest)) if given is None else given
    return Tradeoff(tuple(map(solved, points)), fastest)
