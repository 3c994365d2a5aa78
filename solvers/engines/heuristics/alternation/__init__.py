"""The paper's Algorithm 2 on the general model: block coordinate descent.

A greedy `construction` and a `local_search` choose places and order at fixed continuous decisions,
which the `workspace` holds. `solve` alternates them with the convex subproblem.
"""

from mecopt.solvers.engines import convex

SUPPORTS = convex.SUPPORTS
