"""The general P3 as a `Program`. Each task's times count from its own arrival.

Deadlines and budgets may stretch by one common fraction, at a high price. That keeps an interior,
and the prices finite, when one leaves no slack at all.
"""

import math

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.convex.energy import (
    Stage,
    add_energy,
    add_radiated,
    cpu_stage,
    send_stage,
    sent_part,
    server_stage,
    size_by_root,
)
from mecopt.solvers.engines.convex.program import (
    LEAST_TIME,
    NOTHING,
    PLAIN,
    RECIPROCAL,
    WIDE,
    add_entry,
    add_linear,
    add_row,
    add_term,
)
from mecopt.solvers.engines.convex.starting_point import decides_share
from mecopt.solvers.engines.convex.variables import add_variables, amount, event_time
from mecopt.solvers.engines.convex.workspace import Workspace
from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, MAKESPAN, TASK_SUM, Instance
from mecopt.solvers.engines.core.simulation import processor_of, return_time

_FEW_POOLS = 64


@inner
def _radio_rows(instance: Instance, i: int, place: int, workspace: Workspace) -> None:
    """On a share that is a decision: the power's limit, and its floor."""
    task, stated, program = instance.tasks[i], workspace.stated[i], workspace.program
    share = workspace.resources[instance.devices[task.device].lane].variable
    row = add_row(program, PLAIN, 0.0, 0.1 * workspace.decisions[i].send_time)
    add_entry(program, stated.send, -1.0)
    load, snr = sent_part(workspace, i, task.load)[1], task.max_power / instance.links[place].noise
    add_term(program, row, LEAST_TIME, load, snr, share, NOTHING)
    size_by_root(workspace, stated)
    if stated.joules != NOTHING:
        margin = 0.1 * program.variables[stated.joules].x
        row = add_row(program, PLAIN, 0.0, margin)
        add_entry(program, stated.joules, -1.0)
        add_radiated(instance, i, place, workspace, row, 1.0)
        add_row(program, PLAIN, 0.0, margin)
        add_entry(program, stated.joules, -1.0)
        add_entry(program, stated.send, task.min_power)


@inner
def _slice_row(instance: Instance, i: int, place: int, workspace: Workspace) -> None:
    """On a slice whose variable is its speed, a run lasts its cycles over that."""
    task, stated, program = instance.tasks[i], workspace.stated[i], workspace.program
    speed = workspace.resources[processor_of(instance, task.device, place)].variable
    row = add_row(program, PLAIN, 0.0, 0.1 * workspace.decisions[i].run_time)
    add_entry(program, stated.run, -1.0)
    cycles = sent_part(workspace, i, task.cycles)[1]
    add_term(program, row, RECIPROCAL, cycles, 1.0, speed, NOTHING)
    size_by_root(workspace, stated)


@inner
def _add_stage(workspace: Workspace, stage: Stage) -> None:
    add_linear(workspace.program, workspace.program.state[0].rows - 1, stage[0], stage[1])


@inner
def _follows(
    workspace: Workspace, end: int, stage: Stage, earlier: int, wait: float, margin: float
) -> None:
    """end ≥ earlier + wait + the stage's time."""
    add_row(workspace.program, PLAIN, -wait, margin)
    add_entry(workspace.program, end, -1.0)
    add_entry(workspace.program, earlier, 1.0)
    _add_stage(workspace, stage)


@inner
def _return_stage(instance: Instance, i: int, place: int, workspace: Workspace) -> Stage:
    return sent_part(workspace, i, return_time(instance, instance.tasks[i], place))


@inner
def _send_rows(instance: Instance, i: int, workspace: Workspace, margin: float) -> None:
    """Of its predecessors on the CPU only the last counts, unless an earlier send has waited."""
    task, sent, stage = instance.tasks[i], workspace.stated[i].sent, send_stage(workspace, i)
    lane = workspace.resources[instance.devices[task.device].lane]
    _follows(workspace, sent, stage, NOTHING, 0.0, margin)
    if lane.previous != NOTHING:
        wait = instance.tasks[lane.previous].arrival - task.arrival
        _follows(workspace, sent, stage, workspace.stated[lane.previous].sent, wait, margin)
    lane.previous, last = i, NOTHING
    cpu = workspace.resources[processor_of(instance, task.device, LOCAL)]
    for arc in range(task.first_arc, task.stop_arc):
        p = instance.predecessors[arc]
        if workspace.stated[p].cpu_end != NOTHING and workspace.stated[p].position > cpu.awaited:
            last, cpu.awaited = p, workspace.stated[p].position
    if last != NOTHING:
        wait = instance.tasks[last].arrival - task.arrival
        _follows(workspace, sent, stage, workspace.stated[last].cpu_end, wait, margin)


