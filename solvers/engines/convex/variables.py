"""P3's variables, each with a box that holds every schedule worth having."""

import math
from typing import Any

from mecopt.solvers.engines.convex.program import (
    BOUND,
    NOTHING,
    PLAIN,
    Program,
    add_entry,
    add_row,
    add_variable,
)
from mecopt.solvers.engines.convex.starting_point import (
    decides_fraction,
    decides_local_speed,
    decides_share,
    decides_slice,
    is_split,
    minds_energy,
)
from mecopt.solvers.engines.convex.workspace import Workspace
from mecopt.solvers.engines.core.best_response import power_at
from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.instance import DEVICE_SUM, LOCAL, TASK_SUM, Instance
from mecopt.solvers.engines.core.simulation import processor_of

# A task that nothing waits for may be this many times slower, and so takes next to nothing.
_MOST_SLOWDOWN = 1e12


@inner
def amount(program: Program, start: float, least: float, most: float, box: Any) -> int:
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
def event_time(workspace: Workspace, start: float, box: Any) -> int:
    """A time, if anything waits for it. Its idle bound at 0 tilts its slope away from its top."""
    if box[0] == math.inf and box[1] == 0:
        return NOTHING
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
def _duration(
    program: Program, start: float, least: float, most: float, box: Any, size: Any
) -> int:
    """A part's time, where the whole task's is from `least` to `most`.

    The part's `size` is a base, plus a rise times the fraction's variable.
    """
    base, rise, fraction = size
    if fraction == NOTHING:
        return amount(program, start, base * least, base * most, box)
    index = amount(program, 1.05 * start, 0.0, 1.3 * max(most, least), box)
    for side in range(2 if least < most < math.inf else 1):
        whole, sign = (least, -1.0) if side == 0 else (most, 1.0)
        add_row(program, PLAIN, sign * whole * base, 0.05 * start)
        add_entry(program, index, sign)
        add_entry(program, fraction, -sign * whole * rise)
    return index


@inner
def _fraction_variable(stated: Any, program: Program) -> None:
    """The sent fraction x, and the line that stands in for √x: its chord, or a tangent."""
    low, high = 1 - stated.most_kept, 1 - stated.least_kept
    stated.fraction = amount(program, (low + high) / 2, low, high, (math.inf, 0.0, 0.0))
    left, right = math.sqrt(stated.tangent or low), math.sqrt(stated.tangent or high)
    stated.root_base, stated.root_rise = left * right / (left + right), 1 / (left + right)


@inner
def _send_variables(instance: Instance, i: int, place: int, workspace: Workspace) -> None:
    task, decision, stated = instance.tasks[i], workspace.decisions[i], workspace.stated[i]
    device, link, program = instance.devices[task.device], instance.links[place], workspace.program
    eta, is_minded = workspace.outcome[0].optimizing * device.eta, minds_energy(workspace, device)
    box = own = _box(workspace, task, stated.send_latest, stated.send_worth)
    if decides_share(instance, task, place):
        if box[1] == 0:
            own = (box[0], eta * (device.circuit_power + task.min_power), 0.0)
        stated.send = amount(program, 1.1 * decision.send_time, 0.0, math.inf, own)
        if is_minded and 0 < task.min_power < task.max_power:
            joules, own = (
                1.3 * decision.power * decision.send_time,
                (device.energy_budget, eta, 0.0),
            )
            stated.joules = amount(program, joules, 0.0, math.inf, own)
    elif task.bits > 0 and link.rate == 0 and is_minded:
        noise, load = link.noise * device.share, task.load / device.share
        slowest = max(task.min_power, power_at(device, noise, 0.0))
        if slowest < task.max_power * (1 - 1e-11):
            least = load / math.log1p(task.max_power / noise)
            most = load / math.log1p(slowest / noise)
            is_free = stated.fraction != NOTHING
            size = (0.0 if is_free else 1 - decision.kept, 1.0, stated.fraction)
            stated.send = _duration(program, decision.send_time, least, most, box, size)
    stated.sent = event_time(workspace, decision.send_end - task.arrival, box)


