"""BFGS uphill, on a concave function of numbers that are not negative.

SciPy's L-BFGS-B wakes its BLAS threads at each step, which on a busy machine takes twenty times
as long as the step itself.

Climbs a concave function along a running mean of its slopes: the volume algorithm.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.compiling import kernel

Function = Callable[[Floats], tuple[float, Floats]]


@kernel
def _learn(inverse: Floats, moved: Floats, turned: Floats, room: Floats) -> None:
    """Update the inverse curvature by a step and the fall of the gradient along it."""
    along = bend = 0.0
    for i in range(len(moved)):
        total = 0.0
        for j in range(len(moved)):
            total += inverse[i, j] * turned[j]
        room[i], along, bend = total, along + moved[i] * turned[i], bend + total * turned[i]
    if along > 1e-8 * bend:
        scale, own = 1 / along, 1 + bend / along
        for i in range(len(moved)):
            for j in range(len(moved)):
                change = moved[i] * (own * moved[j] - room[j]) - room[i] * moved[j]
                inverse[i, j] += scale * change


def ascend(function: Function, point: Floats) -> Iterator[None]:
    """Yields after each call of the function, which returns its value and its gradient."""
    inverse, room = np.eye(len(point)), np.empty(len(point))
    value, gradient = function(point)
    while True:
        free = (point > 0) | (gradient > 0)
        direction = np.einsum("ij,j", inverse, gradient * free) * free
        rise = direction @ gradient
        if not rise > 1e-9:
            return
        length, short, long = 1.0, 0.0, math.inf
        while True:
            trial = np.maximum(point + length * direction, 0.0)
            reached, slope = function(trial)
            yield
            if not reached > value:
                long = length
            elif long == math.inf and (slope * (trial > 0)) @ direction > 0.9 * rise:
                short = length
            else:
                break
            length = 4 * length if long == math.inf else short + 0.3 * (long - short)
        _learn(inverse, trial - point, (gradient - slope) * free, room)
        point, value, gradient = trial, reached, slope


_MEMORY = 0.9
_PATIENCE = 12


class Ascent:
    """`point` is the best so far, and `value` its height.

    Args:
        measure: The height and a slope at a point.
        scale: The square of each coordinate's natural size.
        project: An allowed point near the one given.
    """

    def __init__(
        self,
        measure: Callable[[Floats], tuple[float, Floats]],
        point: Floats,
        *,
        stride: float,
        scale: Floats | float = 1.0,
        project: Callable[[Floats], Floats] = np.asarray,
    ) -> None:
        self._measure, self._scale, self._project = measure, scale, project
        self.point, self.stride, self._misses = project(point), stride, 0
        self.value, self._slope = measure(self.point)
        self._steps = 1

    def step(self, target: float) -> None:
        """Try one more point, a `stride` of the way to where the height would reach the target."""
        direction = self._scale * self._slope
        steepness = float(direction @ self._slope)
        if steepness <= 0 or target <= self.value:
            return
        length = self.stride * (target - self.value) / steepness
        point = self._project(self.point + length * direction)
        value, slope = self._measure(point)
        self._steps += 1
        if value > self.value:
            self.point, self.value, self._misses = point, value, 0
            if slope @ direction > 0:
                self.stride = min(1.3 * self.stride, 10.0)
        else:
            self._misses += 1
            if self._misses % _PATIENCE == 0:
                self.stride *= 0.6
        self._slope += max(1 - _MEMORY, 1 / self._steps) * (slope - self._slope)
