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
from mecopt.solvers.engines.convex.starting_point import decides_share, decides_slice
from mecopt.solvers.engines.convex.workspace import Workspace
from mecopt.solvers.engines.core.best_response import power_at
from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.instance import (
    DEVICE_SUM,
    DROPPED,
    LOCAL,
    MAKESPAN,
    TASK_SUM,
    Instance,
)
from mecopt.solvers.engines.core.simulation import processor_of, return_time

# A task that nothing waits for may be this many times slower, and so takes next to nothing.
_MOST_SLOWDOWN = 1e12

_FEW_POOLS = 64


@inner
def _duration(program: Program, start: float, least: float, most: float, box: Any) -> int:
    """A variable from `least` to `most`. `box` is its top, its worth and its reach."""
    top, worth, reach = box
    if most == math.inf and top == math.inf and worth == 0:
        most = _MOST_SLOWDOWN * start
    width = most - least
    start = max(min(start, most - 0.1 * width) if width < math.inf else start, least)
    start = max(start, least + min(0.1 * least, 0.5 * width))
    index = add_variable(program, start, least, max(min(most, top), least), worth)
    program.variables[index].reach = reach
    add_row(program, BOUND, -least, 0.0)
    add_entry(program, index, -1.0)
    if most < math.inf:
        add_row(program, BOUND, most, 0.0)
        add_entry(program, index, 1.0)
    return index


@inner
def _event_time(workspace: Workspace, start: float, box: Any) -> int:
    """A time. Its bound at 0 is idle, but tilts its slope away from the far side of its box."""
    index = add_variable(workspace.program, start, 0.0, box[0], box[1])
    workspace.program.variables[index].reach = box[2]
    add_row(workspace.program, BOUND, 0.0, 0.5 * workspace.outcome[0].margin)
    add_entry(workspace.program, index, -1.0)
    return index


@inner
def _box(
    workspace: Workspace, task: Any, latest: float, worth: float
) -> tuple[float, float, float]:
    """How long after its arrival a stage may end: by a deadline, and by what it would cost."""
    outcome = workspace.outcome[0]
    if outcome.optimizing * task.weight > 0:
        return latest - task.arrival, task.weight, 0.0
    return latest - task.arrival, worth, outcome.last_arrival - task.arrival


@inner
def _send_variables(instance: Instance, i: int, place: int, workspace: Workspace) -> None:
    task, decision, stated = instance.tasks[i], workspace.decisions[i], workspace.stated[i]
    program = workspace.program
    device, link = instance.devices[task.device], instance.links[place]
    eta = workspace.outcome[0].optimizing * device.eta
    box = _box(workspace, task, stated.send_latest, stated.send_worth)
    if decides_share(instance, task, place):
        if box[1] == 0:
            box = (box[0], eta * (device.circuit_power + task.min_power), 0.0)
        stated.send = _duration(program, 1.1 * decision.send_time, 0.0, math.inf, box)
        if eta > 0 and 0 < task.min_power < task.max_power:
            joules = 1.3 * decision.power * decision.send_time
            stated.joules = _duration(program, joules, 0.0, math.inf, (math.inf, eta, 0.0))
            program.variables[stated.joules].cost = eta
        fixed_power = task.max_power if task.min_power == task.max_power else 0.0
        program.variables[stated.send].cost = eta * (device.circuit_power + fixed_power)
    elif task.bits > 0 and link.rate == 0 and eta > 0:
        noise, load = link.noise * device.share, task.load / device.share
        slowest = max(task.min_power, power_at(device, noise, 0.0))
        if slowest < task.max_power * (1 - 1e-11):
            least = load / math.log1p(task.max_power / noise)
            most = load / math.log1p(slowest / noise)
            stated.send = _duration(program, decision.send_time, least, most, box)
            program.variables[stated.send].cost = eta * device.circuit_power
            add_term(program, NOTHING, SENDING, eta * noise, load, stated.send, NOTHING)
    if stated.send == NOTHING:
        program.state[0].constant += (
            eta * (decision.power + device.circuit_power) * decision.send_time
        )
    # Its return's energy and delay are no decisions.
    weight = workspace.outcome[0].optimizing * task.weight * (instance.rules[0].measure == TASK_SUM)
    back = return_time(instance, task, place)
    program.state[0].constant += (eta * device.receive_power + weight) * back
    box = _box(workspace, task, stated.send_latest, stated.send_worth)
    if box[0] < math.inf or box[1] > 0:
        stated.sent = _event_time(workspace, decision.send_end - task.arrival, box)


