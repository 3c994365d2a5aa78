"""From a plan to its best continuous decisions, with a proven bound on the plan's cost.

`order` may hold only some of the tasks. `max_devices` is the caller's to check.
"""

import math

from mecopt.models.arrays import Ints
from mecopt.models.problem.tasks import DEADLINE_TOLERANCE
from mecopt.solvers.engines.convex import interior_point
from mecopt.solvers.engines.convex.program import NOTHING
from mecopt.solvers.engines.convex.starting_point import decides_share, guess, look_back
from mecopt.solvers.engines.convex.statement import state_p3
from mecopt.solvers.engines.convex.workspace import Room
from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Plant
from mecopt.solvers.engines.core.simulation import (
    decide_run,
    decide_send,
    hurry,
    play,
    processor_of,
)

# SETTLED: the room has decisions that meet every deadline. LATE: it is proven that none do.
# CUT_OFF: the bound reached the cutoff. UNDECIDED: neither decisions nor that proof were found.
RUNNING, SETTLED, LATE, CUT_OFF, UNDECIDED, NEEDS_ROOM = range(6)

TOLERANCE = 1e-9
MOST_FACTOR_ENTRIES = 25_000_000
_FIRST_LATENESS_PRICE = 300.0
_MOST_TRIES = 4
_PROVEN_LATE = 1e-11


@inner
def _restart(plant: Plant, order: Ints, place: Ints, room: Room) -> int:
    """State the program afresh. With `care` at 0, it asks only whether the deadlines can be met."""
    outcome, state = room.outcome[0], room.program.state[0]
    for i in order:
        hurry(plant, i, place[i], room.choices[i])
    if play(plant, order, place, room.choices, room.clocks)[1] > 0:
        outcome.bound = math.inf
        return LATE
    count, busy, outcome.last_arrival = 0, 0.0, 0.0
    for i in order:
        task, choice = plant.tasks[i], room.choices[i]
        room.stated[i].due = max(task.deadline if outcome.care else task.too_late, choice.run_end)
        outcome.last_arrival = max(outcome.last_arrival, task.arrival)
    look_back(plant, order, place, room)
    guess(plant, order, place, room)
    cost = max(play(plant, order, place, room.choices, room.clocks)[0] - outcome.penalties, 0.0)
    for i in order:
        if place[i] != DROPPED:
            count, busy = count + 1, busy + room.choices[i].send_time + room.choices[i].run_time
    outcome.margin = busy / count if busy > 0 else max(cost, 1e-30)
    outcome.most_tolls = 0.0
    for s in range(len(room.pools)):
        pool = room.pools[s]
        if pool.toll > 0 and pool.demand > pool.crowd:
            size = plant.servers[s].speed if s < len(plant.servers) else plant.rules[0].free_band
            outcome.most_tolls += pool.toll * size
            cost += pool.toll * size * (1 - pool.crowd / pool.demand)
    # A cost of nothing gives no scale to measure by, so any will do.
    is_free = outcome.care == 0 or cost <= 1e-14 * outcome.penalties
    state.scale, state.tolerance = 1e-3 if is_free else 0.0, TOLERANCE + outcome.looseness
    cost = 1.0 if is_free else cost
    outcome.lateness_price = cost * _FIRST_LATENESS_PRICE ** (outcome.care * (outcome.tries + 1))
    centre = cost / max(count, 1)
    state_p3(plant, order, place, room, centre)
    if state.terms == 0:
        outcome.objective = outcome.bound = _hurried(plant, order, place, room)
        return SETTLED
    outcome.needed = interior_point.start(room.program, centre, MOST_FACTOR_ENTRIES)
    return NEEDS_ROOM if outcome.needed > len(room.program.matrix.factor) else RUNNING


@inner
def _hurried(plant: Plant, order: Ints, place: Ints, room: Room) -> float:
    for i in order:
        room.choices[i].send_price = room.choices[i].run_price = 0.0
        hurry(plant, i, place[i], room.choices[i])
    return play(plant, order, place, room.choices, room.clocks)[0]


@inner
def _read_pools(plant: Plant, room: Room) -> None:
    """Set each pool's demand and price. Whatever the point leaves unused is dealt out too."""
    for s in range(len(room.pools)):
        pool = room.pools[s]
        resource, pool.demand = pool.head, 0.0
        while resource != NOTHING:
            x = room.program.variables[room.resources[resource].variable].x
            room.resources[resource].demand = x if s == len(plant.servers) else 1 / x
            pool.demand += room.resources[resource].demand
            pool.price, resource = room.program.rows[pool.row].price, room.resources[resource].next


