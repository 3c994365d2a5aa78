"""Where the marks of a panel's curves stand, so that none hides another."""

import math

import numpy as np
from matplotlib.axes import Axes

from mecopt.models.arrays import Floats

# A mark's size, as shares of the axes.
_WIDTH, _HEIGHT = 0.024, 0.03
_MOST = 12


def staggered(ax: Axes, x: Floats, mean: Floats) -> tuple[list[Floats], bool]:
    """Each curve's marks, moved along it where they would cover others; and whether any are."""
    ax.autoscale_view()
    shares = ax.transScale + ax.transLimits
    across = shares.transform(np.c_[x, np.ones(len(x))])[:, 0]
    up = shares.transform(np.c_[np.ones(mean.size), mean.ravel()])[:, 1].reshape(mean.shape)
    marked = np.arange(0, len(x), math.ceil(len(x) / _MOST))
    room = 0.6 * np.diff(across[marked]).min(initial=1.0)
    shifts = np.zeros((len(marked), mean.shape[1]))
    for row, point in enumerate(marked):
        rising = np.argsort(up[point])[: np.count_nonzero(~np.isnan(mean[point]))]
        for group in np.split(rising, np.flatnonzero(np.diff(up[point, rising]) > _HEIGHT) + 1):
            steps = np.arange(len(group)) * min(_WIDTH, room / max(len(group), 1))
            # At either end of the curves, they move inwards.
            middle = 0.5 if len(x) == 1 or 0 < point < len(x) - 1 else float(point > 0)
            shifts[row, np.sort(group)] = steps - middle * steps.max(initial=0)
    marks = []
    for own, shift, has_mean in zip(up.T, shifts.T, ~np.isnan(mean[marked].T), strict=True):
        # On a steep curve, the same distance is a smaller step across.
        rise = np.nan_to_num(np.interp(across[marked] + shift, across, own) - own[marked])
        along = np.hypot(shift, rise * _WIDTH / _HEIGHT)
        moved = across[marked] + shift * abs(shift) / np.where(along > 0, along, 1)
        # Beside a gap in its curve, a mark keeps its height.
        on_curve = np.interp(moved, across, own)
        places = np.c_[moved, np.where(np.isnan(on_curve), own[marked], on_curve)]
        marks.append(shares.inverted().transform(places[has_mean]))
    return marks, bool(shifts.any())
