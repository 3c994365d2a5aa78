"""Modes with a fraction or a budget in the dual: their costs, and the proof of each as a bound."""

import math
from typing import Any

from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.slicing.assignment.fractions import best_fraction, proven_cost
from mecopt.solvers.engines.slicing.assignment.workspace import BAND, NONE, Dual

_MODES_BETWEEN_CHECKS = 10_000
# A fraction is certified to this share of its cost at best.
_FINEST = 2e-8


@inner
def _at_prices(dual: Dual, mode: Any) -> Any:
    own, state = dual.responses[mode.response], dual.state[0]
    own.band, own.server = dual.pools[BAND].price, dual.pools[mode.pool].price
    own.tolerance, own.ceiling = 1e-12 if state.fixed else 1e-6, 4 * state.ceiling
    return own


@inner
def respond_in_part(dual: Dual, mode: Any) -> None:
    """`respond`, with a fraction or a budget. With a fraction, the cost is not yet a bound."""
    own, hessian = _at_prices(dual, mode), dual.hessian
    best_fraction(dual.instance, own, hessian)
    mode.cost, mode.send_time = mode.fixed + own.cost, own.fraction * own.send_time
    mode.share, mode.speed = own.share, own.speed
    mode.share_slope, mode.speed_slope = min(hessian[0, 0], 0.0), min(hessian[1, 1], 0.0)
    most = math.sqrt(mode.share_slope * mode.speed_slope)
    mode.cross_slope = min(max(hessian[1, 0], -most), most)
    if not mode.cost + most + mode.cross_slope < math.inf:
        # Floating point has failed, so claim only what is sure.
        mode.cost, own.efficiency = mode.fixed, 1.0
        own.odds = own.level = own.energy_price = 0.0
        mode.share = mode.speed = mode.share_slope = mode.cross_slope = mode.speed_slope = 0.0


@inner
def _certify_job(dual: Dual, job: Any, slack: float) -> None:
    state, least = dual.state[0], math.inf
    first, stop = (job.chosen, job.chosen + 1) if state.fixed else (job.first, job.stop)
    for o in range(first, stop):
        mode = dual.modes[o]
        if not (mode.active or state.fixed):
            continue
        if mode.response != NONE and dual.responses[mode.response].splits:
            own, fixed = _at_prices(dual, mode), mode.fixed
            fixed += dual.pools[mode.limit].price if mode.limit != NONE and not state.fixed else 0.0
            claim = min(mode.cost - fixed, 2 * state.ceiling)
            loose = max(slack + 0.05 * (mode.cost - job.least), _FINEST * claim)
            dual.responses[-1] = own
            dual.responses[-1].tolerance = 1e-5
            mode.cost = fixed + proven_cost(
                dual.instance, own, dual.responses[-1], claim, min(loose, claim / 4), dual.hessian
            )
        if mode.cost < least:
            least, job.chosen = mode.cost, o
    state.value, job.least = state.value + least, least


@kernel
def _certify_jobs(dual: Dual, cutoff: float, first: int, stop: int) -> None:
    """They give up a part of what the smoothing hides, or of what is to spare over the cutoff."""
    state = dual.state[0]
    if first == 0:
        state.slack = 0.1 * state.smoothing * len(dual.pools)
        state.slack = 0.5 * (state.value - cutoff) if state.value >= cutoff else state.slack
        state.value = -state.owed
    for job in dual.jobs[first:stop]:
        _certify_job(dual, job, state.slack / len(dual.jobs))
    if stop >= len(dual.jobs) and state.value > state.bound:
        state.bound = state.value


@inner
def certify(dual: Dual, cutoff: float) -> None:
    """After `evaluate`, turn the costs of modes with a fraction into bounds, and so the value."""
    if dual.state[0].splits:
        _certify_jobs(dual, cutoff, 0 * len(dual.jobs), len(dual.jobs))


def certified(dual: Dual, options: Options, cutoff: float) -> bool:
    """`certify`, unless the time runs out on the way."""
    step = _MODES_BETWEEN_CHECKS * len(dual.jobs) // len(dual.modes) + 1
    for first in range(0, len(dual.jobs), step) if dual.state[0]["splits"] else ():
        if first and options.should_stop():
            return False
        _certify_jobs(dual, cutoff, first, first + step)
    return True
