"""The dual of a partial plan's P3: a flow from the arrivals, through the steps, to the finishes.

What flows through a step is the price of its time. Every flow gives a bound, so a child starts
from its parent's, and shifts some from a short path to the longest until its fate is plain.

A mode has two steps, its send and then its run. A local task's send takes no time. Nor does either
step of a dropped one, which costs its penalty.
"""

import math
from typing import Any

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.core.best_response import cost_rate, energy, pace_at
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.instance import DEVICE_SUM, DROPPED, MAKESPAN, TASK_SUM, Instance
from mecopt.solvers.engines.core.modes import NONE

STEP = record(
    # The curve of its energy, and its time and energy from the curve's `top_price` up.
    "size scale offset low top top_price fastest most_energy "
    # A send's `release` is the arrival, and a run's is the latency. Delay counts from `origin`.
    "release deadline weight origin "
    # Flows in from its own task and from its queue, and out to the measure and to the deadline.
    "own queue paid due "
    # Their sum; what the step takes at that price; the time saved per unit of price; its end.
    "price time energy sensitivity end "
    # At full speed: its earliest end, and the latest start that the deadlines allow.
    "soonest start_by",
    # Tasks whose latest finish is paid for as one have the same `leader`, the first of them.
    "is_local sends task mode place resource capacity leader "
    # Its neighbours on its resource, and whether it waits for the one before. A run is `admitted`
    # if it was the first of its device on its server.
    "before after waits rank admitted marked",
)

# Next to standing still: what a slower step would save is lost in rounding.
_LEAST_EFFICIENCY = 1e-15
_LEAST_SPEED = 1e-12


def leaders_of(instance: Instance) -> Ints:
    """For each task, the first with which it shares its weight."""
    measure, devices = instance.rules[0]["measure"], instance.tasks["device"]
    if measure == DEVICE_SUM:
        _, first, group = np.unique(devices, return_index=True, return_inverse=True)
        leaders: Ints = first[group]
        return leaders
    return np.arange(len(devices)) * int(measure != MAKESPAN)


@kernel
def write_steps(
    instance: Instance, modes: Records, leaders: Ints, feasibility: bool, steps: Records
) -> None:
    """Mode m has the steps 2m and 2m + 1. For `feasibility`, all is at full speed and free."""
    for m in range(len(modes)):
        mode, send, run = modes[m], steps[2 * m], steps[2 * m + 1]
        task = instance.tasks[mode.task]
        for step in (send, run):
            step.task, step.mode, step.place, step.deadline = mode.task, m, mode.place, math.inf
            step.leader, step.capacity = NONE, len(instance.devices)
        send.sends, send.release, send.fastest = 1, task.arrival, mode.send
        send.resource = mode.lane
        run.release, run.fastest, run.resource = mode.latency, mode.run, mode.processor
        if mode.place >= 0:
            run.capacity = instance.servers[mode.server].max_devices
        if mode.place != DROPPED:
            run.deadline = task.too_late
        if feasibility:
            continue
        paced, run.most_energy = run if mode.is_local else send, mode.fixed
        paced.size, paced.scale, paced.offset = mode.size, mode.scale, mode.offset
        paced.is_local, paced.top, paced.top_price = mode.is_local, mode.top, mode.top_price
        paced.low = max(mode.low, _LEAST_SPEED * mode.top if mode.is_local else _LEAST_EFFICIENCY)
        paced.most_energy = energy(mode, mode.size, paced.fastest)
        if mode.place != DROPPED and task.weight > 0:
            run.weight, run.leader = task.weight, leaders[mode.task]
        run.origin = task.arrival * (instance.rules[0].measure == TASK_SUM)


# One arc of a cycle: in which direction its flow changes, and whether its step's price does too.
ARC = record("sign price", "step kind passes")
_OWN, _QUEUE, _PAID, _DUE = range(4)

_ROUNDING = 1e-14
_MOST_TRIALS = 30


