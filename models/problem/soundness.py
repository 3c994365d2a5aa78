"""Checks of tasks against their setting: that each has a place, and the problem an optimum."""

from collections.abc import Iterable

import numpy as np

from mecopt.models.arrays import Bools, Floats, Ints, frozen
from mecopt.models.errors import bad_input, quoted, warn
from mecopt.models.problem.setting import Setting
from mecopt.models.problem.tasks import TaskPlace
from mecopt.models.problem.workload import CLOCK_STEPS, Workload
from mecopt.models.quantities.units import readable

# The share of a task's time that the clock's rounding may take before that is pointed out.
_COARSE = 0.01


def clock_payers(work: Workload, setting: Setting) -> tuple[Ints, Floats]:
    """Each task's group, and each group's weight on its last finish, which counts from time 0.

    All tasks are one group under the makespan, and each device's under "device-sum".
    """
    if setting.delay == "device-sum":
        has_tasks = np.bincount(work.device, minlength=len(setting.devices)) > 0
        return work.device, setting.hardware.weight * has_tasks
    return np.zeros_like(work.device), np.array([float(setting.delay == "makespan")])


def shedding_penalties(work: Workload, group: Ints, weights: Floats) -> Floats:
    """What it costs to drop each group whole; infinite where that cannot shed the clock."""
    if work.drop_penalty is None:
        return np.full(len(weights), np.inf)
    return np.where(weights > 0, np.bincount(group, work.drop_penalty, len(weights)), np.inf)


def warn_of_a_clock_that_drops(work: Workload, setting: Setting) -> None:
    """A group that is dropped whole has no last finish, and so sheds the clock."""
    if work.arrival is None or work.drop_penalty is None or not (origin := work.arrival.min()):
        return
    may_vanish = np.isfinite(shedding_penalties(work, *clock_payers(work, setting)))
    for u in np.flatnonzero(may_vanish)[:1].tolist():
        whose = f" of device {quoted(setting.devices[u].name)}" * (setting.delay != "makespan")
        warn(
            f'delay = "{setting.delay}" counts from time 0 on the clock, and the first arrival is '
            f"at {readable(origin, 's', 15)}. Every task{whose} may be dropped, which would save "
            "that time too, so the clock sways what is dropped. Count the arrivals from 0, or "
            'set delay = "task-sum".'
        )


def warn_of_a_coarse_clock(work: Workload, setting: Setting, given: Iterable[object]) -> None:
    """The later the clock, and the fewer digits it was `given` with, the longer its steps."""
    if work.arrival is None:
        return
    kinds = (getattr(each, "dtype", None) for each in given)
    narrow = [kind for kind in kinds if kind in (np.float16, np.float32)]
    steps = np.spacing(work.arrival.astype(narrow[0] if narrow else float)).astype(float)
    if steps.max() < 1e-13:
        return
    rates = np.nan_to_num(setting.hardware.max_rate)
    np.maximum.at(rates, setting.links.device, setting.links.rate)
    sends = work.bits / np.where(rates > 0, rates, np.inf)[work.device]
    speed = max(setting.capacity.speed.max(), setting.hardware.cpu_speed.max())
    times = np.full(len(steps), (sends + work.cycles / speed).mean() or np.inf)
    if work.deadline is not None:
        allowed = work.deadline - work.arrival if work.max_delay is None else work.max_delay
        times = np.where(allowed > 0, np.minimum(times, allowed), times)
    worst = (steps / times).argmax()
    if CLOCK_STEPS * steps[worst] > _COARSE * times[worst]:
        cure = "Give the times in double precision." if narrow else "Check their unit."
        warn(
            f"the clock is too coarse for these tasks: at {readable(work.arrival[worst], 's', 15)} "
            f"it resolves only {readable(steps[worst], 's', 2)}, and a task has about "
            f"{readable(times[worst], 's', 2)}. {cure} Or count them from the first arrival "
            "before they are rounded.",
            "arrival",
        )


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


