"""Batches of plans: at their best continuous decisions in `scorer`, or at their own in `given`.

`users` takes the arrays of `evaluate_many`. Only the kernel that a problem needs is compiled.
"""

from mecopt.solvers.engines import convex

SUPPORTS = convex.SUPPORTS
