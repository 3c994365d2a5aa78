"""The pricing problem: a device's columns, each costed by the convex solver.

The enumeration takes dropped tasks, then local, then sent, each in order. Adding a task makes
nothing cheaper. So a prefix is passed over once its cost, with the other tasks' floors, is `slack`
above the device's cheapest column. Only one kernel calls the solver, to keep compiling short.
"""

import math

from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.program import NOTHING
from mecopt.solvers.engines.convex.workspace import Workspace
from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, TASK_SUM, Instance
from mecopt.solvers.engines.core.task_bound import least_times
from mecopt.solvers.engines.slicing.device_schedules.column_pool import (
    NONE,
    ColumnPool,
    fill_slot,
    load,
    new_server,
    slot_to_beat,
    store,
)
from mecopt.solvers.engines.slicing.device_schedules.flow_shop import (
    add,
    clear,
    shop_bound,
    use_links,
)
from mecopt.solvers.engines.slicing.device_schedules.local_search import next_trial

NOWHERE = DROPPED - 1


@inner
def _next_place(instance: Instance, pool: ColumnPool, m: int, place: int) -> int:
    """The next place at which a member may follow the column in hand, or NOWHERE."""
    state, task = pool.state[0], instance.tasks[pool.members[m].task]
    owner, device = pool.owners[state.owner], instance.devices[task.device]
    before = pool.place[pool.order[state.depth - 1]] if state.depth else NOWHERE
    ascends = True
    for later in range(m + 1, owner.stop):
        ascends = ascends and (state.depth == 0 or pool.members[later].depth != state.depth - 1)
    if place < DROPPED and before <= DROPPED and ascends and task.penalty < math.inf:
        return DROPPED
    # Local tasks that arrive together, and count only by the last finish, go best by deadline.
    in_turn = before < LOCAL or (before == LOCAL and (ascends or not owner.sorted_locally))
    if place < LOCAL and in_turn and device.cpu_speed > 0:
        return LOCAL
    link: int = device.first_link if place < 0 else place + 1
    return link if link < device.stop_link else NOWHERE


@inner
def _rest(instance: Instance, pool: ColumnPool, is_sending: bool) -> float:
    """The least that the other tasks add. After a send they are all sent, and wait for the lane."""
    state, lane, rest = pool.state[0], 0.0, 0.0
    for j in range(state.depth + 1):
        task, place = instance.tasks[pool.order[j]], pool.place[pool.order[j]]
        if place >= 0:
            lane = max(lane, task.arrival) + least_times(instance, task, place)[0]
    for m in range(pool.owners[state.owner].first, pool.owners[state.owner].stop):
        member = pool.members[m]
        if member.depth == NONE and m != state.picked:
            task = instance.tasks[member.task]
            rest += member.sent_floor if is_sending else member.floor
            if instance.rules[0].measure == TASK_SUM:
                rest += task.weight * max(lane * (1 - 1e-12) - task.arrival, 0.0)
    return rest


@inner
def _shop_reaches(instance: Instance, pool: ColumnPool, cutoff: float) -> bool:
    """Whether the flow shop's bound rules out the prefix, which ends with a send."""
    state, shop = pool.state[0], pool.shop[0]
    owner, last = pool.owners[state.owner], instance.tasks[pool.order[state.depth]]
    device, tail = instance.devices[owner.device], math.inf
    clear(shop)
    for j in range(state.depth + 1):
        shop.ahead = shop.cycles
        add(shop, instance.tasks[pool.order[j]], pool.place[pool.order[j]])
    shop.head = shop.load
    for m in range(owner.first, owner.stop):
        if pool.members[m].depth == NONE and m != state.picked:
            add(shop, instance.tasks[pool.members[m].task], device.first_link)
            tail = min(tail, instance.tasks[pool.members[m].task].cycles)
    shop.tail = tail if tail < math.inf else last.cycles
    use_links(instance, pool, device.first_link, device.stop_link)
    if shop_bound(instance, pool, state.owner, cutoff, cutoff) >= cutoff:
        return True
    # The first send's path is often the longer one, and the tail may have grown since.
    for j in range(state.depth - 1, -1, -1):
        if pool.place[pool.order[j]] >= 0:
            shop.head, shop.ahead = instance.tasks[pool.order[j]].load, 0.0
    return shop_bound(instance, pool, state.owner, cutoff, cutoff) >= cutoff


