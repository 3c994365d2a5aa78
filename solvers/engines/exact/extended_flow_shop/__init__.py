"""The paper's problem with FDMA, or with CPUs on the devices.

The core's load bound, local search on the closed form, and depth-first branch and bound.

Gain: over `general_queues`, a seventieth of the gap at 200 tasks with local execution.
"""

from mecopt.models.problem.features import CLASSIC

SUPPORTS = CLASSIC
