"""The stock baselines: textbook methods that choose places and an order, and nothing else.

`trials` scores their plans within a budget, after a `repair`. `limits` has their options.
"""

from functools import partial

from mecopt.solvers.contract.registry import built_in
from mecopt.solvers.engines import convex

SUPPORTS = convex.SUPPORTS
baseline = partial(built_in, supports=SUPPORTS, engine="baselines", is_baseline=True)