@inner
def respond(step: Any, price: float) -> tuple[float, float, float]:
    """The time and energy that cost least at a price, and the time saved per unit of price."""
    if price >= step.top_price:
        return step.fastest, step.most_energy, 0.0
    pace = pace_at(step, price)
    time, rate = step.size / pace, cost_rate(step, pace)
    # How fast the price rises with the log of the pace.
    rise = 3 * price if step.is_local else pace * pace * (rate - step.offset + step.scale)
    return time, rate * time, time / rise if pace > step.low else 0.0


@inner
def _balance(steps: Records, order: Ints, count: int, tasks: Records) -> float:
    """From the last step back, make what flows in equal what flows out. Returns the bound."""
    gross = credit = 0.0
    for rank in range(2 * count - 1, -1, -1):
        v = 2 * order[rank >> 1] + (rank & 1)
        step = steps[v]
        out = step.paid + step.due if rank & 1 else steps[v + 1].own
        if step.after != NONE:
            out += steps[step.after].queue
        total = step.own + step.queue
        if total == 0:
            step.own = out
        elif total != out:
            step.own, step.queue = out * (step.own / total), out * (step.queue / total)
        # The error of a price this near is of second order.
        if abs(out - step.price) > 1e-9 * out:
            step.price = out
            step.time, step.energy, step.sensitivity = respond(step, out)
        step.rank = rank
        gross += step.energy + out * step.time + step.own * step.release
        credit += step.paid * step.origin + (step.due * step.deadline if step.due > 0 else 0.0)
        if step.leader != NONE:
            # The first of its group to be simulated.
            tasks[step.leader].last = v
    return gross - credit * (1 + _ROUNDING)


@inner
def _worst(
    steps: Records, order: Ints, count: int, tasks: Records, value: float
) -> tuple[float, int, int]:
    """Simulation the steps. Returns the duality gap, and the step and arc that add most to it."""
    gap, most, where, kind = 0.0, 0.0, NONE, _OWN
    for rank in range(2 * count):
        v = 2 * order[rank >> 1] + (rank & 1)
        step = steps[v]
        ready = step.release + (steps[v - 1].end if rank & 1 else 0.0)
        free = ready if step.before == NONE else steps[step.before].end
        step.waits, step.end = free > ready, max(free, ready) + step.time
        waste = abs(free - ready) * (step.own if step.waits else step.queue)
        gap += waste
        if waste > most:
            most, where, kind = waste, v, _OWN
        if step.leader != NONE and step.end > steps[tasks[step.leader].last].end:
            tasks[step.leader].last = v
    for v in range(1, 2 * count, 2):
        step, waste, late = steps[v], 0.0, steps[v].end - steps[v].deadline
        if step.paid > 0:
            waste = step.paid * (steps[tasks[step.leader].last].end - step.end)
            gap += waste
            if waste > most:
                most, where, kind = waste, v, _PAID
        if late > 0 or step.due > 0:
            # What lateness costs is not known yet, so guess it.
            guess = step.price + abs(value) / (step.deadline - steps[v - 1].release + 1e-300)
            waste = late * (guess if late > 0 else -step.due)
            gap += waste
            if waste > most:
                most, where, kind = waste, v, _DUE
    return gap, where, kind


@inner
def _note(arc: Any, step: int, kind: int, sign: float) -> None:
    arc.step, arc.kind, arc.sign, arc.passes = step, kind, sign, 0


@inner
def _tail(steps: Records, v: int, kind: int) -> int:
    before: int = steps[v].before
    return before if kind == _QUEUE else v - 1 if v & 1 else NONE


