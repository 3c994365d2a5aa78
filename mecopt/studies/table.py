"""A study's outcomes as one table, each with its gap to the best bound on its draw."""

from collections.abc import Iterable, Mapping

import pandas as pd

from mecopt.solvers.result import refutes, relative_gap
from mecopt.studies.batches import PRICE_BOUND
from mecopt.studies.plan import Plan
from mecopt.studies.store import Outcome

_NUMBERS = [*Outcome._fields[1:-1], "gap_to_best_bound"]
_FALSE_BOUND = Outcome("error", note="its lower bound is above another strategy's objective.")


def results_table(
    plan: Plan, points: Iterable[Mapping[str, Mapping[int, Outcome]]]
) -> pd.DataFrame:
    """Rows by point, draw and strategy, in the study file's order."""
    rows = []
    for point, by_label in zip(plan.points, points, strict=True):
        values = [point.value_of(key) for key in plan.sweep_keys]
        for draw in range(plan.draws):
            found = {label: outcomes[draw] for label, outcomes in by_label.items()}
            least = min((o.objective for o in found.values() if o.objective is not None), default=0)
            for label, outcome in found.items():
                if (
                    outcome.objective
                    and outcome.lower_bound
                    and refutes(least, outcome.lower_bound)
                ):
                    found[label] = _FALSE_BOUND
            bound = max(outcome.lower_bound or 0.0 for outcome in found.values())
            found.pop(PRICE_BOUND, None)
            for label, outcome in found.items():
                gap = None if outcome.objective is None else relative_gap(outcome.objective, bound)
                rows.append((*values, draw, label, *outcome[:-1], gap, outcome.note))
    columns = [*plan.sweep_keys, "draw", "strategy", "status", *_NUMBERS, "note"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(_NUMBERS, float))
