"""Climbs a concave function along a running mean of its slopes: the volume algorithm."""

from collections.abc import Callable

import numpy as np

from mecopt.models.arrays import Floats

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
