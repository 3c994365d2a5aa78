"""The general P3 in parts: every continuous decision, for fixed places and a fixed order.

`build` puts the parts together. Components go by task index, in SI units, and all rows are convex.
"""

from mecopt.models.problem.features import PARTIAL

SUPPORTS = PARTIAL
