"""From a plan to its best continuous decisions, with a proven bound on the plan's cost.

`order` may hold only some of the tasks. `max_devices` is the caller's to check.
"""

import math
from typing import Any

from mecopt.models.arrays import Ints
from mecopt.models.problem.budgets import BUDGET_TOLERANCE
from mecopt.models.problem.tasks import DEADLINE_TOLERANCE
from mecopt.solvers.engines.convex import interior_point
from mecopt.solvers.engines.convex.program import NOTHING
from mecopt.solvers.engines.convex.starting_point import (
    decides_local_speed,
    decides_share,
    guess,
    minds_energy,
    propagate_back,
)
from mecopt.solvers.engines.convex.statement import write_p3
from mecopt.solvers.engines.convex.workspace import Workspace
from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance
from mecopt.solvers.engines.core.simulation import (
    at_full_speed,
    decide_run,
    decide_send,
    least_energy,
    processor_of,
    simulate,
    simulate_with_budgets,
)

# SOLVED: the decisions meet every deadline and budget. LATE: it is proven that none do.
# CUT_OFF: the bound reached the cutoff. UNDECIDED: neither decisions nor that proof were found.
RUNNING, SOLVED, LATE, CUT_OFF, UNDECIDED, NEEDS_SPACE = range(6)

TOLERANCE = 1e-9
MOST_FACTOR_ENTRIES = 25_000_000
_FIRST_LATENESS_PRICE = 300.0
_MOST_TRIES = 4
_PROVEN_LATE = 1e-11


@inner
def _at_its_soonest(instance: Instance, i: int, place: int, workspace: Workspace) -> None:
    """Full speed. If its fraction is free, each of a task's parts is as small as it can be."""
    decision, stated = workspace.decisions[i], workspace.stated[i]
    decision.kept = stated.most_kept if place >= 0 else 0.0
    decision.send_price = decision.run_price = decision.energy_price = 0.0
    at_full_speed(instance, i, place, decision)
    if decision.kept > 0:
        decision.local_speed = stated.local_speed or decision.local_speed
        decide_run(instance, instance.tasks[i], place, decision.speed, decision)
        decision.local_time *= stated.least_kept / stated.most_kept


@inner
def _must_overspend(instance: Instance, order: Ints, place: Ints, workspace: Workspace) -> bool:
    """Whether a budget is too small at any pace. Otherwise it sets each one's limit."""
    own, is_over = workspace.resources[len(instance.devices) :], False
    for i in order:
        own[instance.tasks[i].device].budget = 0.0
    for i in order:
        decision, stated, least = workspace.decisions[i], workspace.stated[i], math.inf
        if place[i] != DROPPED:
            for kept in (stated.least_kept, stated.most_kept):
                decision.kept = kept
                least = min(least, least_energy(instance, i, place[i], decision))
            own[instance.tasks[i].device].budget += least
    for i in order:
        u = instance.tasks[i].device
        budget = instance.devices[u].energy_budget
        lenient = budget * (1 + 1.001 * BUDGET_TOLERANCE)
        is_over = is_over or own[u].budget > lenient
        own[u].budget = max(own[u].budget, budget if workspace.outcome[0].optimizing else lenient)
    return is_over


@inner
def _restart(instance: Instance, order: Ints, place: Ints, workspace: Workspace) -> int:
    """Write the program afresh. Unless `optimizing`, it asks only if the limits can be met."""
    outcome, state = workspace.outcome[0], workspace.program.state[0]
    is_over = instance.rules[0].has_budgets and _must_overspend(instance, order, place, workspace)
    for i in order:
        _at_its_soonest(instance, i, place[i], workspace)
    if simulate(instance, order, place, workspace.decisions, workspace.clocks)[1] > 0 or is_over:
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
    if state.terms == outcome.free_fractions == 0:
        return _solve_at_full_speed(instance, order, place, workspace)
    outcome.needed = interior_point.start(workspace.program, centre, MOST_FACTOR_ENTRIES)
    return NEEDS_SPACE if outcome.needed > len(workspace.program.matrix.factor) else RUNNING


@inner
def _solve_at_full_speed(instance: Instance, order: Ints, place: Ints, workspace: Workspace) -> int:
    for i in order:
        _at_its_soonest(instance, i, place[i], workspace)
    outcome = workspace.outcome[0]
    outcome.bound, late = simulate_with_budgets(
        instance, order, place, workspace.decisions, workspace.clocks
    )
    outcome.objective = outcome.bound if late == 0 else math.inf
    return SOLVED if late == 0 else UNDECIDED


