"""Batches by the convex solver: whole plans, or what their given powers leave open."""

import math

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.batch.given import OPEN, Given, take_decisions
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.workspace import Workspace
from mecopt.solvers.engines.core.compiling import Records, kernel
from mecopt.solvers.engines.core.instance import LOCAL, Instance


@kernel
def solve_each(
    instance: Instance,
    orders: Ints,
    places: Ints,
    kept: Floats,
    workspace: Workspace,
    steps: int,
    costs: Floats,
    found: Records,
) -> None:
    """Solve each row whose cost is NaN. It stays so if it needs more steps or more space."""
    for row in range(len(orders)):
        if not math.isnan(costs[row]):
            continue
        for i in range(kept.shape[1]):
            workspace.stated[i].least_kept = workspace.stated[i].most_kept = kept[row, i]
        ending = driver.solve(instance, orders[row], places[row], workspace, math.inf, steps)
        if ending == driver.SOLVED:
            costs[row] = workspace.outcome[0].objective
            for i in orders[row]:
                found[row, i] = workspace.decisions[i]
        elif ending == driver.LATE or ending == driver.UNDECIDED:
            costs[row] = math.inf


_STEPS_A_PLAN = 300


@kernel
def solve_open_rows(
    instance: Instance,
    pinned: Instance,
    given: Given,
    workspace: Workspace,
    pools: Floats,
    costs: Floats,
) -> None:
    """`pinned` is a copy of the instance to write on. A row that is not solved here gets NaN."""
    for row in range(len(costs)):
        if costs[row] != OPEN:
            continue
        place = given.places[row]
        take_decisions(instance, given, row, workspace.decisions, pools)
        for u in range(len(instance.devices)):
            pinned.devices[u].share = instance.devices[u].share
        for i in range(len(place)):
            task, decision = pinned.tasks[i], workspace.decisions[i]
            stated = workspace.stated[i]
            stated.least_kept = stated.most_kept = decision.kept
            stated.local_speed = decision.local_speed
            task.min_power = task.max_power = decision.power
            task.speed = decision.speed if place[i] == LOCAL or instance.rules[0].slices else 0.0
            pinned.devices[task.device].share = max(
                pinned.devices[task.device].share, decision.share
            )
        ending = driver.solve(pinned, given.orders[row], place, workspace, math.inf, _STEPS_A_PLAN)
        costs[row] = math.inf if ending == driver.LATE else math.nan
        if ending == driver.SOLVED:
            costs[row] = workspace.outcome[0].objective
