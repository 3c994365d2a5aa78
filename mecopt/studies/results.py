"""A study's outcomes as one table, each with its gap to the best bound on its draw."""

import math
from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter
from typing import Any

import pandas as pd

from mecopt.models.kinds import SENSES, Sense
from mecopt.solvers.analysis.comparison import ceiling, cross_check
from mecopt.solvers.contract.result import ROUNDING, Claim, gap_of, refutes
from mecopt.studies.manifest import PROBLEM_FACTS, Problems
from mecopt.studies.outcomes import NO_SCHEDULE, PRICE_BOUND
from mecopt.studies.plan import Plan
from mecopt.studies.store import Outcome

_NOT_NUMBERS = ("draw", "problem", "strategy", "status", "note")
_BY_PRICES = Outcome(
    "infeasible", note="it found no schedule, and the price bound proves none exists."
)


def results_table(
    plan: Plan, points: Iterable[Mapping[str, Mapping[int, Outcome]]]
) -> tuple[pd.DataFrame, Problems]:
    """Rows by point, draw and strategy, in the study file's order; and what their problems were."""
    rows, own = [], plan.columns[len(plan.sweep_keys) :]
    cells, problems = itemgetter(*own), {name: list[Any]() for name in PROBLEM_FACTS}
    has_choice = plan.kind == "frame" or plan.has("local")
    for by_label in points:
        solved = []
        for draw in range(plan.draws):
            found = {label: outcomes[draw] for label, outcomes in by_label.items()}
            which = {"draw": draw, "problem": plan.problem_names and plan.problem_names[draw]}
            with_schedule = [each for each in found.values() if each.offloaded is not None]
            has_choice = has_choice or any(map(_keeps_some, with_schedule))
            solved.append(with_schedule[0] if with_schedule else None)
            rows += [cells(row | which) for row in _certified(found, SENSES[plan.kind])]
        for name, by_point in problems.items():
            by_draw = [each and getattr(each, name) for each in solved]
            known = set(by_draw) - {None}
            by_point.append(by_draw if len(known) > 1 else next(iter(known), None))
    numbers = [name for name in own if name not in _NOT_NUMBERS]
    table = pd.DataFrame(rows, columns=own).astype(dict.fromkeys(numbers, float))
    if not has_choice:
        table = table.drop(columns="offloaded", errors="ignore")
    each = len(table) // len(plan.points)
    for place, key in enumerate(plan.sweep_keys):
        values = swept_column(plan.values_of(key))
        table.insert(place, key, values.repeat(each).reset_index(drop=True))
    return table, problems


def _keeps_some(outcome: Outcome) -> bool:
    """A function's later problems may have a CPU, where its first had none."""
    return (outcome.offloaded or 0.0) + (outcome.dropped or 0.0) < 1 - ROUNDING


def _excess(sense: Sense, cost: float, bound: float) -> float | None:
    """How far the objective is from the bound, as a share of the bound. None if that is 0."""
    if not (gap := gap_of(sense, cost, bound)) or sense.sign < 0:
        return gap
    return cost / bound - 1 if bound > 0 else None


def swept_column(values: list[Any]) -> "pd.Series[Any]":
    """Of one type, if that changes no value."""
    is_exact = all(type(value) is not int or abs(value) <= 2**53 for value in values)
    return pd.Series(values, dtype=None if is_exact or set(map(type, values)) == {int} else object)


def _certified(found: dict[str, Outcome], sense: Sense) -> Iterator[dict[str, Any]]:
    """One draw's rows. A bound or a proof that another row's schedule refutes is an error."""
    constant = max(each.constant for each in found.values())
    ours = found.pop(PRICE_BOUND, Outcome(""))
    known = ours.lower_bound
    claims = [
        Claim(o.objective, math.inf if o.status == "infeasible" else o.lower_bound, o.leeway)
        for o in found.values()
    ]
    if known is not None and refutes(ceiling(claims), known):
        known = None
    bound, faults = cross_check(claims, Claim(ours.objective, known), sense)
    proofs = [c.lower_bound for c, fault in zip(claims, faults, strict=True) if not fault]
    is_proven = any(each is not None for each in (known, *proofs))
    best = sense.cost(bound + constant) if is_proven and bound < math.inf else None
    for (label, stored), fault in zip(found.items(), faults, strict=True):
        outcome = Outcome("error", note=fault) if fault else stored
        # Where no strategy proves it, no row would say that the draw is infeasible.
        if outcome.status == NO_SCHEDULE and known == math.inf and math.inf not in proofs:
            outcome = _BY_PRICES
        gap = None if outcome.objective is None else gap_of(sense, outcome.objective, bound)
        row: dict[str, Any] = {"strategy": label, "gap_to_best_bound": gap, "best_bound": best}
        is_judged = outcome.objective is not None and best is not None
        row["excess"] = _excess(sense, outcome.objective or 0.0, bound) if is_judged else None
        row |= outcome._asdict()
        for key, cost in (("objective", outcome.objective), (sense.bound, outcome.lower_bound)):
            row[key] = None if cost is None else sense.cost(cost + constant)
        yield row
