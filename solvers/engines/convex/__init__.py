"""The convex subproblem P3: the best continuous decisions for given places and order.

`powers` is the way in. The paper's problem has a `closed_form`, and so has a `single_lane`. Any
other is written by `statement` as a `program`, for a primal-dual `interior_point` method (Mehrotra,
1992) that also proves a bound. Kernels call that through `driver`, and Python through `subproblem`.
"""

from mecopt.models.problem.features import PARTIAL

# What both this and the core's simulation know. Code that only calls on those two takes the same.
SUPPORTS = PARTIAL
