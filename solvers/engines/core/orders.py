"""Changes to an order, inside kernels."""

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.core.compiling import inner


@inner
def shift(order: Ints, source: int, target: int) -> None:
    """Move one entry to another index, and keep the rest in order."""
    entry, step = order[source], 1 if target > source else -1
    for j in range(source, target, step):
        order[j] = order[j + step]
    order[target] = entry