@inner
def _server_rows(
    instance: Instance, i: int, places: Ints, workspace: Workspace, margin: float
) -> None:
    """A run waits for its send, its turn, and its predecessors on other servers."""
    task, stated, place = instance.tasks[i], workspace.stated[i], places[i]
    processor = workspace.resources[processor_of(instance, task.device, place)]
    stage = server_stage(instance, i, place, workspace)
    latency = instance.servers[instance.links[place].server].latency
    _follows(workspace, stated.done, stage, stated.sent, latency, margin)
    for arc in range(task.first_arc - 1, task.stop_arc):
        is_turn = arc < task.first_arc
        p = processor.previous if is_turn else instance.predecessors[arc]
        if p != NOTHING and workspace.stated[p].done != NOTHING and (is_turn or places[p] != place):
            wait = instance.tasks[p].arrival - task.arrival
            _follows(workspace, stated.done, stage, workspace.stated[p].done, wait, margin)
    processor.previous = i


@inner
def _cpu_rows(
    instance: Instance, i: int, places: Ints, workspace: Workspace, margin: float
) -> None:
    """A local run waits for its turn, and for the returns that no earlier one has waited for."""
    task, end = instance.tasks[i], workspace.stated[i].cpu_end
    cpu, stage = (
        workspace.resources[processor_of(instance, task.device, LOCAL)],
        cpu_stage(workspace, i, places[i]),
    )
    _follows(workspace, end, stage, NOTHING, 0.0, margin)
    if cpu.previous != NOTHING:
        wait = instance.tasks[cpu.previous].arrival - task.arrival
        _follows(workspace, end, stage, workspace.stated[cpu.previous].cpu_end, wait, margin)
    cpu.previous = i
    for arc in range(task.first_arc, task.stop_arc):
        p = instance.predecessors[arc]
        earlier = workspace.stated[p]
        if earlier.done != NOTHING and not earlier.awaited:
            earlier.awaited, wait = 1, instance.tasks[p].arrival - task.arrival
            _follows(workspace, end, stage, earlier.done, wait, margin)
            _add_stage(workspace, _return_stage(instance, p, places[p], workspace))


@inner
def _finish_rows(
    instance: Instance, i: int, workspace: Workspace, end: int, back: Stage, margin: float
) -> None:
    """The deadline and the measure of delay, for one part: its run's `end`, and then its return."""
    task, stated, program = instance.tasks[i], workspace.stated[i], workspace.program
    outcome, measure = workspace.outcome[0], instance.rules[0].measure
    if stated.due < math.inf:
        _follows(workspace, NOTHING, back, end, task.arrival - stated.due, margin)
        add_entry(program, outcome.lateness, -max(stated.due - task.arrival, 1e-6 * margin))
    if stated.final:
        finish = workspace.resources[len(instance.devices) + task.device].variable
        finish = outcome.makespan if measure == MAKESPAN else finish
        _follows(workspace, finish, back, end, task.arrival, margin)
    elif stated.finish != NOTHING:
        _follows(workspace, stated.finish, back, end, 0.0, margin)
        program.variables[stated.finish].cost = task.weight
    elif measure == TASK_SUM and outcome.optimizing * task.weight > 0:
        add_linear(program, NOTHING, end, task.weight)
        add_linear(program, NOTHING, back[0], task.weight * back[1])


@inner
def _timing_rows(instance: Instance, i: int, places: Ints, workspace: Workspace) -> None:
    decision, stated, state = (
        workspace.decisions[i],
        workspace.stated[i],
        workspace.program.state[0],
    )
    margin = 0.5 * (decision.send_time + decision.run_time + workspace.outcome[0].margin)
    stated.send_rows = state.rows
    if stated.sent != NOTHING:
        _send_rows(instance, i, workspace, margin)
    stated.run_rows = state.rows
    if stated.done != NOTHING:
        _server_rows(instance, i, places, workspace, margin)
    stated.stop_rows = state.rows
    if stated.cpu_end != NOTHING:
        _cpu_rows(instance, i, places, workspace, margin)
        stated.stop_rows = state.rows if places[i] == LOCAL else stated.stop_rows
        _finish_rows(instance, i, workspace, stated.cpu_end, (0 * i + NOTHING, 0.0), margin)
    if stated.done != NOTHING:
        back = _return_stage(instance, i, places[i], workspace)
        _finish_rows(instance, i, workspace, stated.done, back, margin)


