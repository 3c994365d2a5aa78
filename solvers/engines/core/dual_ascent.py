"""Maximizing a Lagrangian dual: by `quasi_newton` where it is smoothed, else by `Subgradient`.

Any multipliers give a valid bound, so nothing rests on convergence.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.compiling import kernel

# The value at a point, and a slope there.
Function = Callable[[Floats], tuple[float, Floats]]


# Steps that the quasi-Newton method remembers: in all, and times the dimension.
_MOST_STEPS, _MOST_NUMBERS = 64, 2_000_000


@kernel
def _apply_inverse(steps: Floats, count: int, factors: Floats, direction: Floats) -> None:
    """The two-loop recursion. `steps[k]` has a move, and the fall of the gradient along it."""
    kept = min(count, len(steps))
    for turn in range(2 * kept):
        k = (count - 1 - min(turn, 2 * kept - 1 - turn)) % len(steps)
        first, second = (steps[k, 0], steps[k, 1]) if turn < kept else (steps[k, 1], steps[k, 0])
        along = product = 0.0
        for i in range(len(direction)):
            along, product = along + first[i] * second[i], product + first[i] * direction[i]
        change = -product / along if turn < kept else factors[k] - product / along
        factors[k] = -change
        for i in range(len(direction)):
            direction[i] += change * second[i]


def quasi_newton(function: Function, point: Floats) -> Iterator[None]:
    """L-BFGS uphill, on numbers that are not negative. Yields after each call of the function.

    SciPy's L-BFGS-B wakes its BLAS threads at each step, which on a busy machine takes twenty times
    as long as the step itself.
    """
    steps = np.empty((min(_MOST_STEPS, _MOST_NUMBERS // len(point) + 3), 2, len(point)))
    factors, count = np.empty(len(steps)), 0
    value, gradient = function(point)
    while True:
        free = (point > 0) | (gradient > 0)
        direction = gradient * free
        _apply_inverse(steps, count, factors, direction)
        direction *= free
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
        moved, fall = trial - point, (gradient - slope) * free
        if moved @ fall > 1e-8 * (fall @ fall):
            steps[count % len(steps)], count = (moved, fall), count + 1
        point, value, gradient = trial, reached, slope


_MEMORY = 0.9
_PATIENCE = 12


class Subgradient:
    """The volume algorithm (Barahona and Anbil, 2000): steps along a running mean of the slopes.

    `point` is the best so far, and `value` its height. The caller measures each `trial`, so that
    it can pause while it does.

    Args:
        scale: The square of each coordinate's natural size.
    """

    def __init__(
        self, point: Floats, value: float, slope: Floats, stride: float, scale: Floats | float = 1.0
    ) -> None:
        self.point, self.value, self.stride, self.scale = point, value, stride, scale
        self._slope, self._steps, self._misses = slope, 1, 0

    def trial(self, target: float) -> Floats | None:
        """A `stride` of the way to where the height would reach the target, if it can rise."""
        direction = self.scale * self._slope
        steepness = float(direction @ self._slope)
        if steepness <= 0 or target <= self.value:
            return None
        return self.point + self.stride * (target - self.value) / steepness * direction

    def take(self, point: Floats, value: float, slope: Floats) -> None:
        """Take in the height and a slope at the allowed point nearest to a trial."""
        self._steps += 1
        if value > self.value:
            self.point, self.value, self._misses = point, value, 0
            if slope @ (self.scale * self._slope) > 0:
                self.stride = min(1.3 * self.stride, 10.0)
        else:
            self._misses += 1
            if self._misses % _PATIENCE == 0:
                self.stride *= 0.6
        self._slope += max(1 - _MEMORY, 1 / self._steps) * (slope - self._slope)
