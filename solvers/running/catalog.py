"""Every strategy on offer: built in, installed, or registered by the user."""

import mecopt.solvers.strategies  # noqa: F401  (registers the built-in strategies)
from mecopt.models.errors import unknown
from mecopt.models.frame import AnyProblem
from mecopt.solvers.contract.plugins import load_entry_points
from mecopt.solvers.contract.registry import Strategy, baselines, registered

_USUAL = {"frame": ["coordinate-descent"]}


def strategies() -> dict[str, Strategy]:
    """Every strategy, by name. Each has a `summary`, a `bound`, and its options' `defaults`."""
    chosen = compared_by_default()
    return chosen | {name: stock for name, stock in baselines().items() if name not in chosen}


def compared_by_default() -> dict[str, Strategy]:
    """Every strategy but the stock baselines."""
    load_entry_points()
    return registered()


def compared_on(problem: AnyProblem) -> list[str]:
    """Those, less ours that take no problem of its kind, and with that kind's usual baseline."""
    names = [
        name
        for name, each in compared_by_default().items()
        if each.modules or problem.kind not in _USUAL or problem.features & each.supports
    ]
    return list(dict.fromkeys([*names, *_USUAL.get(problem.kind, ())]))


def lookup(name: str) -> Strategy:
    """The strategy of that name.

    Installed plug-ins are only imported if it is not yet known, or if it is a baseline's, which
    one of them may take.
    """
    found = registered().get(name) or strategies().get(name)
    if found is None:
        raise unknown("strategy", name, strategies())
    return found