def may_split(work: Workload, setting: Setting) -> Bools:
    """Which tasks are divisible, on a device that has a CPU and reaches a server."""
    if (divisible := work.column("divisible")) is None:
        return np.broadcast_to(False, len(work.bits))
    has_both = (np.diff(setting.links.start) > 0) & (setting.hardware.cpu_speed > 0)
    return frozen((divisible > 0) & has_both[work.device])


def warn_of_splits_with_no_cpu(work: Workload, setting: Setting, place: TaskPlace) -> None:
    """Such a task is sent whole."""
    if (divisible := work.column("divisible")) is None:
        return
    lacking = np.flatnonzero((divisible > 0) & (setting.hardware.cpu_speed[work.device] == 0))
    for index in lacking[:1].tolist():
        others = f" The same goes for {len(lacking) - 1:,} more." * (len(lacking) > 1)
        warn(
            f"it is divisible, but its device, {quoted(setting.devices[work.device[index]].name)}, "
            f"has no CPU, so that changes nothing.{others} Give the device a cpu_speed.",
            place(index),
        )


def check_places(work: Workload, setting: Setting, place: TaskPlace) -> None:
    """Refuse a task that can be neither sent, kept nor dropped."""
    stranded = (np.diff(setting.links.start) == 0) & (setting.hardware.cpu_speed == 0)
    if not stranded.any():
        return
    for index in np.flatnonzero(stranded[work.device] & work.must_run())[:1].tolist():
        raise bad_input(
            f"it can go nowhere: its device, {quoted(setting.devices[work.device[index]].name)}, "
            "reaches no server and has no CPU. Give the device a server or a cpu_speed, or the "
            "task a drop_penalty.",
            place(index),
        )


def check_arcs(work: Workload, setting: Setting, name: TaskPlace, place: TaskPlace) -> None:
    """Refuse a predecessor on another device, or later in an order that is to be kept."""
    if work.after is None:
        return
    tail, head = work.after.predecessor, work.after.successor
    for arc in np.flatnonzero(work.device[tail] != work.device[head])[:1].tolist():
        theirs, own = (quoted(setting.devices[work.device[end[arc]]].name) for end in (tail, head))
        raise bad_input(
            f"{quoted(name(tail[arc]))} is on device {theirs}, and this task on {own}. Arcs stay "
            "within a device: move one of the two, or remove the arc.",
            f"{place(head[arc])}, after",
        )
    for arc in np.flatnonzero((tail > head) & setting.values["keep_order"])[:1].tolist():
        raise bad_input(
            f"{quoted(name(tail[arc]))} is listed later, and keep_order keeps it there. List it "
            "before this task, or turn keep_order off.",
            f"{place(head[arc])}, after",
        )


def check_downlinks(work: Workload, setting: Setting, place: TaskPlace) -> None:
    """Refuse a result with no way back from some server that could run its task."""
    if (results := work.column("result_bits")) is None:
        return
    links, lacking = setting.links, np.full(len(setting.devices), -1)
    without = np.flatnonzero(links.down_rate == 0)[::-1]
    lacking[links.device[without]] = links.server[without]
    for index in np.flatnonzero((results > 0) & (lacking[work.device] >= 0))[:1].tolist():
        device = setting.devices[u := work.device[index]]
        which = f" from server {quoted(setting.servers[lacking[u]].name)}" * bool(device.down_rate)
        raise bad_input(
            f"it has result_bits, but its device, {quoted(device.name)}, has no down_rate{which}. "
            'Give the device one, like "20 Mbit/s".',
            place(index),
        )


def check_optimum_exists(
    work: Workload, setting: Setting, urgency: Floats, place: TaskPlace
) -> None:
    """Refuse a task whose cost keeps falling as it slows without limit."""
    unhurried = urgency == 0
    if work.deadline is not None:
        unhurried &= np.isinf(work.deadline)
    if work.after and unhurried.any():
        unhurried &= work.after.most_ahead(1.0 * (~unhurried & work.must_run())) == 0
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
