"""Which energy budgets bind, and their shadow prices."""

import numpy as np

from mecopt.models.errors import printable
from mecopt.solvers.analysis.explaining.trials import Trials
from mecopt.solvers.analysis.explaining.wording import MOST_NAMED, joined, kept, listed


def shadow_prices(trials: Trials) -> dict[str, float]:
    """`Explanation.budget_prices`."""
    problem = trials.problem
    if "energy-budget" not in problem.features:
        return {}
    prices, limited = trials.budget_prices(), np.isfinite(problem.hardware.energy_budget)
    return {problem.devices[u].name: float(prices[u]) for u in np.flatnonzero(limited).tolist()}


def binding_budgets(trials: Trials, prices: dict[str, float]) -> str:
    """The highest prices, and the budgets that have none."""
    if not prices:
        return ""
    start, slack = f"With {kept(trials.problem)},", [name for name in prices if not prices[name]]
    if len(slack) == len(prices):
        return f"{start} no energy budget binds: larger ones would gain nothing."
    binding = sorted(filter(prices.__getitem__, prices), key=prices.__getitem__, reverse=True)
    shown = [f"{prices[name]:.4g} s/J for {printable(name)}" for name in binding[:MOST_NAMED]]
    if more := binding[MOST_NAMED:]:
        shown.append(f"at most {prices[more[0]]:.4g} s/J for {len(more):,} more")
    sentence = f"{start} more energy in a budget has a shadow price of {joined(shown)}."
    if slack:
        subject = "budget of {} does" if len(slack) == 1 else "budgets of {} do"
        sentence += f" The {subject.format(listed(slack))} not bind."
    return sentence