@inner
def _run_variables(instance: Instance, i: int, place: int, workspace: Workspace) -> None:
    task, decision, stated = instance.tasks[i], workspace.decisions[i], workspace.stated[i]
    program = workspace.program
    device, optimizing = instance.devices[task.device], workspace.outcome[0].optimizing
    eta, box = optimizing * device.eta, _box(workspace, task, stated.latest, stated.worth)
    if place == LOCAL:
        cost = eta * device.capacitance * task.cycles
        if cost > 0 and task.speed == 0 and device.min_cpu_speed < device.cpu_speed:
            least, most = task.cycles / device.cpu_speed, task.cycles / device.min_cpu_speed
            stated.run = _duration(program, decision.run_time, least, most, box)
            add_term(program, NOTHING, RECIPROCAL, cost * task.cycles**2, 2.0, stated.run, NOTHING)
        else:
            program.state[0].constant += cost * decision.speed**2
    elif not decides_slice(instance, task, place):
        program.state[0].constant += eta * device.idle_power * decision.run_time
    if box[0] < math.inf or box[1] > 0:
        stated.done = _event_time(workspace, decision.run_end - task.arrival, box)
        if instance.rules[0].measure == TASK_SUM:
            program.variables[stated.done].cost = optimizing * task.weight


@inner
def _add_user(workspace: Workspace, pool: int, resource: int, variable: int) -> None:
    workspace.resources[resource].variable = variable
    workspace.resources[resource].next = workspace.pools[pool].head
    workspace.pools[pool].head = resource


@inner
def _shared_variables(instance: Instance, i: int, place: int, workspace: Workspace) -> None:
    """A slice, a share and a device's finish follow their last task, to keep the factor thin."""
    task, program = instance.tasks[i], workspace.program
    optimizing = workspace.outcome[0].optimizing
    device, slot = instance.devices[task.device], processor_of(instance, task.device, place)
    processor, lane = workspace.resources[slot], workspace.resources[device.lane]
    if processor.last == i and processor.demand > 0:
        # Its seconds for a cycle, so that run times are linear in it.
        server = instance.links[place].server
        speed = instance.servers[server].speed
        start = workspace.pools[server].demand / (0.9 * speed * processor.demand)
        box = (processor.most_pace, processor.pace_worth, processor.pace_reach)
        _add_user(workspace, server, slot, _duration(program, start, 0.999 / speed, math.inf, box))
    finish = workspace.resources[len(instance.devices) + task.device]
    if finish.last == i and lane.demand > 0:
        band = instance.rules[0].free_band
        start = 0.9 * band * lane.demand / workspace.pools[-1].demand
        share = _duration(program, start, 0.0, math.inf, (band, 0.0, 0.0))
        _add_user(workspace, len(instance.servers), device.lane, share)
    if (
        finish.last == i
        and instance.rules[0].measure == DEVICE_SUM
        and optimizing * task.weight > 0
    ):
        start = workspace.clocks[len(instance.devices) + task.device]
        finish.variable = _event_time(workspace, start, (math.inf, task.weight, 0.0))
        program.variables[finish.variable].cost = task.weight


@inner
def _limit_pace(instance: Instance, i: int, place: int, workspace: Workspace) -> None:
    """A slice is no slower than any of its tasks allows."""
    task, stated = instance.tasks[i], workspace.stated[i]
    processor = workspace.resources[processor_of(instance, task.device, place)]
    device = instance.devices[task.device]
    top, worth, reach = _box(workspace, task, stated.latest, stated.worth)
    if worth == 0:
        worth, reach = workspace.outcome[0].optimizing * device.eta * device.idle_power, 0.0
    processor.most_pace = min(processor.most_pace, top / task.cycles)
    if worth * task.cycles > processor.pace_worth:
        processor.pace_worth, processor.pace_reach = worth * task.cycles, reach / task.cycles


