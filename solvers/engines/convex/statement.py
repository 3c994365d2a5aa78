"""The general P3 as a `Program`. Each task's times count from its own arrival.

Deadlines may stretch by one common fraction, at a high price. That keeps an interior, and the
prices finite, when a deadline leaves no slack at all.
"""

import math
from typing import Any

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.convex.program import (
    BOUND,
    LEAST_TIME,
    NOTHING,
    PLAIN,
    RECIPROCAL,
    SENDING,
    WIDE,
    Program,
    add_entry,
    add_row,
    add_term,
    add_variable,
)
from mecopt.solvers.engines.convex.starting_point import decides_share, decides_slice, power_at
from mecopt.solvers.engines.convex.workspace import Room
from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.instance import (
    DEVICE_SUM,
    DROPPED,
    LOCAL,
    MAKESPAN,
    TASK_SUM,
    Plant,
)
from mecopt.solvers.engines.core.simulation import processor_of

# A task that nothing waits for may be this many times slower, and so takes next to nothing.
_UNHURRIED = 1e12

_FEW_POOLS = 64


@inner
def _duration(program: Program, start: float, least: float, most: float, box: Any) -> int:
    """A variable from `least` to `most`. `box` is its top, its worth and its reach."""
    top, worth, reach = box
    if most == math.inf and top == math.inf and worth == 0:
        most = _UNHURRIED * start
    room = most - least
    start = max(min(start, most - 0.1 * room) if room < math.inf else start, least)
    start = max(start, least + min(0.1 * least, 0.5 * room))
    index = add_variable(program, start, least, max(min(most, top), least), worth)
    program.variables[index].reach = reach
    add_row(program, BOUND, -least, 0.0)
    add_entry(program, index, -1.0)
    if most < math.inf:
        add_row(program, BOUND, most, 0.0)
        add_entry(program, index, 1.0)
    return index


@inner
def _moment(room: Room, start: float, box: Any) -> int:
    """A time. Its bound at 0 is idle, but tilts its slope away from the far side of its box."""
    index = add_variable(room.program, start, 0.0, box[0], box[1])
    room.program.variables[index].reach = box[2]
    add_row(room.program, BOUND, 0.0, 0.5 * room.outcome[0].margin)
    add_entry(room.program, index, -1.0)
    return index


@inner
def _box(room: Room, task: Any, latest: float, worth: float) -> tuple[float, float, float]:
    """How long after its arrival a stage may end: by a deadline, and by what it would cost."""
    outcome = room.outcome[0]
    if outcome.care * task.weight > 0:
        return latest - task.arrival, task.weight, 0.0
    return latest - task.arrival, worth, outcome.last_arrival - task.arrival


@inner
def _send_variables(plant: Plant, i: int, place: int, room: Room) -> None:
    task, choice, stated, program = plant.tasks[i], room.choices[i], room.stated[i], room.program
    device, link = plant.devices[task.device], plant.links[place]
    eta, box = (
        room.outcome[0].care * device.eta,
        _box(room, task, stated.send_latest, stated.send_worth),
    )
    if decides_share(plant, task, place):
        if box[1] == 0:
            box = (box[0], eta * (device.circuit_power + task.min_power), 0.0)
        stated.send = _duration(program, 1.1 * choice.send_time, 0.0, math.inf, box)
        if eta > 0 and 0 < task.min_power < task.max_power:
            joules = 1.3 * choice.power * choice.send_time
            stated.joules = _duration(program, joules, 0.0, math.inf, (math.inf, eta, 0.0))
            program.variables[stated.joules].cost = eta
        fixed_power = task.max_power if task.min_power == task.max_power else 0.0
        program.variables[stated.send].cost = eta * (device.circuit_power + fixed_power)
    elif task.bits > 0 and link.rate == 0 and eta > 0:
        noise, load = link.noise * device.share, task.load / device.share
        slowest = max(task.min_power, power_at(device, noise, 0.0))
        if slowest < task.max_power * (1 - 1e-11):
            least, most = (
                load / math.log1p(task.max_power / noise),
                load / math.log1p(slowest / noise),
            )
            stated.send = _duration(program, choice.send_time, least, most, box)
            program.variables[stated.send].cost = eta * device.circuit_power
            add_term(program, NOTHING, SENDING, eta * noise, load, stated.send, NOTHING)
    if stated.send == NOTHING:
        program.state[0].constant += eta * (choice.power + device.circuit_power) * choice.send_time
    box = _box(room, task, stated.send_latest, stated.send_worth)
    if box[0] < math.inf or box[1] > 0:
        stated.sent = _moment(room, choice.send_end - task.arrival, box)


