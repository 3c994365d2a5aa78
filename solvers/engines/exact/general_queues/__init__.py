"""Any problem with queues: a flexible flow shop with rejection, windows and controllable times.

Three stages take turns: annealing on the disjunctive graph, a time-indexed Lagrangian relaxation
(Fisher, 1973), and branch and bound by insertion.
"""

from mecopt.models.problem.features import GENERAL

SUPPORTS = GENERAL - {"slices"}
