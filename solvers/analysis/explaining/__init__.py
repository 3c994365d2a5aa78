"""A result in a few plain sentences, each of them computed."""

import math
from dataclasses import dataclass, field, replace

from mecopt.models.problem import features
from mecopt.models.problem.origin import origin_of
from mecopt.models.quantities.units import readable
from mecopt.solvers.analysis.explaining.budgets import binding_budgets, shadow_prices
from mecopt.solvers.analysis.explaining.deadlines import binding_deadlines
from mecopt.solvers.analysis.explaining.dependencies import (
    TRACED,
    cost_of_arcs,
    cost_of_downlink,
    idle_for_predecessors,
    path_to_last_finish,
)
from mecopt.solvers.analysis.explaining.flow_shop import (
    bottleneck_by_critical_paths,
    critical_tasks,
    power_levels,
)
from mecopt.solvers.analysis.explaining.hardware import (
    bottleneck_by_gains,
    hardware_gains,
    worth_of_hardware,
    worth_of_servers,
)
from mecopt.solvers.analysis.explaining.kept_order import cost_of_kept_order
from mecopt.solvers.analysis.explaining.objective import parts_paid, untuned_powers
from mecopt.solvers.analysis.explaining.places import reasons_for_places
from mecopt.solvers.analysis.explaining.restricted import binding_rows
from mecopt.solvers.analysis.explaining.splits import how_fractions_are_tried, reasons_for_splits
from mecopt.solvers.analysis.explaining.trials import Trials
from mecopt.solvers.analysis.explaining.wording import kept
from mecopt.solvers.contract.result import Result, since_first_arrival

SUPPORTS = features.PARTIAL


@dataclass(frozen=True)
class Explanation:
    """Why a schedule looks as it does. Print it for the sentences.

    Attributes:
        sentences: The explanation, one point each.
        bottleneck: "server", "radio", "CPU" or "downlink". In the paper's model, what most of the
            delay waits for. In others, what gains most from 1 % more speed, and "none" if nothing
            is seen to.
        gains: By "bandwidth", "server_speed" and "max_power": the seconds by which 1 % more
            lowers the objective, with the same places and order, and the best powers before and
            after. Other models than the paper's add "rate" and "cpu_speed" where devices have
            them, "down_rate" where tasks have results, and "energy_budget" with budgets. A split
            task's fraction is chosen anew. A gain that could not be computed is left out.
        budget_prices: By the name of each device with a budget, its shadow price in s/J: the rate
            at which more energy lowers that objective. It is 0 where the budget does not bind.
    """

    sentences: tuple[str, ...]
    bottleneck: str
    gains: dict[str, float]
    budget_prices: dict[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        return "\n".join(self.sentences)


def explain(result: Result) -> Explanation:
    """Say what limits a schedule, why tasks are where they are, and what hardware would buy.

    For a problem with `keep_order`, it searches for up to 4 s to say what that costs.
    Of a result from `solve_model` with rows of your own, it says only which of those bind.

    Raises:
        UnsupportedError: The problem has a feature that cannot be explained.
    """
    features.require(result.problem, SUPPORTS, "explain")
    origin = origin_of(result.problem)
    if origin.time and origin.searched is origin.rebased:
        result = since_first_arrival(result)
    found = _findings(result)
    sentences = [parts_paid(result), *found.sentences]
    tells_the_time = origin.constant or (origin.time and result.problem.features & TRACED)
    if tells_the_time and result.problem is origin.rebased:
        sentences.insert(
            0, f"Times count from the first arrival, at {readable(origin.time, 's', 15)}."
        )
    return replace(found, sentences=tuple(filter(None, sentences)))


def _findings(result: Result) -> Explanation:
    """A part with nothing to say gives an empty sentence."""
    if result._restriction:
        return Explanation(tuple(binding_rows(result._restriction)), "none", {})
    problem, trials = result.problem, Trials(result)
    if not math.isfinite(trials.objective):
        reason = f"The best powers for {kept(problem)} were not found, so no more is said."
        return Explanation((reason,), "none", {})
    gains = hardware_gains(trials, with_cpus=not problem.is_classic)
    if problem.is_classic:
        bottleneck, verdict = bottleneck_by_critical_paths(result, trials, gains)
        sentences = [verdict, critical_tasks(result)]
        if trials.is_tuned:
            sentences.append(power_levels(result))
    else:
        bottleneck, verdict = bottleneck_by_gains(result, gains)
        sentences = [verdict, path_to_last_finish(result), idle_for_predecessors(result)]
    prices = shadow_prices(trials)
    sentences += [
        how_fractions_are_tried(result, trials),
        untuned_powers(result, trials),
        worth_of_hardware(trials, gains),
        worth_of_servers(result, trials),
        cost_of_arcs(trials),
        cost_of_downlink(result, trials),
        cost_of_kept_order(result, trials),
        binding_deadlines(result, trials),
        binding_budgets(trials, prices),
        *reasons_for_splits(result, trials),
        *reasons_for_places(result, trials),
    ]
    return Explanation(tuple(sentences), bottleneck, gains, prices)