@inner
def _server_variables(instance: Instance, i: int, place: int, workspace: Workspace) -> None:
    """A slice is no slower than any of its tasks allows."""
    task, decision, stated = instance.tasks[i], workspace.decisions[i], workspace.stated[i]
    device, box = instance.devices[task.device], _box(workspace, task, stated.latest, stated.worth)
    stated.done = event_time(workspace, decision.run_end - task.arrival, box)
    if not decides_slice(instance, task, place):
        return
    processor = workspace.resources[processor_of(instance, task.device, place)]
    top, worth, reach = box
    if worth == 0:
        worth, reach = workspace.outcome[0].optimizing * device.eta * device.idle_power, 0.0
    if processor.by_speed:
        start = 1.1 * decision.run_time
        stated.run = amount(workspace.program, start, 0.0, math.inf, (top, worth, reach))
    cycles = task.cycles * (1 - decision.kept)
    processor.most_pace = min(processor.most_pace, top / cycles)
    if worth * cycles > processor.pace_worth:
        processor.pace_worth, processor.pace_reach = worth * cycles, reach / cycles


@inner
def _cpu_variables(instance: Instance, i: int, place: int, workspace: Workspace) -> None:
    """Of a local task, or of a split one's local part."""
    task, decision, stated = instance.tasks[i], workspace.decisions[i], workspace.stated[i]
    device, is_free = instance.devices[task.device], stated.fraction != NOTHING
    kept, time, end, speed = (
        decision.kept,
        decision.local_time,
        decision.local_end,
        decision.local_speed,
    )
    box = _box(workspace, task, stated.local_latest, stated.local_worth)
    if place == LOCAL:
        kept, time, end, speed = 1.0, decision.run_time, decision.run_end, decision.speed
        box = _box(workspace, task, stated.latest, stated.worth)
    least = most = task.cycles / speed
    if decides_local_speed(instance, i, place, workspace):
        least, most = task.cycles / device.cpu_speed, task.cycles / device.min_cpu_speed
    if is_free or least < most:
        size = (1.0 if is_free else kept, -1.0, stated.fraction)
        stated.local = _duration(workspace.program, time, least, most, box, size)
    stated.cpu_end = event_time(workspace, end - task.arrival, box)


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
        start, least = (
            workspace.pools[server].demand / (0.9 * speed * processor.demand),
            0.999 / speed,
        )
        box = (processor.most_pace, processor.pace_worth, processor.pace_reach)
        if processor.by_speed:
            start, least, box = 1 / start, 0.0, (speed, 0.0, 0.0)
        _add_user(workspace, server, slot, amount(program, start, least, math.inf, box))
    finish = workspace.resources[len(instance.devices) + task.device]
    if finish.last == i and lane.demand > 0:
        band = instance.rules[0].free_band
        start = 0.9 * band * lane.demand / workspace.pools[-1].demand
        share = amount(program, start, 0.0, math.inf, (band, 0.0, 0.0))
        _add_user(workspace, len(instance.servers), device.lane, share)
    if (
        finish.last == i
        and instance.rules[0].measure == DEVICE_SUM
        and optimizing * task.weight > 0
    ):
        start = workspace.clocks[len(instance.devices) + task.device]
        finish.variable = event_time(workspace, start, (math.inf, task.weight, 0.0))
        program.variables[finish.variable].cost = task.weight


@inner
def add_variables(instance: Instance, i: int, place: int, workspace: Workspace) -> None:
    """Those of a task that is not dropped, and those that it is the last to need."""
    task, decision, stated = instance.tasks[i], workspace.decisions[i], workspace.stated[i]
    program, outcome, budget = (
        workspace.program,
        workspace.outcome[0],
        instance.devices[task.device].energy_budget,
    )
    if decides_fraction(stated, place):
        _fraction_variable(stated, program)
        outcome.free_fractions += 1
    if place != LOCAL:
        _send_variables(instance, i, place, workspace)
        _server_variables(instance, i, place, workspace)
    if place == LOCAL or is_split(stated, place):
        _cpu_variables(instance, i, place, workspace)
    if is_split(stated, place) and instance.rules[0].measure == TASK_SUM:
        box = (math.inf, outcome.optimizing * task.weight, 0.0)
        stated.finish = event_time(workspace, decision.finish - task.arrival, box)
    own = workspace.resources[len(instance.devices) + task.device]
    if budget < math.inf and own.last != i:
        own.demand += decision.energy + 1e-6 * budget
        stated.spent = amount(program, own.demand, 0.0, math.inf, (budget, 0.0, 0.0))
    _shared_variables(instance, i, place, workspace)
