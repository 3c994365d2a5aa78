"""The state that every stage of a search shares."""

import math
from collections.abc import Iterator

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import target_gap
from mecopt.solvers.engines.convex.closed_form import FlowShop, order_cost
from mecopt.solvers.engines.core.compiling import record

# Kernels return to Python after about this many steps, some tens of milliseconds.
STEPS_BETWEEN_CHECKS = 4_000_000
# An incumbent as a search in compiled code holds it, with its count of edges and the steps left.
SCORE = record("cost bound fixed gap", "nodes edges steps")


class Incumbent:
    """The best order so far, whose first `sent` tasks are offloaded, and the best bound."""

    def __init__(self, shop: FlowShop, options: Options, *, quiet: bool = False) -> None:
        self.shop, self.options, self._quiet = shop, options, quiet
        self.order = np.arange(len(shop.tasks), dtype=np.int64)
        self.sent = len(shop.tasks)
        self.cost, self.bound, self.nodes = math.inf, 0.0, 0
        self.gap = target_gap(options.gap)

    @property
    def proven(self) -> bool:
        """Whether the gap is closed."""
        return self.bound >= self.cost * (1 - self.gap) * (1 - 1e-15)

    @property
    def over(self) -> bool:
        """Whether to stop."""
        return self.proven or self.options.should_stop() is not None

    def offer(self, order: Ints, sent: int) -> None:
        """Keep an order if it is the best so far."""
        if (cost := order_cost(self.shop, order, sent)) < self.cost:
            self.cost, self.sent, self.order[:] = cost, sent, order

    def raise_bound(self, bound: float) -> None:
        """Take in a proven bound."""
        self.bound = min(max(self.bound, bound), self.cost)

    def done(self) -> bool:
        """Report progress, and say whether to stop."""
        if not self._quiet:
            self.options.report(self.cost, min(self.bound, self.cost))
        return self.over


def batches(count: int, steps_each: int) -> Iterator[slice]:
    """Cut `count` items into runs that a kernel finishes between two looks at the clock."""
    size = max(STEPS_BETWEEN_CHECKS // steps_each, 1)
    return (slice(first, min(first + size, count)) for first in range(0, count, size))
