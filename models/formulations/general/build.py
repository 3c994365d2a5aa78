"""The big-M P1, as an exact MINLP built from parts. It is convex, but for splits under slices."""

from collections.abc import Callable, Iterable

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Model, forget_rules, new_model
from mecopt.models.formulations.general import SUPPORTS
from mecopt.models.formulations.general.budgets import add_budgets
from mecopt.models.formulations.general.downlink import add_returns
from mecopt.models.formulations.general.horizon import Data
from mecopt.models.formulations.general.objective import add_measure, add_objective
from mecopt.models.formulations.general.order import add_kept_order, add_order
from mecopt.models.formulations.general.places import add_drops, add_max_devices, add_places
from mecopt.models.formulations.general.precedence import add_arcs
from mecopt.models.formulations.general.processors import add_cpus, add_servers, add_slices
from mecopt.models.formulations.general.radio import add_band_shares, add_radio
from mecopt.models.formulations.general.scales import add_scales
from mecopt.models.formulations.general.splitting.fractions import add_fractions
from mecopt.models.formulations.general.splitting.processors import (
    add_split_cpus,
    add_split_servers,
)
from mecopt.models.formulations.general.splitting.radio import add_split_radio
from mecopt.models.formulations.general.splitting.timing import (
    add_split_arcs,
    add_split_queues,
    add_split_runs,
)
from mecopt.models.formulations.general.timing import (
    add_arrivals,
    add_deadlines,
    add_lanes,
    add_queues,
)
from mecopt.models.problem.features import require

Part = Callable[[Model, Data], None]

PARTS: tuple[Part, ...] = (
    add_places,
    add_fractions,
    add_drops,
    add_max_devices,
    add_order,
    add_kept_order,
    add_radio,
    add_band_shares,
    add_split_radio,
    add_servers,
    add_slices,
    add_split_servers,
    add_cpus,
    add_split_cpus,
    add_returns,
    add_arrivals,
    add_split_runs,
    add_lanes,
    add_queues,
    add_split_queues,
    add_arcs,
    add_split_arcs,
    add_deadlines,
    add_measure,
    add_objective,
    add_budgets,
)


def build_general(data: Data, parts: Iterable[Part] = PARTS, *, relax: bool = False) -> Model:
    """The model of these data, which it keeps as `limits`."""
    require(data.problem, SUPPORTS, "the big-M formulation")
    model, parts = new_model("P1"), list(parts)
    if add_arrivals not in parts:
        # The times are then the user's own, and so on the clock.
        data = data.on_the_clock()
    for part in parts:
        part(model, data)
    add_scales(model, data)
    if relax:
        for variable in model.component_data_objects(pyo.Var):
            if variable.is_binary():
                variable.domain = pyo.UnitInterval
    forget_rules(model)
    model.problem, model.limits = data.problem, data
    return model