@inner
def _time_of(room: Room, variable: int, haste: float) -> float:
    """A variable's time, moved towards its least by the fraction `haste`."""
    stated = room.program.variables[variable]
    excess = (stated.x - stated.bottom) * (1 - haste)
    return float(stated.bottom + excess if excess > 1e-8 * stated.bottom else stated.bottom / 2)


@inner
def _read(plant: Plant, order: Ints, place: Ints, room: Room, haste: float) -> tuple[float, float]:
    """Turn the program's point into decisions within every limit, and play them."""
    _read_pools(plant, room)
    for i in order:
        task, choice, stated = plant.tasks[i], room.choices[i], room.stated[i]
        device, speed = plant.devices[task.device], choice.speed
        if place[i] == DROPPED:
            continue
        if place[i] != LOCAL:
            link, power = plant.links[place[i]], math.inf
            if decides_share(plant, task, place[i]):
                part = room.resources[device.lane].demand / room.pools[-1].demand
                choice.share = part * plant.rules[0].free_band
            if stated.send != NOTHING and device.eta > 0:
                time = choice.share * _time_of(room, stated.send, haste)
                power = link.noise * choice.share * math.expm1(min(task.load / time, 600.0))
            decide_send(plant, task, place[i], power * (1 + 1e-15), choice)
            if plant.rules[0].slices and task.speed == 0:
                speed = room.resources[processor_of(plant, task.device, place[i])].demand
                if speed > 0:
                    speed *= plant.servers[link.server].speed / room.pools[link.server].demand
        elif stated.run != NOTHING:
            speed = task.cycles / _time_of(room, stated.run, haste)
        decide_run(plant, task, place[i], speed, choice)
        choice.send_price = choice.run_price = 0.0
        for r in range(stated.send_rows, stated.run_rows):
            choice.send_price += room.program.rows[r].price
        for r in range(stated.run_rows, stated.stop_rows):
            choice.run_price += room.program.rows[r].price
    return play(plant, order, place, room.choices, room.clocks)


@inner
def wrap_up(plant: Plant, order: Ints, place: Ints, room: Room) -> int:
    """Make the most of the present point: hurry all tasks alike, until none is late."""
    outcome, haste = room.outcome[0], 0.0
    while True:
        objective, late = _read(plant, order, place, room, haste)
        if late == 0 and objective < math.inf:
            outcome.objective = objective
            outcome.bound = min(outcome.bound, objective + outcome.most_tolls)
            return SETTLED
        if haste == 1:
            return UNDECIDED
        haste = min(max(4 * haste, 1e-10), 1.0)


@inner
def begin(plant: Plant, order: Ints, place: Ints, room: Room) -> int:
    """Take up a plan."""
    outcome = room.outcome[0]
    outcome.objective, outcome.penalties, outcome.care, outcome.tries = math.inf, 0.0, 1.0, 0
    for i in order:
        outcome.penalties += plant.tasks[i].penalty if place[i] == DROPPED else 0.0
    outcome.bound = outcome.penalties
    return _restart(plant, order, place, room)


@inner
def advance(plant: Plant, order: Ints, place: Ints, room: Room, cutoff: float) -> int:
    """One iteration. If deadlines are still stretched at the end, prove them late or try dearer."""
    outcome, program = room.outcome[0], room.program
    if outcome.care == 0:
        ending = interior_point.iterate(program, _PROVEN_LATE)
        if ending == interior_point.CUT_OFF:
            outcome.bound = math.inf
            return LATE
        if ending == interior_point.RUNNING:
            return RUNNING
        outcome.care = 1.0
    else:
        ending = interior_point.iterate(program, cutoff - outcome.penalties)
        outcome.bound = max(outcome.bound, program.state[0].bound + outcome.penalties)
        if ending == interior_point.RUNNING or ending == interior_point.CUT_OFF:
            return RUNNING if ending == interior_point.RUNNING else CUT_OFF
        stretch = 0.0 if outcome.lateness == NOTHING else program.variables[outcome.lateness].x
        outcome.tries += 1
        if stretch <= 0.1 * DEADLINE_TOLERANCE or outcome.tries == _MOST_TRIES:
            return wrap_up(plant, order, place, room)
        if outcome.tries == 1 and program.state[0].wide > 0:
            outcome.care = 0.0
    return _restart(plant, order, place, room)


@kernel
def settle(plant: Plant, order: Ints, place: Ints, room: Room, cutoff: float, steps: int) -> int:
    """Work for at most `steps` iterations, and leave the answer in the room.

    After RUNNING, negative steps go on with the same plan, and 0 makes do with the point at hand.
    """
    if steps == 0:
        return wrap_up(plant, order, place, room) if room.outcome[0].care else UNDECIDED
    ending = begin(plant, order, place, room) if steps > 0 else RUNNING
    for _ in range(abs(steps)):
        if ending != RUNNING:
            break
        ending = advance(plant, order, place, room, cutoff)
    return ending
