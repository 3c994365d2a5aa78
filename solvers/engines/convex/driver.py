"""From a plan to its best continuous decisions, with a proven bound on the plan's cost.

`order` may hold only some of the tasks. `max_devices` is the caller's to check.
"""

import math

from mecopt.models.arrays import Ints
from mecopt.models.problem.tasks import DEADLINE_TOLERANCE
from mecopt.solvers.engines.convex import interior_point
from mecopt.solvers.engines.convex.program import NOTHING
from mecopt.solvers.engines.convex.starting_point import decides_share, guess, propagate_back
from mecopt.solvers.engines.convex.statement import write_p3
from mecopt.solvers.engines.convex.workspace import Workspace
from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance
from mecopt.solvers.engines.core.simulation import (
    at_full_speed,
    decide_run,
    decide_send,
    processor_of,
    simulate,
)

# SOLVED: the workspace has decisions that meet every deadline. LATE: it is proven that none do.
# CUT_OFF: the bound reached the cutoff. UNDECIDED: neither decisions nor that proof were found.
RUNNING, SOLVED, LATE, CUT_OFF, UNDECIDED, NEEDS_SPACE = range(6)

TOLERANCE = 1e-9
MOST_FACTOR_ENTRIES = 25_000_000
_FIRST_LATENESS_PRICE = 300.0
_MOST_TRIES = 4
_PROVEN_LATE = 1e-11


@inner
def _restart(instance: Instance, order: Ints, place: Ints, workspace: Workspace) -> int:
    """Write the program afresh. Unless `optimizing`, it asks only if deadlines can be met."""
    outcome, state = workspace.outcome[0], workspace.program.state[0]
    for i in order:
        at_full_speed(instance, i, place[i], workspace.decisions[i])
    if simulate(instance, order, place, workspace.decisions, workspace.clocks)[1] > 0:
        outcome.bound = math.inf
        return LATE
    count, busy, outcome.last_arrival = 0, 0.0, 0.0
    for i in order:
        task, decision = instance.tasks[i], workspace.decisions[i]
        workspace.stated[i].due = max(
            task.deadline if outcome.optimizing else task.too_late, decision.finish
        )
        outcome.last_arrival = max(outcome.last_arrival, task.arrival)
    propagate_back(instance, order, place, workspace)
    guess(instance, order, place, workspace)
    cost = max(
        simulate(instance, order, place, workspace.decisions, workspace.clocks)[0]
        - outcome.penalties,
        0.0,
    )
    for i in order:
        if place[i] != DROPPED:
            count = count + 1
            busy = busy + workspace.decisions[i].send_time + workspace.decisions[i].run_time
    outcome.margin = busy / count if busy > 0 else max(cost, 1e-30)
    for s in range(len(workspace.pools)):
        pool = workspace.pools[s]
        if pool.multiplier > 0 and pool.demand > pool.others:
            size = (
                instance.servers[s].speed
                if s < len(instance.servers)
                else instance.rules[0].free_band
            )
            cost += pool.multiplier * size * (1 - pool.others / pool.demand)
    # A cost of nothing gives no scale to measure by, so any will do.
    is_free = outcome.optimizing == 0 or cost <= 1e-14 * outcome.penalties
    state.scale, state.tolerance = 1e-3 if is_free else 0.0, TOLERANCE + outcome.tolerance
    cost = 1.0 if is_free else cost
    outcome.lateness_price = cost * _FIRST_LATENESS_PRICE ** (
        outcome.optimizing * (outcome.tries + 1)
    )
    centre = cost / max(count, 1)
    write_p3(instance, order, place, workspace, centre)
    if state.terms == 0:
        outcome.objective = outcome.bound = _cost_at_full_speed(instance, order, place, workspace)
        return SOLVED
    outcome.needed = interior_point.start(workspace.program, centre, MOST_FACTOR_ENTRIES)
    return NEEDS_SPACE if outcome.needed > len(workspace.program.matrix.factor) else RUNNING


@inner
def _cost_at_full_speed(
    instance: Instance, order: Ints, place: Ints, workspace: Workspace
) -> float:
    for i in order:
        workspace.decisions[i].send_price = workspace.decisions[i].run_price = 0.0
        at_full_speed(instance, i, place[i], workspace.decisions[i])
    return simulate(instance, order, place, workspace.decisions, workspace.clocks)[0]


@inner
def _read_pools(instance: Instance, workspace: Workspace) -> None:
    """Set each pool's demand and price. Whatever the point leaves unused is shared out too."""
    for s in range(len(workspace.pools)):
        pool = workspace.pools[s]
        resource, pool.demand = pool.head, 0.0
        while resource != NOTHING:
            x = workspace.program.variables[workspace.resources[resource].variable].x
            workspace.resources[resource].demand = x if s == len(instance.servers) else 1 / x
            pool.demand += workspace.resources[resource].demand
            pool.price = workspace.program.rows[pool.row].price
            resource = workspace.resources[resource].next