@inner
def _radio_rows(instance: Instance, i: int, place: int, workspace: Workspace) -> None:
    """On a share that is a decision: the power's limit, its floor, and the energy."""
    task, stated, program = instance.tasks[i], workspace.stated[i], workspace.program
    device, noise = instance.devices[task.device], instance.links[place].noise
    share = workspace.resources[device.lane].variable
    eta = workspace.outcome[0].optimizing * device.eta
    row = add_row(program, PLAIN, 0.0, 0.1 * workspace.decisions[i].send_time)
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
def _follows(
    workspace: Workspace, end: int, stage: Any, earlier: int, wait: float, margin: float
) -> None:
    """end ≥ earlier + wait + the stage's time: a variable times a factor, or else the factor."""
    variable, factor = stage
    add_row(workspace.program, PLAIN, -wait - (factor if variable == NOTHING else 0.0), margin)
    add_entry(workspace.program, end, -1.0)
    add_entry(workspace.program, earlier, 1.0)
    add_entry(workspace.program, variable, factor)


@inner
def _send_after_local_runs(
    instance: Instance, i: int, places: Ints, workspace: Workspace, stage: Any, margin: float
) -> None:
    """Only the last of its local predecessors counts, and only if no earlier send has waited."""
    task, last = instance.tasks[i], NOTHING
    cpu = workspace.resources[processor_of(instance, task.device, LOCAL)]
    for arc in range(task.first_arc, task.stop_arc):
        p = instance.predecessors[arc]
        earlier = workspace.stated[p]
        if earlier.done != NOTHING and places[p] == LOCAL and earlier.position > cpu.awaited:
            last, cpu.awaited = p, earlier.position
    if last != NOTHING:
        wait = instance.tasks[last].arrival - task.arrival
        sent = workspace.stated[i].sent
        _follows(workspace, sent, stage, workspace.stated[last].done, wait, margin)


@inner
def _run_after_results(
    instance: Instance, i: int, places: Ints, workspace: Workspace, stage: Any, margin: float
) -> None:
    """A run waits for its sent predecessors on other processors; on the CPU, for their returns."""
    task, is_local = instance.tasks[i], places[i] == LOCAL
    for arc in range(task.first_arc, task.stop_arc):
        p = instance.predecessors[arc]
        earlier = workspace.stated[p]
        if earlier.done == NOTHING or places[p] < 0 or places[p] == places[i]:
            continue
        wait = instance.tasks[p].arrival - task.arrival
        if is_local:
            if earlier.awaited:
                continue
            earlier.awaited, wait = 1, wait + return_time(instance, instance.tasks[p], places[p])
        _follows(workspace, workspace.stated[i].done, stage, earlier.done, wait, margin)


@inner
def _timing_rows(instance: Instance, i: int, places: Ints, workspace: Workspace) -> None:
    place = places[i]
    task, decision, stated = instance.tasks[i], workspace.decisions[i], workspace.stated[i]
    program = workspace.program
    device, outcome, state = instance.devices[task.device], workspace.outcome[0], program.state[0]
    margin = 0.5 * (decision.send_time + decision.run_time + outcome.margin)
    stated.send_rows = state.rows
    if stated.sent != NOTHING:
        lane = workspace.resources[device.lane]
        stage = (stated.send, decision.send_time if stated.send == NOTHING else 1.0)
        _follows(workspace, stated.sent, stage, NOTHING, 0.0, margin)
        if lane.previous != NOTHING:
            wait = instance.tasks[lane.previous].arrival - task.arrival
            _follows(
                workspace, stated.sent, stage, workspace.stated[lane.previous].sent, wait, margin
            )
        lane.previous = i
        _send_after_local_runs(instance, i, places, workspace, stage, margin)
    stated.run_rows = state.rows
    processor = workspace.resources[processor_of(instance, task.device, place)]
    stage = (stated.run, decision.run_time if stated.run == NOTHING else 1.0)
    if decides_slice(instance, task, place):
        stage = (processor.variable, task.cycles)
        idling = outcome.optimizing * device.eta * device.idle_power
        program.variables[processor.variable].cost += idling * task.cycles
    if stated.done != NOTHING:
        latency = 0.0 if place == LOCAL else instance.servers[instance.links[place].server].latency
        _follows(workspace, stated.done, stage, stated.sent, latency, margin)
        if processor.previous != NOTHING:
            wait = instance.tasks[processor.previous].arrival - task.arrival
            _follows(
                workspace,
                stated.done,
                stage,
                workspace.stated[processor.previous].done,
                wait,
                margin,
            )
        processor.previous = i
        _run_after_results(instance, i, places, workspace, stage, margin)
    stated.stop_rows, back = state.rows, return_time(instance, task, place)
    if stated.due < math.inf:
        add_row(program, PLAIN, stated.due - task.arrival - back, margin)
        add_entry(program, stated.done, 1.0)
        add_entry(program, outcome.lateness, -max(stated.due - task.arrival, 1e-6 * margin))
    if stated.final:
        finish = workspace.resources[len(instance.devices) + task.device].variable
        finish = outcome.makespan if instance.rules[0].measure == MAKESPAN else finish
        _follows(workspace, finish, (NOTHING, back), stated.done, task.arrival, margin)


