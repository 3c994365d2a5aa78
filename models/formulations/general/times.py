"""Variables for points in time. Rows count from the first arrival, and users from time 0.

If those differ, each time has two variables. `finish` is on the clock, for users' own rows, and
`elapsed_finish` is for ours. The backends put the second in place of the first.
"""

from collections.abc import Callable, Mapping
from typing import Any

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Expression, Model, define
from mecopt.models.formulations.general.horizon import Data


def add_time(
    model: Model,
    data: Data,
    name: str,
    latest: Mapping[Any, float],
    happens: Callable[[Any], Expression],
    *,
    index: Any = None,
    doc: str,
    link: str,
) -> None:
    """A time from 0 up to `latest`. Where it `happens` is 0, so is the time, on any clock.

    `link` is the formula of the time on the clock.
    """
    sets = [] if index is None else [index]

    def variable(zero: float, doc: str) -> Any:
        return pyo.Var(*sets, bounds=lambda _, i=None: (0, zero + latest[i]), doc=doc)

    if not data.origin:
        model.add_component(name, variable(0.0, doc))
        return
    symbol, meaning = link.partition(" = ")[0], doc.partition(": ")[2]
    model.add_component(name, clock := variable(data.origin, f"{symbol}: {meaning}, on the clock"))
    model.add_component(f"elapsed_{name}", since := variable(0.0, doc))
    rows = pyo.Constraint(
        *sets, rule=lambda _, i=None: clock[i] == data.origin * happens(i) + since[i], doc=link
    )
    model.add_component(f"{name}_on_clock", rows)
    define(model, clock, rows)


def elapsed(model: Model, name: str) -> Any:
    """The variable of that name that counts from the first arrival."""
    found = model.component(f"elapsed_{name}")
    return model.component(name) if found is None else found
