"""The bound of a span at given prices for the server's time, minimized in continuous time.

The price is linear between evenly spaced knots, and 0 from the last but one. A task's cell k
holds the runs that end between knots k and k + 1, counted back from the makespan.
"""

import math
from typing import Any

from mecopt.solvers.engines.jit import inner, kernel
from mecopt.solvers.engines.queues.crowd.jobs import sending
from mecopt.solvers.engines.records import Records, record

# The price, its slope and its integral; the gradient by the price and by the integral.
KNOT = record("price slope paid excess through")
# A tangent under the task's cost; its least cost with the price, and where in the cell that is.
CELL = record("cost slope least offset odds")
# An option that is dearer by this many times the softness has no weight.
_FAR = 18.0


@kernel
def tabulate(jobs: Records, top: float, width: float, step: float, cells: Records) -> None:
    """Take each task's tangent at the start of each cell."""
    for i in range(len(jobs)):
        for k in range(cells.shape[1]):
            cell = cells[i, k]
            cell.cost, cell.slope = sending(jobs[i], top - k * step - jobs[i].run, width)


@inner
def paid(knot: Any, offset: float) -> float:
    """The integral of the price up to a point."""
    return float(knot.paid + offset * (knot.price + offset * knot.slope / 2))


@inner
def _least(cell: Any, near: Any, far: Any, shift: float, low: float, high: float) -> None:
    """Lower `cell.least` over offsets at which the other end is at offset + shift in `far`."""
    bend = far.slope - near.slope
    tilt = cell.slope + far.price + shift * far.slope - near.price
    if bend > 0:
        offset = min(max(-tilt / bend, low), high)
    else:
        offset = low if tilt + bend * (low + high) / 2 >= 0 else high
    cost = cell.cost + cell.slope * offset + (paid(far, offset + shift) - paid(near, offset))
    if cost < cell.least:
        cell.least, cell.offset = cost, offset


@inner
def _use(knots: Records, step: float, time: float, weight: float) -> None:
    """Add the gradient of weight × the integral up to a time."""
    k = int(min(time / step, len(knots) - 2.0))
    offset = min(time - k * step, step)
    knots[k].through += weight
    knots[k].excess += weight * offset * (1 - offset / (2 * step))
    knots[k + 1].excess += weight * offset * offset / (2 * step)


@kernel
def priced(
    jobs: Records, cells: Records, knots: Records, top: float, step: float, softness: float
) -> tuple[float, float]:
    """A bound on the tasks' costs, and a smooth function below it whose gradient is `excess`."""
    last, total = len(knots) - 2, 0.0
    for k in range(last + 1):
        knot = knots[k]
        knot.slope, knot.paid = (knots[k + 1].price - knot.price) / step, total
        knot.excess = knot.through = 0.0
        total += step * (knot.price + knots[k + 1].price) / 2
    # Each task's payment is a difference of two integrals, which rounds.
    bound, smoothing = -total * (1 + 1e-15 * len(jobs)), 0.0
    for i in range(len(jobs)):
        job, count = jobs[i], 0
        whole = int(min(job.run / step, float(last)))
        rest, room = min(job.run - whole * step, step), top - job.lead - job.quick - job.run
        job.inside = math.inf
        for k in range(last + 1):
            cell = cells[i, k]
            if cell.cost >= min(job.inside, job.outside) + _FAR * softness:
                break
            cell.least, count = math.inf, k + 1
            high = max(min(step, room - k * step), 0.0)
            far = knots[min(k + whole, last)]
            _least(cell, knots[k], far, rest, 0.0, min(high, step - rest))
            if high > step - rest:
                far = knots[min(k + whole + 1, last)]
                _least(cell, knots[k], far, rest - step, step - rest, high)
            job.inside = min(job.inside, cell.least)
        least = min(job.inside, job.outside)
        bound += least
        if softness == math.inf:
            continue
        odds = 0.0
        for k in range(count):
            regret = (cells[i, k].least - least) / softness
            cells[i, k].odds = math.exp(-regret) if regret < _FAR else 0.0
            odds += cells[i, k].odds
        every = odds + math.exp((least - job.outside) / softness)
        smoothing += softness * math.log(every)
        job.share, job.middle = odds / every, job.run / 2
        for k in range(count):
            cell = cells[i, k]
            if cell.odds > 0:
                time = k * step + cell.offset
                job.middle += time * cell.odds / odds
                _use(knots, step, time, -cell.odds / every)
                _use(knots, step, time + job.run, cell.odds / every)
    through = -1.0
    for k in range(last, 0, -1):
        through += knots[k].through
        knots[k].excess += through * step / 2
        knots[k - 1].excess += through * step / 2
    return bound, bound - smoothing
