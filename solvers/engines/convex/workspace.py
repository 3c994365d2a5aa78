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
    # it; and those two for its send alone, and for its part on the CPU.
    "due latest worth send_latest send_worth local_latest local_worth "
    # The caller sets these three. A sent task is split if it may keep more than 0. Under slices,
    # `tangent` is the sent fraction at which its problem is made convex from inside, or 0 to relax.
    "least_kept most_kept tangent "
    # The line that stands in for the root of that fraction; and a pinned speed of its local part.
    "root_base root_rise local_speed",
    # Its variables, and its rows for the lane and the processor. `final` says whether its finish
    # may be the one that the measure takes, and `awaited` whether a local run has waited for it.
    "send joules run sent done send_rows run_rows stop_rows final awaited position "
    # Its sent fraction; its time on the CPU and the end of that; its finish, if it has two parts;
    # what its device has spent up to it, and the row for that.
    "fraction local cpu_end finish spent budget_row",
)
# By resource: what the tasks behind ask of it; its last task, the one before, and its variable.
# A slice also has a box for its pace, and a CPU the last position that a send has `awaited`. A
# slice's variable is its seconds for a cycle; or its speed, `by_speed`, beside a free fraction.
# A device's own has its `budget`, and as `previous` the variable for what it has spent so far.
_RESOURCE = record(
    "latest worth demand most_pace pace_worth pace_reach budget",
    "last previous variable next awaited by_speed",
)
# By server, and then for the band: what is asked of it, its price, and a list of its users.
# To cost one device alone, a search may set a `multiplier` on each unit used, which then counts in
# the bound but not in the objective, and the other devices' demand as `others`, to start from.
_POOL = record("demand price multiplier others", "head row")
_OUTCOME = record(
    "objective bound penalties lateness_price optimizing margin last_arrival tolerance",
    "tries makespan lateness needed free_fractions",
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
    splits, budgeted = (
        int(instance.tasks["may_split"].sum()),
        tasks * instance.rules[0]["has_budgets"],
    )
    variables = (
        (7 if slices else 4) * tasks + 2 + 4 * budgeted + (4 * splits + tasks) * (splits > 0)
    )
    rows = (19 if slices else 11) * tasks + arcs + pools + 2 + 5 * budgeted
    rows += (18 * splits + 3 * tasks + 3 * arcs) * (splits > 0)
    size = variables + pools * slices
    factor = max(factor, min(size, _MOST_FOR_FULL_FACTOR) ** 2 // 2, 8 * size)
    return Workspace(
        np.zeros(tasks, DECISION),
        np.zeros(tasks, _STATED),
        np.zeros(resource_count(instance), _RESOURCE),
        np.zeros(pools, _POOL),
        np.zeros(1, _OUTCOME),
        new_clocks(instance),
        new_program(
            variables, rows, pools, factor, 40 * budgeted + 30 * splits + 3 * arcs * bool(splits)
        ),
    )