@inner
def _run_variables(plant: Plant, i: int, place: int, room: Room) -> None:
    task, choice, stated, program = plant.tasks[i], room.choices[i], room.stated[i], room.program
    device, care = plant.devices[task.device], room.outcome[0].care
    eta, box = care * device.eta, _box(room, task, stated.latest, stated.worth)
    if place == LOCAL:
        cost = eta * device.capacitance * task.cycles
        if cost > 0 and task.speed == 0 and device.min_cpu_speed < device.cpu_speed:
            least, most = task.cycles / device.cpu_speed, task.cycles / device.min_cpu_speed
            stated.run = _duration(program, choice.run_time, least, most, box)
            add_term(program, NOTHING, RECIPROCAL, cost * task.cycles**2, 2.0, stated.run, NOTHING)
        else:
            program.state[0].constant += cost * choice.speed**2
    elif not decides_slice(plant, task, place):
        program.state[0].constant += eta * device.idle_power * choice.run_time
    if box[0] < math.inf or box[1] > 0:
        stated.done = _moment(room, choice.run_end - task.arrival, box)
        if plant.rules[0].measure == TASK_SUM:
            program.variables[stated.done].cost = care * task.weight


@inner
def _enlist(room: Room, pool: int, resource: int, variable: int) -> None:
    room.resources[resource].variable = variable
    room.resources[resource].next, room.pools[pool].head = room.pools[pool].head, resource


@inner
def _shared_variables(plant: Plant, i: int, place: int, room: Room) -> None:
    """A slice, a share and a device's finish follow their last task, to keep the factor thin."""
    task, program, care = plant.tasks[i], room.program, room.outcome[0].care
    device, slot = plant.devices[task.device], processor_of(plant, task.device, place)
    processor, lane = room.resources[slot], room.resources[device.lane]
    if processor.last == i and processor.demand > 0:
        # Its seconds for a cycle, so that run times are linear in it.
        server = plant.links[place].server
        speed = plant.servers[server].speed
        start = room.pools[server].demand / (0.9 * speed * processor.demand)
        box = (processor.most_pace, processor.pace_worth, processor.pace_reach)
        _enlist(room, server, slot, _duration(program, start, 0.999 / speed, math.inf, box))
    finish = room.resources[len(plant.devices) + task.device]
    if finish.last == i and lane.demand > 0:
        band = plant.rules[0].free_band
        start = 0.9 * band * lane.demand / room.pools[-1].demand
        share = _duration(program, start, 0.0, math.inf, (band, 0.0, 0.0))
        _enlist(room, len(plant.servers), device.lane, share)
    if finish.last == i and plant.rules[0].measure == DEVICE_SUM and care * task.weight > 0:
        start = room.clocks[len(plant.devices) + task.device]
        finish.variable = _moment(room, start, (math.inf, task.weight, 0.0))
        program.variables[finish.variable].cost = task.weight


@inner
def _limit_pace(plant: Plant, i: int, place: int, room: Room) -> None:
    """A slice is no slower than any of its tasks allows."""
    task, stated = plant.tasks[i], room.stated[i]
    processor = room.resources[processor_of(plant, task.device, place)]
    device = plant.devices[task.device]
    top, worth, reach = _box(room, task, stated.latest, stated.worth)
    if worth == 0:
        worth, reach = room.outcome[0].care * device.eta * device.idle_power, 0.0
    processor.most_pace = min(processor.most_pace, top / task.cycles)
    if worth * task.cycles > processor.pace_worth:
        processor.pace_worth, processor.pace_reach = worth * task.cycles, reach / task.cycles


@inner
def _radio_rows(plant: Plant, i: int, place: int, room: Room) -> None:
    """On a share that is a decision: the power's limit, its floor, and the energy."""
    task, stated, program = plant.tasks[i], room.stated[i], room.program
    device, noise = plant.devices[task.device], plant.links[place].noise
    share, eta = room.resources[device.lane].variable, room.outcome[0].care * device.eta
    row = add_row(program, PLAIN, 0.0, 0.1 * room.choices[i].send_time)
    add_entry(program, stated.send, -1.0)
    add_term(program, row, LEAST_TIME, task.load, task.max_power / noise, share, NOTHING)
    if stated.joules != NOTHING:
        margin = 0.1 * program.variables[stated.joules].x
        row = add_row(program, PLAIN, 0.0, margin)
        add_entry(program, stated.joules, -1.0)
        add_term(program, row, SENDING, noise, task.load, stated.send, share)
        add_row(program, PLAIN, 0.0, margin)
        add_entry(program, stated.joules, -1.0)
        add_entry(program, stated.send, task.min_power)
    elif eta > 0 and task.min_power < task.max_power:
        add_term(program, NOTHING, SENDING, eta * noise, task.load, stated.send, share)


@inner
def _follows(room: Room, end: int, stage: Any, earlier: int, wait: float, margin: float) -> None:
    """end ≥ earlier + wait + the stage's time: a variable times a factor, or else the factor."""
    variable, factor = stage
    add_row(room.program, PLAIN, -wait - (factor if variable == NOTHING else 0.0), margin)
    add_entry(room.program, end, -1.0)
    add_entry(room.program, earlier, 1.0)
    add_entry(room.program, variable, factor)


