"""A task's times and energy, as parts of P3's rows. Its energy counts in the cost and in a budget.

On a lane or a CPU, the energy of a part is a perspective, so it is convex with the fraction x free.
On a share or a slice it is convex in √x, for which a line in x then stands in.
"""

from typing import Any

from mecopt.solvers.engines.convex.program import (
    NOTHING,
    RECIPROCAL,
    SENDING,
    add_linear,
    add_size,
    add_term,
)
from mecopt.solvers.engines.convex.starting_point import (
    decides_local_speed,
    decides_share,
    decides_slice,
    is_split,
)
from mecopt.solvers.engines.convex.workspace import Workspace
from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.instance import LOCAL, Instance
from mecopt.solvers.engines.core.simulation import processor_of, return_time

# A *stage* is a length of time: a variable and its factor; or NOTHING, and a constant.
Stage = tuple[int, float]


@inner
def sent_part(workspace: Workspace, i: int, whole: float) -> Stage:
    """The sent fraction of what the whole task would take."""
    fraction: int = workspace.stated[i].fraction
    return fraction, whole * (1 - workspace.decisions[i].kept if fraction == NOTHING else 1.0)


@inner
def send_stage(workspace: Workspace, i: int) -> Stage:
    """How long a task is sent for."""
    decision, variable = workspace.decisions[i], workspace.stated[i].send
    if variable != NOTHING:
        return variable, 1.0
    return sent_part(workspace, i, decision.send_time / (1 - decision.kept))


@inner
def server_stage(instance: Instance, i: int, place: int, workspace: Workspace) -> Stage:
    """How long its server runs it."""
    task, decision = instance.tasks[i], workspace.decisions[i]
    if workspace.stated[i].run != NOTHING:
        return workspace.stated[i].run, 1.0
    if decides_slice(instance, task, place):
        pace = workspace.resources[processor_of(instance, task.device, place)].variable
        return pace, task.cycles * (1 - decision.kept)
    return sent_part(workspace, i, decision.run_time / (1 - decision.kept))


@inner
def cpu_stage(workspace: Workspace, i: int, place: int) -> Stage:
    """How long its device runs it."""
    decision, variable = workspace.decisions[i], workspace.stated[i].local
    if variable != NOTHING:
        return variable, 1.0
    return variable, decision.run_time if place == LOCAL else decision.local_time


@inner
def size_by_root(workspace: Workspace, stated: Any) -> None:
    """Give the last term the size (√x)², if x is free."""
    add_size(workspace.program, stated.fraction, stated.root_base, stated.root_rise, 2)


@inner
def add_radiated(
    instance: Instance, i: int, place: int, workspace: Workspace, row: int, weight: float
) -> None:
    """The least energy that sends its bits in its time, by Shannon's formula."""
    task, stated, program = instance.tasks[i], workspace.stated[i], workspace.program
    device, load = instance.devices[task.device], sent_part(workspace, i, task.load)[1]
    factor = weight * instance.links[place].noise
    if decides_share(instance, task, place):
        share = workspace.resources[device.lane].variable
        add_term(program, row, SENDING, factor, load, stated.send, share)
        size_by_root(workspace, stated)
    else:
        factor, load = factor * device.share, load / device.share
        add_term(program, row, SENDING, factor, load, stated.send, NOTHING)
        add_size(program, stated.fraction, 0.0, 1.0, 1)


@inner
def _add_computing(
    instance: Instance, i: int, place: int, workspace: Workspace, row: int, weight: float
) -> None:
    task, decision, stated = instance.tasks[i], workspace.decisions[i], workspace.stated[i]
    program, factor = workspace.program, weight * instance.devices[task.device].capacitance
    is_free = stated.fraction != NOTHING
    cycles = task.cycles * (1.0 if place == LOCAL or is_free else decision.kept)
    if decides_local_speed(instance, i, place, workspace):
        add_term(program, row, RECIPROCAL, factor * cycles**3, 2.0, stated.local, NOTHING)
        add_size(program, stated.fraction, 1.0, -1.0, 3)
        return
    joules = factor * cycles * (decision.speed if place == LOCAL else decision.local_speed) ** 2
    add_linear(program, row, NOTHING, joules)
    add_linear(program, row, stated.fraction, -joules * is_free)


@inner
def add_energy(
    instance: Instance, i: int, place: int, workspace: Workspace, row: int, weight: float
) -> None:
    """Add so many times a task's joules to the last row, or to the cost if `row` is NOTHING."""
    task, stated, program = instance.tasks[i], workspace.stated[i], workspace.program
    device = instance.devices[task.device]
    if place == LOCAL or is_split(stated, place):
        _add_computing(instance, i, place, workspace, row, weight)
    if place == LOCAL:
        return
    power = 0.0
    if stated.joules != NOTHING:
        add_linear(program, row, stated.joules, weight)
    elif stated.send != NOTHING and task.min_power < task.max_power:
        add_radiated(instance, i, place, workspace, row, weight)
    else:
        power = workspace.decisions[i].power
    for watts, (variable, factor) in (
        (power + device.circuit_power, send_stage(workspace, i)),
        (device.idle_power + 0.0, server_stage(instance, i, place, workspace)),
        (device.receive_power + 0.0, sent_part(workspace, i, return_time(instance, task, place))),
    ):
        add_linear(program, row, variable, weight * watts * factor)