@inner
def _pool_rows(instance: Instance, workspace: Workspace) -> None:
    """A server's slices sum to at most its speed, and the shares to at most the free band."""
    program = workspace.program
    for s in range(len(workspace.pools)):
        pool, is_band = workspace.pools[s], s == len(instance.servers)
        resource, pool.row = pool.head, NOTHING
        multiplier = pool.multiplier * workspace.outcome[0].optimizing
        if resource != NOTHING:
            size = instance.rules[0].free_band if is_band else instance.servers[s].speed
            pool.row = add_row(program, WIDE, size, 0.1 * size)
        while resource != NOTHING:
            variable = workspace.resources[resource].variable
            if is_band:
                add_entry(program, variable, 1.0)
                program.variables[variable].cost += multiplier
            else:
                add_term(program, pool.row, RECIPROCAL, 1.0, 1.0, variable, NOTHING)
                if multiplier > 0:
                    add_term(program, NOTHING, RECIPROCAL, multiplier, 1.0, variable, NOTHING)
            resource = workspace.resources[resource].next


@inner
def write_p3(
    instance: Instance, order: Ints, place: Ints, workspace: Workspace, centre: float
) -> None:
    """Write the program, starting from the decisions as they were last simulated."""
    program, outcome, rules = workspace.program, workspace.outcome[0], instance.rules[0]
    state, last_end, has_deadlines = program.state[0], 0.0, False
    state.variables = state.rows = state.entries = state.terms = state.wide = 0
    state.constant, outcome.makespan, outcome.lateness = 0.0, NOTHING, NOTHING
    for i in order:
        # A predecessor may be missing from the order.
        for arc in range(instance.tasks[i].first_arc, instance.tasks[i].stop_arc):
            workspace.stated[instance.predecessors[arc]].done = NOTHING
    for i in order:
        stated, task = workspace.stated[i], instance.tasks[i]
        stated.send = stated.joules = stated.run = stated.sent = stated.done = NOTHING
        if place[i] == DROPPED:
            continue
        if place[i] != LOCAL:
            _send_variables(instance, i, place[i], workspace)
        _run_variables(instance, i, place[i], workspace)
        if decides_slice(instance, task, place[i]):
            _limit_pace(instance, i, place[i], workspace)
        _shared_variables(instance, i, place[i], workspace)
        last_end = max(last_end, workspace.decisions[i].finish)
        has_deadlines = has_deadlines or stated.due < math.inf
    if rules.measure == MAKESPAN and outcome.optimizing > 0:
        outcome.makespan = _event_time(workspace, last_end, (math.inf, 1.0, 0.0))
        program.variables[outcome.makespan].cost = 1.0
    if has_deadlines:
        start = centre / outcome.lateness_price
        outcome.lateness = _duration(program, start, 0.0, math.inf, (0.0, 0.0, 0.0))
        program.variables[outcome.lateness].cost = outcome.lateness_price
    for i in order:
        if decides_share(instance, instance.tasks[i], place[i]):
            _radio_rows(instance, i, place[i], workspace)
        if place[i] != DROPPED:
            _timing_rows(instance, i, place, workspace)
    _pool_rows(instance, workspace)
    # Every task meets these two. Eliminated first, they would tie each pool to every other.
    shared = (outcome.makespan != NOTHING) + (outcome.lateness != NOTHING)
    state.deferred = shared * (state.wide > _FEW_POOLS)