@inner
def _timing_rows(plant: Plant, i: int, place: int, room: Room) -> None:
    task, choice, stated, program = plant.tasks[i], room.choices[i], room.stated[i], room.program
    device, outcome, state = plant.devices[task.device], room.outcome[0], program.state[0]
    margin = 0.5 * (choice.send_time + choice.run_time + outcome.margin)
    stated.send_rows = state.rows
    if stated.sent != NOTHING:
        lane = room.resources[device.lane]
        stage = (stated.send, choice.send_time if stated.send == NOTHING else 1.0)
        _follows(room, stated.sent, stage, NOTHING, 0.0, margin)
        if lane.previous != NOTHING:
            wait = plant.tasks[lane.previous].arrival - task.arrival
            _follows(room, stated.sent, stage, room.stated[lane.previous].sent, wait, margin)
        lane.previous = i
    stated.run_rows = state.rows
    processor = room.resources[processor_of(plant, task.device, place)]
    stage = (stated.run, choice.run_time if stated.run == NOTHING else 1.0)
    if decides_slice(plant, task, place):
        stage = (processor.variable, task.cycles)
        idling = outcome.care * device.eta * device.idle_power
        program.variables[processor.variable].cost += idling * task.cycles
    if stated.done != NOTHING:
        latency = 0.0 if place == LOCAL else plant.servers[plant.links[place].server].latency
        _follows(room, stated.done, stage, stated.sent, latency, margin)
        if processor.previous != NOTHING:
            wait = plant.tasks[processor.previous].arrival - task.arrival
            _follows(room, stated.done, stage, room.stated[processor.previous].done, wait, margin)
        processor.previous = i
    stated.stop_rows = state.rows
    if stated.due < math.inf:
        add_row(program, PLAIN, stated.due - task.arrival, margin)
        add_entry(program, stated.done, 1.0)
        add_entry(program, outcome.lateness, -max(stated.due - task.arrival, 1e-6 * margin))
    if stated.final:
        finish = room.resources[len(plant.devices) + task.device].variable
        finish = outcome.makespan if plant.rules[0].measure == MAKESPAN else finish
        _follows(room, finish, (NOTHING, 0.0), stated.done, task.arrival, margin)


@inner
def _pool_rows(plant: Plant, room: Room) -> None:
    """A server's slices sum to at most its speed, and the shares to at most the free band."""
    program = room.program
    for s in range(len(room.pools)):
        pool, is_band = room.pools[s], s == len(plant.servers)
        resource, pool.row, toll = pool.head, NOTHING, pool.toll * room.outcome[0].care
        if resource != NOTHING:
            size = plant.rules[0].free_band if is_band else plant.servers[s].speed
            pool.row = add_row(program, WIDE, size, 0.1 * size)
        while resource != NOTHING:
            variable = room.resources[resource].variable
            if is_band:
                add_entry(program, variable, 1.0)
                program.variables[variable].cost += toll
            else:
                add_term(program, pool.row, RECIPROCAL, 1.0, 1.0, variable, NOTHING)
                if toll > 0:
                    add_term(program, NOTHING, RECIPROCAL, toll, 1.0, variable, NOTHING)
            resource = room.resources[resource].next


@inner
def state_p3(plant: Plant, order: Ints, place: Ints, room: Room, centre: float) -> None:
    """Write the program, starting from the choices as they were last played."""
    program, outcome, rules = room.program, room.outcome[0], plant.rules[0]
    state, last_end, has_deadlines = program.state[0], 0.0, False
    state.variables = state.rows = state.entries = state.terms = state.wide = 0
    state.constant, outcome.makespan, outcome.lateness = 0.0, NOTHING, NOTHING
    for i in order:
        stated, task = room.stated[i], plant.tasks[i]
        stated.send = stated.joules = stated.run = stated.sent = stated.done = NOTHING
        if place[i] == DROPPED:
            continue
        if place[i] != LOCAL:
            _send_variables(plant, i, place[i], room)
        _run_variables(plant, i, place[i], room)
        if decides_slice(plant, task, place[i]):
            _limit_pace(plant, i, place[i], room)
        _shared_variables(plant, i, place[i], room)
        last_end = max(last_end, room.choices[i].run_end)
        has_deadlines = has_deadlines or stated.due < math.inf
    if rules.measure == MAKESPAN and outcome.care > 0:
        outcome.makespan = _moment(room, last_end, (math.inf, 1.0, 0.0))
        program.variables[outcome.makespan].cost = 1.0
    if has_deadlines:
        start = centre / outcome.lateness_price
        outcome.lateness = _duration(program, start, 0.0, math.inf, (0.0, 0.0, 0.0))
        program.variables[outcome.lateness].cost = outcome.lateness_price
    for i in order:
        if decides_share(plant, plant.tasks[i], place[i]):
            _radio_rows(plant, i, place[i], room)
        if place[i] != DROPPED:
            _timing_rows(plant, i, place[i], room)
    _pool_rows(plant, room)
    # Every task meets these two. Eliminated first, they would tie each pool to every other.
    shared = (outcome.makespan != NOTHING) + (outcome.lateness != NOTHING)
    state.deferred = shared * (state.wide > _FEW_POOLS)