@inner
def _time_of(workspace: Workspace, variable: int, speedup: float) -> float:
    """A variable's time, moved towards its least by the fraction `speedup`."""
    stated = workspace.program.variables[variable]
    excess = (stated.x - stated.bottom) * (1 - speedup)
    return float(stated.bottom + excess if excess > 1e-8 * stated.bottom else stated.bottom / 2)


@inner
def _read(
    instance: Instance, order: Ints, place: Ints, workspace: Workspace, speedup: float
) -> tuple[float, float]:
    """Turn the program's point into decisions within every limit, and simulate them."""
    _read_pools(instance, workspace)
    for i in order:
        task, decision, stated = instance.tasks[i], workspace.decisions[i], workspace.stated[i]
        device, speed = instance.devices[task.device], decision.speed
        if place[i] == DROPPED:
            continue
        if place[i] != LOCAL:
            link, power = instance.links[place[i]], math.inf
            if decides_share(instance, task, place[i]):
                part = workspace.resources[device.lane].demand / workspace.pools[-1].demand
                decision.share = part * instance.rules[0].free_band
            if stated.send != NOTHING and device.eta > 0:
                time = decision.share * _time_of(workspace, stated.send, speedup)
                power = link.noise * decision.share * math.expm1(min(task.load / time, 600.0))
            decide_send(instance, task, place[i], power * (1 + 1e-15), decision)
            if instance.rules[0].slices and task.speed == 0:
                speed = workspace.resources[processor_of(instance, task.device, place[i])].demand
                if speed > 0:
                    speed *= (
                        instance.servers[link.server].speed / workspace.pools[link.server].demand
                    )
        elif stated.run != NOTHING:
            speed = task.cycles / _time_of(workspace, stated.run, speedup)
        decide_run(instance, task, place[i], speed, decision)
        decision.send_price = decision.run_price = 0.0
        for r in range(stated.send_rows, stated.run_rows):
            decision.send_price += workspace.program.rows[r].price
        for r in range(stated.run_rows, stated.stop_rows):
            decision.run_price += workspace.program.rows[r].price
    return simulate(instance, order, place, workspace.decisions, workspace.clocks)


@inner
def recover_primal(instance: Instance, order: Ints, place: Ints, workspace: Workspace) -> int:
    """Make the most of the present point: speed all tasks up alike, until none is late."""
    outcome, speedup = workspace.outcome[0], 0.0
    while True:
        objective, late = _read(instance, order, place, workspace, speedup)
        if late == 0 and objective < math.inf:
            outcome.objective = objective
            return SOLVED
        if speedup == 1:
            return UNDECIDED
        speedup = min(max(4 * speedup, 1e-10), 1.0)


@inner
def begin(instance: Instance, order: Ints, place: Ints, workspace: Workspace) -> int:
    """Take up a plan."""
    outcome = workspace.outcome[0]
    outcome.objective, outcome.penalties, outcome.optimizing, outcome.tries = math.inf, 0.0, 1.0, 0
    for i in order:
        outcome.penalties += instance.tasks[i].penalty if place[i] == DROPPED else 0.0
    outcome.bound = outcome.penalties
    return _restart(instance, order, place, workspace)


@inner
def advance(
    instance: Instance, order: Ints, place: Ints, workspace: Workspace, cutoff: float
) -> int:
    """Make the most of the present point: speed all tasks up alike, until none is late."""
    outcome, program = workspace.outcome[0], workspace.program
    if outcome.optimizing == 0:
        ending = interior_point.iterate(program, _PROVEN_LATE)
        if ending == interior_point.CUT_OFF:
            outcome.bound = math.inf
            return LATE
        if ending == interior_point.RUNNING:
            return RUNNING
        outcome.optimizing = 1.0
    else:
        ending = interior_point.iterate(program, cutoff - outcome.penalties)
        outcome.bound = max(outcome.bound, program.state[0].bound + outcome.penalties)
        if ending == interior_point.RUNNING or ending == interior_point.CUT_OFF:
            return RUNNING if ending == interior_point.RUNNING else CUT_OFF
        stretch = 0.0 if outcome.lateness == NOTHING else program.variables[outcome.lateness].x
        outcome.tries += 1
        if stretch <= 0.1 * DEADLINE_TOLERANCE or outcome.tries == _MOST_TRIES:
            return recover_primal(instance, order, place, workspace)
        if outcome.tries == 1 and program.state[0].wide > 0:
            outcome.optimizing = 0.0
    return _restart(instance, order, place, workspace)


@kernel
def solve(
    instance: Instance, order: Ints, place: Ints, workspace: Workspace, cutoff: float, steps: int
) -> int:
    """Work for at most `steps` iterations, and leave the answer in the workspace.

    After RUNNING, negative steps go on with the same plan, and 0 makes do with the point at hand.
    """
    if steps == 0:
        return (
            recover_primal(instance, order, place, workspace)
            if workspace.outcome[0].optimizing
            else UNDECIDED
        )
    ending = begin(instance, order, place, workspace) if steps > 0 else RUNNING
    for _ in range(abs(steps)):
        if ending != RUNNING:
            break
        ending = advance(instance, order, place, workspace, cutoff)
    return ending
