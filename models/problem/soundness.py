"""Checks of tasks against their setting: that each has a place, and the problem an optimum."""

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.errors import bad_input, quoted, warn
from mecopt.models.problem.setting import Setting
from mecopt.models.problem.tasks import TaskPlace
from mecopt.models.problem.workload import Workload


def warn_of_unused_weights(work: Workload, setting: Setting) -> None:
    """A weight changes nothing unless the measure of delay sums what it weighs."""
    unused = f'delay = "{setting.delay}" does not use it, so it changes nothing. Set delay = '
    if work.weight is not None and setting.delay != "task-sum":
        warn(f'a task has a weight, but {unused}"task-sum".', "weight")
    if setting.delay in ("makespan", "none"):
        for u in np.flatnonzero(setting.hardware.weight != 1)[:1].tolist():
            warn(
                f'it has a weight, but {unused}"device-sum" or "task-sum".',
                f"device {quoted(setting.devices[u].name)}",
            )


def check_places(work: Workload, setting: Setting, place: TaskPlace) -> None:
    """Refuse a task that can be neither sent, kept nor dropped."""
    stranded = (np.diff(setting.links.start) == 0) & (setting.hardware.cpu_speed == 0)
    if not stranded.any():
        return
    needed = True if work.drop_penalty is None else np.isinf(work.drop_penalty)
    for index in np.flatnonzero(stranded[work.device] & needed)[:1].tolist():
        raise bad_input(
            f"it can go nowhere: its device, {quoted(setting.devices[work.device[index]].name)}, "
            "reaches no server and has no CPU. Give the device a server or a cpu_speed, or the "
            "task a drop_penalty.",
            place(index),
        )


def check_optimum_exists(
    work: Workload, setting: Setting, urgency: Floats, place: TaskPlace
) -> None:
    """Refuse a task whose cost keeps falling as it slows without limit."""
    unhurried = urgency == 0
    if work.deadline is not None:
        unhurried &= np.isinf(work.deadline)
    if not unhurried.any():
        return
    hardware, in_reach = setting.hardware, np.diff(setting.links.start) > 0
    radio = in_reach & (hardware.min_power + hardware.circuit_power == 0) & (hardware.eta > 0)
    cpu = (hardware.cpu_speed * hardware.capacitance * hardware.eta > 0) & (
        hardware.min_cpu_speed == 0
    )
    for falls, amount, verb, floors in (
        (radio, work.bits, "sent", "a min_power or a circuit_power"),
        (cpu, work.cycles, "run on its device", "a min_cpu_speed"),
    ):
        for index in np.flatnonzero(unhurried & falls[work.device] & (amount > 0))[:1].tolist():
            raise bad_input(
                f"its delay costs nothing, so the slower it is {verb} the cheaper, and there is "
                f"no optimum. Give it a deadline, or its device {floors}.",
                place(index),
            )