@inner
def _read_pools(instance: Instance, workspace: Workspace) -> None:
    """Set each pool's demand and price. Whatever the point leaves unused is shared out too."""
    for s in range(len(workspace.pools)):
        pool = workspace.pools[s]
        resource, pool.demand = pool.head, 0.0
        while resource != NOTHING:
            x = workspace.program.variables[workspace.resources[resource].variable].x
            is_part = s == len(instance.servers) or workspace.resources[resource].by_speed
            workspace.resources[resource].demand = x if is_part else 1 / x
            pool.demand += workspace.resources[resource].demand
            pool.price = workspace.program.rows[pool.row].price
            resource = workspace.resources[resource].next


@inner
def _time_of(workspace: Workspace, variable: int, speedup: float, device: Any) -> float:
    """A variable's time, moved towards its least by the fraction `speedup`."""
    stated = workspace.program.variables[variable]
    excess = (stated.x - stated.bottom) * (1 - speedup)
    is_least = excess <= 1e-8 * stated.bottom and device.energy_budget == math.inf
    return float(stated.bottom / 2 if is_least else stated.bottom + excess)


@inner
def _read_send(
    instance: Instance, i: int, place: int, workspace: Workspace, speedup: float
) -> None:
    task, decision, stated = instance.tasks[i], workspace.decisions[i], workspace.stated[i]
    device, power = instance.devices[task.device], math.inf
    if decides_share(instance, task, place):
        part = workspace.resources[device.lane].demand / workspace.pools[-1].demand
        decision.share = part * instance.rules[0].free_band
    if stated.send != NOTHING and minds_energy(workspace, device):
        time = decision.share * _time_of(workspace, stated.send, speedup, device)
        efficiency = min(task.load * (1 - decision.kept) / time, 600.0)
        power = instance.links[place].noise * decision.share * math.expm1(efficiency)
    decide_send(instance, task, place, power * (1 + 1e-15), decision)


@inner
def _read_task(
    instance: Instance, i: int, place: int, workspace: Workspace, speedup: float
) -> None:
    task, decision, stated = instance.tasks[i], workspace.decisions[i], workspace.stated[i]
    device, speed, program = instance.devices[task.device], decision.speed, workspace.program
    if stated.fraction != NOTHING:
        # Both parts stay, and each is exactly 1 less the other.
        decision.kept = 1 - min(max(program.variables[stated.fraction].x, 1e-15), 1 - 1e-15)
    if stated.local != NOTHING and decides_local_speed(instance, i, place, workspace):
        cycles = task.cycles * (1.0 if place == LOCAL else decision.kept)
        decision.local_speed = cycles / _time_of(workspace, stated.local, speedup, device)
        speed = decision.local_speed if place == LOCAL else speed
    if place != LOCAL:
        _read_send(instance, i, place, workspace, speedup)
        if instance.rules[0].slices and task.speed == 0:
            server = instance.links[place].server
            speed = workspace.resources[processor_of(instance, task.device, place)].demand
            if speed > 0:
                speed *= instance.servers[server].speed / workspace.pools[server].demand
    decide_run(instance, task, place, speed, decision)
    decision.send_price = decision.run_price = 0.0
    for r in range(stated.send_rows, stated.run_rows):
        decision.send_price += program.rows[r].price
    for r in range(stated.run_rows, stated.stop_rows):
        decision.run_price += program.rows[r].price
    if stated.budget_row != NOTHING:
        decision.energy_price = program.rows[stated.budget_row].price


@inner
def _read(
    instance: Instance, order: Ints, place: Ints, workspace: Workspace, speedup: float
) -> tuple[float, float]:
    """Turn the program's point into decisions within every limit, and simulate them."""
    _read_pools(instance, workspace)
    for i in order:
        if place[i] != DROPPED:
            _read_task(instance, i, place[i], workspace, speedup)
    return simulate_with_budgets(instance, order, place, workspace.decisions, workspace.clocks)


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
    """Take one step. If the limits stay stretched, raise their price, or prove that they must."""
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
        # Otherwise full speed has shown that the limits can be met.
        is_open = program.state[0].wide + outcome.free_fractions + instance.rules[0].has_budgets
        if outcome.tries == 1 and is_open:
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
