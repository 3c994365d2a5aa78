"""A study's outcomes as one table, each with its gap to the best bound on its draw."""

import math
from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter
from typing import Any

import pandas as pd

from mecopt.solvers.analysis.comparison import Claim, cross_check
from mecopt.solvers.contract.result import refutes, relative_gap
from mecopt.studies.batches import NO_SCHEDULE, PRICE_BOUND
from mecopt.studies.plan import Plan
from mecopt.studies.store import Outcome

_NOT_NUMBERS = ("draw", "problem", "strategy", "status", "note")
_BY_PRICES = Outcome(
    "infeasible", note="it found no schedule, and the price bound proves none exists."
)


def results_table(
    plan: Plan, points: Iterable[Mapping[str, Mapping[int, Outcome]]]
) -> pd.DataFrame:
    """Rows by point, draw and strategy, in the study file's order."""
    rows, columns = [], plan.columns
    own = columns[len(plan.sweep_keys) :]
    cells = itemgetter(*own)
    for point, by_label in zip(plan.points, points, strict=True):
        values = [point.value_of(key) for key in plan.sweep_keys]
        for draw in range(plan.draws):
            found = {label: outcomes[draw] for label, outcomes in by_label.items()}
            which = {"draw": draw, "problem": plan.problem_names and plan.problem_names[draw]}
            rows += [(*values, *cells(row | which)) for row in _certified(found)]
    numbers = [name for name in own if name not in _NOT_NUMBERS]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(numbers, float))


def _certified(found: dict[str, Outcome]) -> Iterator[dict[str, Any]]:
    """One draw's rows. A bound or a proof that another row's schedule refutes is an error."""
    known = found.pop(PRICE_BOUND).lower_bound if PRICE_BOUND in found else None
    claims = [
        Claim(each.objective, math.inf if each.status == "infeasible" else each.lower_bound)
        for each in found.values()
    ]
    least = min((c.objective for c in claims if c.objective is not None), default=math.inf)
    if known is not None and refutes(least, known):
        known = None
    bound, faults = cross_check(claims, known or 0.0)
    proofs = [c.lower_bound for c, fault in zip(claims, faults, strict=True) if not fault]
    is_proven = any(each is not None for each in (known, *proofs))
    best = bound if is_proven and bound < math.inf else None
    for (label, stored), fault in zip(found.items(), faults, strict=True):
        outcome = Outcome("error", note=fault) if fault else stored
        # Where no strategy proves it, no row would say that the draw is infeasible.
        if outcome.status == NO_SCHEDULE and known == math.inf and math.inf not in proofs:
            outcome = _BY_PRICES
        gap = None if outcome.objective is None else relative_gap(outcome.objective, bound)
        yield outcome._asdict() | {"strategy": label, "gap_to_best_bound": gap, "best_bound": best}