@inner
def _budget_row(instance: Instance, i: int, place: int, workspace: Workspace) -> None:
    """What a device has spent runs from task to task, which keeps each row short."""
    u, stated, program = instance.tasks[i].device, workspace.stated[i], workspace.program
    own, is_last = workspace.resources[len(instance.devices) + u], stated.spent == NOTHING
    margin = 0.1 * workspace.decisions[i].energy + 1e-3 * own.budget
    stated.budget_row = add_row(program, PLAIN, own.budget * is_last, margin)
    add_entry(program, stated.spent, -1.0)
    add_entry(program, own.previous, 1.0)
    if is_last:
        add_entry(program, workspace.outcome[0].lateness, -own.budget)
    add_energy(instance, i, place, workspace, stated.budget_row, 1.0)
    own.previous = stated.spent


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
            if is_band or workspace.resources[resource].by_speed:
                add_entry(program, variable, 1.0)
                program.variables[variable].cost += multiplier
            else:
                add_term(program, pool.row, RECIPROCAL, 1.0, 1.0, variable, NOTHING)
                if multiplier > 0:
                    add_term(program, NOTHING, RECIPROCAL, multiplier, 1.0, variable, NOTHING)
            resource = workspace.resources[resource].next


@inner
def _task_rows(instance: Instance, i: int, places: Ints, workspace: Workspace) -> None:
    task, place = instance.tasks[i], places[i]
    device = instance.devices[task.device]
    if workspace.outcome[0].optimizing * device.eta > 0:
        add_energy(instance, i, place, workspace, 0 * i + NOTHING, device.eta)
    if decides_share(instance, task, place):
        _radio_rows(instance, i, place, workspace)
    if workspace.stated[i].run != NOTHING:
        _slice_row(instance, i, place, workspace)
    _timing_rows(instance, i, places, workspace)
    if device.energy_budget < math.inf:
        _budget_row(instance, i, place, workspace)


@inner
def write_p3(
    instance: Instance, order: Ints, place: Ints, workspace: Workspace, centre: float
) -> None:
    """Write the program, starting from the decisions as they were last simulated."""
    program, outcome, rules = workspace.program, workspace.outcome[0], instance.rules[0]
    state, last_end, has_limits = program.state[0], 0.0, rules.has_budgets > 0
    state.variables = state.rows = state.entries = state.terms = state.wide = 0
    state.constant, outcome.makespan, outcome.lateness = 0.0, NOTHING, NOTHING
    outcome.free_fractions = 0
    for i in order:
        # A predecessor may be missing from the order.
        for arc in range(instance.tasks[i].first_arc, instance.tasks[i].stop_arc):
            earlier = workspace.stated[instance.predecessors[arc]]
            earlier.done = earlier.cpu_end = NOTHING
    for i in order:
        stated = workspace.stated[i]
        stated.send = stated.joules = stated.run = stated.sent = stated.done = NOTHING
        stated.fraction = stated.local = stated.cpu_end = stated.finish = NOTHING
        stated.spent = stated.budget_row = NOTHING
        if place[i] != DROPPED:
            add_variables(instance, i, place[i], workspace)
            last_end = max(last_end, workspace.decisions[i].finish)
            has_limits = has_limits or stated.due < math.inf
    if rules.measure == MAKESPAN and outcome.optimizing > 0:
        outcome.makespan = event_time(workspace, last_end, (math.inf, 1.0, 0.0))
        program.variables[outcome.makespan].cost = 1.0
    if has_limits:
        start = centre / outcome.lateness_price
        outcome.lateness = amount(program, start, 0.0, math.inf, (0.0, 0.0, 0.0))
        program.variables[outcome.lateness].cost = outcome.lateness_price
    for i in order:
        if place[i] != DROPPED:
            _task_rows(instance, i, place, workspace)
    _pool_rows(instance, workspace)
    # Every task meets these two. Eliminated first, they would tie each pool to every other.
    shared = (outcome.makespan != NOTHING) + (outcome.lateness != NOTHING)
    state.deferred = shared * (state.wide > _FEW_POOLS)
