"""Lower bounds for FDMA and local execution, and the schedules that they suggest."""

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.schedule.johnson import johnson_order
from mecopt.solvers.engines.convex.closed_form import FlowShop, new_shop, offer_order
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.load_bound import LoadBound
from mecopt.solvers.engines.core.modes import Modes
from mecopt.solvers.engines.exact.flow_shop.relaxation import Relaxation


def relax(best: Incumbent, shop: FlowShop) -> LoadBound:
    """The load bound and, without CPUs, the price bound of one lane that is a mean of all."""
    loads = LoadBound(best, Modes(best.instance))
    *_, smoothing = loads.tune()
    loads.sharpen()
    weights = loads.prices[: len(shop.lane_end)]
    weights = np.maximum(weights, 1e-9 * weights.max() or 1.0)
    weights /= weights.sum()
    _offer_rounding(best, shop, loads, smoothing, weights)
    if "local" not in best.problem.features and not best.over:
        _bound_by_mean_lane(best, shop, weights)
    return loads


def _offer_rounding(
    best: Incumbent, shop: FlowShop, loads: LoadBound, smoothing: float, weights: Floats
) -> None:
    """Keep what is cheaper to keep, and order the rest as one weighted lane."""
    modes, chosen = loads.modes, loads.rounded(smoothing)
    stays = modes["is_local"][chosen] > 0
    sent = chosen[~stays]
    send = loads.responses(loads.prices)["send"][sent] * weights[modes["lane"][sent]]
    order = modes.task[sent[johnson_order(send, modes["run"][sent])]]
    offer_order(best, shop, np.concatenate((order, np.flatnonzero(stays))), len(order))


def _bound_by_mean_lane(best: Incumbent, shop: FlowShop, weights: Floats) -> None:
    tasks, devices = shop.tasks.copy(), shop.devices.copy()
    tasks["load"] *= weights[devices["lane"][tasks["device"]]]
    devices["cost"] /= weights[devices["lane"]]
    devices["lane"] = 0
    relaxed = Incumbent(best.problem, best.options, quiet=True)
    Relaxation(relaxed, new_shop(tasks, devices, 1)).tighten()
    offer_order(best, shop, relaxed.plan.order, len(tasks))
    best.raise_bound(relaxed.bound)