@inner
def _trace(steps: Records, tasks: Records, arcs: Records, v: int, kind: int) -> int:
    """List a longest path and a path with flow, back to where they meet. Returns how many arcs."""
    step, used = steps[v], 2
    late, up, down = step.end - step.deadline, v, v
    if kind == _DUE:
        _note(arcs[0], v, kind, 1.0 if late > 0 else -1.0)
        up, down, used = (v, NONE, 1) if late > 0 else (NONE, v, 1)
    elif kind == _PAID:
        up = tasks[step.leader].last
        _note(arcs[0], up, kind, 1.0)
        _note(arcs[1], v, kind, -1.0)
    else:
        _note(arcs[0], v, step.waits, 1.0)
        _note(arcs[1], v, 1 - step.waits, -1.0)
        up, down = _tail(steps, v, step.waits), _tail(steps, v, 1 - step.waits)
    while up != down:
        rising = down == NONE or (up != NONE and steps[up].rank > steps[down].rank)
        u, sign = (up, 1.0) if rising else (down, -1.0)
        step = steps[u]
        if kind == _DUE and step.due > 0 and abs(step.end - step.deadline) < 0.5 * abs(late):
            # Trade with an earlier deadline that binds, and leave the steps before it as they are.
            _note(arcs[used], u, kind, -sign)
            return used + 1
        arc_in = step.waits if rising else int(step.queue > step.own)
        _note(arcs[used], u, arc_in, sign)
        arcs[used].passes, arcs[used].price, used = 1, step.price, used + 1
        u = _tail(steps, u, arc_in)
        up, down = (u, down) if rising else (up, u)
    return used


@inner
def _amount(steps: Records, arcs: Records, used: int) -> float:
    """How much to shift, so that both paths are about as long: Newton's method in a bracket."""
    lead, most, enough = 0.0, math.inf, 0.0
    for a in range(used):
        arc, step = arcs[a], steps[arcs[a].step]
        flow = step.queue if arc.kind == _QUEUE else step.paid
        if arc.kind == _OWN:
            flow, lead = step.own, lead + arc.sign * step.release
        elif arc.kind == _DUE:
            flow, lead = step.due, lead - arc.sign * step.deadline
        most, enough = min(most, flow) if arc.sign < 0 else most, max(enough, step.top_price)
    most = enough if most == math.inf else most
    low, high, amount, overshot = 0.0, most, 0.0, False
    for trial in range(_MOST_TRIALS):
        slope, sensitivity = lead, 0.0
        for a in range(used):
            arc, step = arcs[a], steps[arcs[a].step]
            if arc.passes:
                if trial:
                    step.price = max(arc.price + arc.sign * amount, 0.0)
                    step.time, step.energy, step.sensitivity = respond(step, step.price)
                slope, sensitivity = slope + arc.sign * step.time, sensitivity + step.sensitivity
        if slope == 0 or (slope > 0 and amount == most):
            return amount
        low, high, overshot = (amount, high, overshot) if slope > 0 else (low, amount, True)
        move = slope / sensitivity
        if abs(move) < 0.3 * min(amount, most - amount) and low <= amount + move <= high:
            return amount + move
        creeps = trial > 0 and amount < move and amount + move < 1e-4 * high
        amount += move
        if amount >= high and not overshot:
            amount = high
        elif creeps or not low < amount < high:
            amount = low + (high - low) * (0.1 if low < 0.01 * high and amount < high else 0.5)
    return low


@inner
def ascend(
    steps: Records, order: Ints, count: int, tasks: Records, arcs: Records, aim: Any
) -> tuple[float, int]:
    """The bound of the flow that is left in `steps`, and the work that it took.

    `aim` is the bound that would do, the relative gap that is near enough, and the most rounds.
    """
    target, precision, most_rounds = aim
    rounds, work = 0, 20 + 3 * count
    while True:
        value, rounds = _balance(steps, order, count, tasks), rounds + 1
        work += 3 * count
        if value >= target or rounds == most_rounds:
            return value, work
        gap, v, kind = _worst(steps, order, count, tasks, value)
        if v == NONE or gap <= min(precision * value, 0.2 * (target - value)):
            return value, work
        used = _trace(steps, tasks, arcs, v, kind)
        amount = _amount(steps, arcs, used)
        work += 10 + 8 * used
        most_rounds = most_rounds if amount > 0 else rounds + 1
        for a in range(used):
            arc, step, change = arcs[a], steps[arcs[a].step], arcs[a].sign * amount
            if arc.kind == _OWN:
                step.own += change
            elif arc.kind == _QUEUE:
                step.queue += change
            elif arc.kind == _PAID:
                step.paid += change
            else:
                step.due += change
