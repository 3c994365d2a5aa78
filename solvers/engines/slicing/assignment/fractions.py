"""A mode's best fraction at given prices, and the proof that no other is cheaper.

The search is local. For the proof, the Lagrangian at fixed multipliers is concave in the fraction,
so on an interval it is least at one end. Intervals are laid out from the best fraction to 0 and 1.
"""

import math
from typing import Any

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.instance import Instance
from mecopt.solvers.engines.slicing.assignment.multipliers import (
    BY_FRACTION,
    MOST_ROUNDS,
    best_multipliers,
    eliminate,
    lagrangian,
    predict,
    towards_root,
)

# A task that sends no more than this is local.
LEAST_FRACTION = 1e-13
_NEXT_TO_NOTHING = 1e-34
_MOST_INTERVALS, _MOST_HALVINGS, _MOST_STARTS = 400, 40, 10


@inner
def _move(own: Any, to: float) -> None:
    at, own.fraction = own.fraction, to
    if max(at, to) < 1:
        predict(own, own.by_fraction * at * (1 - at) * math.log(to * (1 - at) / (at * (1 - to))))


@inner
def best_fraction(instance: Instance, own: Any, hessian: Floats) -> None:
    """From the last one. The Hessian then allows for how it follows the prices."""
    limits, bracket = (
        (max(own.least_fraction, LEAST_FRACTION), own.most_fraction, 0.5),
        (-math.inf, math.inf),
    )
    best, least = own.fraction, math.inf
    for turn in range(MOST_ROUNDS):
        best_multipliers(instance, own, hessian)
        if not own.splits:
            return
        at, bend = own.fraction, hessian[BY_FRACTION, BY_FRACTION]
        best, least = (at, own.cost) if own.cost < least else (best, least)
        if abs(own.slope) <= 10 * own.tolerance * own.cost:
            break
        if not own.cost < own.ceiling:
            # No decisions keep to the limits here. Go a little further than this bound holds.
            bend = abs(own.slope) / (1.01 * own.cost / abs(own.slope) + 1e-14)
        to, bracket = towards_root(at, -own.slope, -bend, bracket, limits, turn)
        if to == at or not math.isfinite(to):
            break
        _move(own, to)
    # At the edge of what is feasible, the last trial may have been beyond it.
    if not own.cost <= least * (1 + 10 * own.tolerance):
        own.fraction = best
        best_multipliers(instance, own, hessian)
    if abs(own.slope) <= 1e3 * own.tolerance * own.cost and hessian[BY_FRACTION, BY_FRACTION] > 0:
        eliminate(hessian, BY_FRACTION + 0 * own.task)


@inner
def _reach(own: Any, side: float, margin: float) -> float:
    """How far √x can go until the Lagrangian has fallen by `margin`, were it a √x + b x."""
    rise, bend = (
        2 * side * own.slope * math.sqrt(own.fraction),
        2 * own.concavity * own.fraction - own.slope,
    )
    below = math.sqrt(max(rise * rise + 4 * bend * margin, 0.0)) - rise
    return float(min(2 * margin / below, 1.0)) if below > 0 else 1.0


@inner
def _cover(
    instance: Instance, own: Any, end: float, target: float, slack: float, hessian: Floats
) -> float:
    """A bound from here to the end: `target` if all goes well, or NaN at a better point."""
    side = 1.0 if end == own.most_fraction else -1.0
    for interval in range(_MOST_INTERVALS):
        at = own.fraction
        if not own.cost >= target + slack / 2:
            return math.nan
        if at == end:
            break
        step, to, trend = 0.95 * _reach(own, side, own.cost - target), end, own.by_fraction
        for halving in range(_MOST_HALVINGS):
            to = min(max(math.sqrt(at) + side * step, 0.0) ** 2, 1.0)
            is_last = interval == _MOST_INTERVALS - 1 or halving == _MOST_HALVINGS - 1
            is_last = is_last or (side < 0 and at <= LEAST_FRACTION)
            own.fraction = to = end if is_last or side * to >= side * end else to
            lagrangian(instance, own, hessian)
            if is_last or (to == end and own.cost >= target):
                return min(own.cost, target) if own.cost > 0 else 0.0
            if own.cost >= target:
                break
            step = abs(math.sqrt(to) - math.sqrt(at)) * 0.6
        own.fraction, own.by_fraction = at, trend
        _move(own, max(to, LEAST_FRACTION))
        best_multipliers(instance, own, hessian)
    return target


@inner
def proven_cost(
    instance: Instance, own: Any, trial: Any, claim: float, slack: float, hessian: Floats
) -> float:
    """A bound on every fraction's cost: `claim` less `slack`, unless one is cheaper.

    `trial` is a copy of the record, to work on. The next search starts from any cheaper fraction.
    """
    for _ in range(_MOST_STARTS):
        start, bound = trial.fraction, math.inf
        odds, level, price = trial.odds, trial.level, trial.energy_price
        for end in (own.most_fraction + 0.0, max(own.least_fraction, _NEXT_TO_NOTHING)):
            if not math.isnan(bound):
                trial.fraction, trial.odds, trial.level, trial.energy_price = (
                    start,
                    odds,
                    level,
                    price,
                )
                best_multipliers(instance, trial, hessian)
                covered = _cover(instance, trial, end, claim - slack, slack, hessian)
                bound = covered if math.isnan(covered) else min(covered, bound)
        if not math.isnan(bound):
            return max(bound, 0.0)
        best_fraction(instance, trial, hessian)
        if trial.cost < claim - slack / 4:
            own.fraction, claim = trial.fraction, trial.cost
            slack = min(slack, max(1e-3 * claim, 1e-300))
        else:
            slack *= 8
    return 0.0
