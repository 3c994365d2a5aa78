"""The workspace for solving plans of one problem."""

from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.convex.program import Program, new_program
from mecopt.solvers.engines.core.compiling import Records, record
from mecopt.solvers.engines.core.instance import DECISION, Instance
from mecopt.solvers.engines.core.simulation import new_clocks, resource_count

_STATED = record(
    # Its deadline; the latest finish that any later deadline allows; the most weight that waits on
    # it; and those two for its send alone.
    "due latest worth send_latest send_worth",
    # Its variables, and its rows for the lane and the processor. `final` says whether its finish
    # may be the one that the measure takes, and `awaited` whether a local run has waited for it.
    "send joules run sent done send_rows run_rows stop_rows final awaited position",
)
# By resource: what the tasks behind ask of it; its last task, the one before, and its variable.
# A slice also has a box for its pace, and a CPU the last position that a send has `awaited`.
_RESOURCE = record(
    "latest worth demand most_pace pace_worth pace_reach", "last previous variable next awaited"
)
# By server, and then for the band: what is asked of it, its price, and a list of its users.
# To cost one device alone, a search may set a `multiplier` on each unit used, which then counts in
# the bound but not in the objective, and the other devices' demand as `others`, to start from.
_POOL = record("demand price multiplier others", "head row")
_OUTCOME = record(
    "objective bound penalties lateness_price optimizing margin last_arrival tolerance",
    "tries makespan lateness needed",
)
# Up to here, a factor that is full fits, so that a search never has to stop for more space.
_MOST_FOR_FULL_FACTOR = 700


class Workspace(NamedTuple):
    """`decisions`, `pools` and `outcome`, of one record, hold the answer for the last plan."""

    decisions: Records
    stated: Records
    resources: Records
    pools: Records
    outcome: Records
    clocks: Floats
    program: Program


def new_workspace(instance: Instance, factor: int = 0) -> Workspace:
    """A workspace for any plan, with at least `factor` entries for the matrix's factor."""
    tasks, arcs, pools = len(instance.tasks), len(instance.predecessors), len(instance.servers) + 1
    slices = bool(instance.rules[0]["slices"])
    variables = (7 if slices else 4) * tasks + 2
    size = variables + pools * slices
    factor = max(factor, min(size, _MOST_FOR_FULL_FACTOR) ** 2 // 2, 8 * size)
    return Workspace(
        np.zeros(tasks, DECISION),
        np.zeros(tasks, _STATED),
        np.zeros(resource_count(instance), _RESOURCE),
        np.zeros(pools, _POOL),
        np.zeros(1, _OUTCOME),
        new_clocks(instance),
        new_program(variables, (19 if slices else 11) * tasks + arcs + pools + 2, pools, factor),
    )
