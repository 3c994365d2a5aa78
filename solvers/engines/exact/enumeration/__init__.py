"""Brute force, as the check on the other engines.

`orders` has the paper's problem in closed form, and `plans` any other by the convex solver.
"""

from mecopt.solvers.engines import convex

SUPPORTS = convex.SUPPORTS