@inner
def next_prefix(instance: Instance, pool: ColumnPool) -> int:
    """Returns the number of tasks in hand, or NONE once it is over."""
    state = pool.state[0]
    owner = pool.owners[state.owner]
    while True:
        if state.picked == owner.stop:
            state.depth -= 1
            if state.depth < 0:
                return NONE
            state.picked = owner.first
            while pool.members[state.picked].depth != state.depth:
                state.picked += 1
            pool.members[state.picked].depth = NONE
        member = pool.members[state.picked]
        if member.depth == NONE:
            place = _next_place(instance, pool, state.picked, pool.place[member.task])
            pool.order[state.depth], pool.place[member.task] = member.task, place
            if place != NOWHERE:
                rest, cutoff = _rest(instance, pool, place >= 0), owner.least + state.slack
                is_shop = owner.is_shop and place >= 0 and cutoff < math.inf
                if rest < cutoff and not (is_shop and _shop_reaches(instance, pool, cutoff)):
                    state.cutoff = cutoff - rest
                    return int(state.depth + 1)
                continue
        state.picked += 1


@inner
def extend_or_list(instance: Instance, pool: ColumnPool, count: int, bound: float) -> None:
    """The tasks in hand are under the cutoff: add to them, or list them if they are all."""
    state = pool.state[0]
    owner = pool.owners[state.owner]
    if count < owner.stop - owner.first:
        pool.members[state.picked].depth = state.depth
        state.depth, state.picked = count, owner.first
        return
    owner.least = min(owner.least, bound)
    if state.columns == len(pool.columns) or state.entries + count > len(pool.listed):
        state.overflow, state.slack = 1, 0.0
        return
    column = pool.columns[state.columns]
    column.bound, column.owner, column.first = bound, state.owner, state.entries
    store(instance, pool, pool.listed, state.entries, count)
    state.columns, state.entries = state.columns + 1, state.entries + count


# TRY goes through every device, LIST through one, and REPRICE through the pool's columns.
IMPROVE, ENUMERATE, REPRICE = range(3)
_ITERATIONS = 2_000


@kernel
def price_columns(
    instance: Instance, pool: ColumnPool, workspace: Workspace, job: int, work: int
) -> bool:
    """Go on with a job for some work, counted in tasks solved. Says whether it is done."""
    state, outcome = pool.state[0], workspace.outcome[0]
    stop = state.solved + work
    while state.solved < stop:
        count = NONE
        if job == IMPROVE:
            count = next_trial(instance, pool)
        elif job == ENUMERATE:
            count = next_prefix(instance, pool)
        elif state.step < len(pool.columns):
            column = pool.columns[state.step]
            state.owner, state.cutoff = column.owner, column.cutoff
            count = pool.owners[column.owner].stop - pool.owners[column.owner].first
            load(pool, pool.listed, column.first, count)
        if count == NONE:
            return True
        owner, admission_price = pool.owners[state.owner], 0.0
        device = instance.devices[owner.device]
        is_tight = owner.is_plain and device.stop_link - device.first_link == 1
        is_sending = pool.place[pool.order[count - 1]] >= 0
        if job == ENUMERATE and is_tight and is_sending and count < owner.stop - owner.first:
            # The solver sees only the prefix, and would add little to the flow shop's bound.
            extend_or_list(instance, pool, count, 0.0)
            state.solved += 1
            continue
        for j in range(count):
            server = new_server(instance, pool, j)
            admission_price += pool.resources[server].admission_price if server != NONE else 0.0
        # Deadlines are met only at the full precision.
        outcome.tolerance = 0.0 if owner.timed else state.tolerance
        order, cutoff = pool.order[:count], state.cutoff - admission_price
        ending = driver.solve(instance, order, pool.place, workspace, cutoff, _ITERATIONS + count)
        bound, state.solved = outcome.bound + admission_price, state.solved + count
        if job == REPRICE:
            pool.columns[state.step].bound = bound
            state.step += 1
        elif ending != driver.CUT_OFF and bound < state.cutoff:
            if ending == driver.SOLVED and count == owner.stop - owner.first:
                slot = state.slot if job == IMPROVE else slot_to_beat(pool, count, False)
                if bound < pool.slots[state.owner, slot].cost:
                    for s in range(len(pool.resources)):
                        is_used = workspace.pools[s].head != NOTHING
                        pool.resources[s].used = workspace.pools[s].demand if is_used else 0.0
                    fill_slot(instance, pool, slot, bound, admission_price)
            if job == ENUMERATE:
                extend_or_list(instance, pool, count, bound)
    return False
