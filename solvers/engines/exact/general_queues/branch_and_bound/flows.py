"""The modes to serve each task. A mode is a place, and two steps: the send and then the run.

A local task's send takes no time. Nor does either step of a dropped one, which costs its penalty.

The dual of a partial plan's P3: a flow from the arrivals, through the steps, to the finishes.

What flows through a step is the price of its time. Every flow gives a bound, so a child starts
from its parent's, and shifts some from a short path to the longest until its fate is plain.
"""

import math
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.best_response import unlimited_efficiency
from mecopt.solvers.engines.core.compiling import Records, inner, record
from mecopt.solvers.engines.core.instance import (
    DEVICE_SUM,
    DROPPED,
    LOCAL,
    MAKESPAN,
    TASK_SUM,
    Instance,
)

NONE = -1

STEP = record(
    # Its energy's curve; its time and energy from `top_price` up; and those from `low_price` down.
    "size factor offset top_price fastest most_energy low_price slowest least_energy "
    # A send's `release` is the arrival, and a run's is the latency. Delay counts from `origin`.
    "release deadline weight origin "
    # Flows in from its own task and from its queue, and out to the measure and to the deadline.
    "own queue paid due "
    # Their sum; what the step takes at that price; the time saved per unit of price; its end.
    "price time energy sensitivity end "
    # At full speed: its earliest end, and the latest start that the deadlines allow.
    "soonest start_by",
    # Tasks whose latest finish is paid for as one have the same `leader`, the first of them.
    "sends task mode place resource capacity leader "
    # Its neighbours on its resource, and whether it waits for the one before. A run is `admitted`
    # if it was the first of its device on its server.
    "before after waits rank admitted marked",
)

# Next to standing still: what a slower step would save is lost in rounding.
_LEAST_EFFICIENCY = 1e-15
_LEAST_SPEED = 1e-12


def leaders_of(instance: Instance, tasks: Ints) -> Ints:
    """For each of these tasks, the position of the first with which it shares its weight."""
    measure = instance.rules[0]["measure"]
    if measure == DEVICE_SUM:
        devices = instance.tasks["device"][tasks]
        _, first, group = np.unique(devices, return_index=True, return_inverse=True)
        return first[group]
    return np.arange(len(tasks)) * int(measure != MAKESPAN)


def places_of(instance: Instance, tasks: Ints) -> tuple[Ints, Ints]:
    """For each mode in turn, its task's position in `tasks`, and its place."""
    chosen = instance.tasks[tasks]
    devices = instance.devices[chosen["device"]]
    counts = devices["stop_link"] - devices["first_link"]
    sent = np.repeat(np.arange(len(tasks)), counts)
    links = np.arange(len(sent)) + (devices["stop_link"] - np.cumsum(counts))[sent]
    local = np.flatnonzero(devices["cpu_speed"] > 0)
    dropped = np.flatnonzero(np.isfinite(chosen["penalty"]))
    owner = np.concatenate((sent, local, dropped))
    place = np.concatenate((links, np.full(len(local), LOCAL), np.full(len(dropped), DROPPED)))
    order = np.argsort(owner, kind="stable")
    return owner[order], place[order]


def steps_of(instance: Instance, tasks: Ints, *, feasibility: bool = False) -> Records:
    """Mode m has the steps 2m and 2m + 1. For `feasibility`, all is at full speed and free."""
    owner, place = places_of(instance, tasks)
    steps, task = np.zeros(2 * len(owner), STEP), instance.tasks[tasks[owner]]
    sends, runs = steps[::2], steps[1::2]
    steps["task"], steps["place"] = owner.repeat(2), place.repeat(2)
    steps["mode"], steps["deadline"] = np.arange(len(steps)) // 2, math.inf
    steps["resource"] = steps["leader"] = NONE
    sends["sends"], sends["release"], runs["capacity"] = 1, task["arrival"], len(instance.devices)
    sent, local, served = place >= 0, place == LOCAL, place != DROPPED
    sends[sent] = _sends(instance, task[sent], place[sent], sends[sent])
    runs[sent] = _server_runs(instance, task[sent], place[sent], runs[sent])
    runs[local] = _local_runs(instance, task[local], runs[local])
    runs["most_energy"][~served] = task["penalty"][~served]
    runs["deadline"][served] = task["too_late"][served]
    if feasibility:
        steps["top_price"] = steps["most_energy"] = 0.0
    else:
        runs["weight"] = task["weight"] * served
        runs["leader"] = np.where(runs["weight"] > 0, leaders_of(instance, tasks)[owner], NONE)
        runs["origin"] = task["arrival"] * (instance.rules[0]["measure"] == TASK_SUM)
    return steps


def _price_ratio(z: Floats) -> Floats:
    return np.where(z < 1e-3, z * z * (1 / 2 + z / 3), (z - 1) * np.exp(z) + 1)


def _sends(instance: Instance, task: Records, place: Ints, steps: Records) -> Records:
    device, link = instance.devices[task["device"]], instance.links[place]
    shannon = (link["rate"] == 0) & (task["bits"] > 0)
    share = np.where(shannon, device["share"], 1.0)
    noise = np.where(shannon, link["noise"] * share, 1.0)
    size, factor = task["load"] / share, device["eta"] * noise
    offset = device["eta"] * device["circuit_power"]
    top = np.log1p(task["max_power"] / noise)
    low = np.minimum(np.maximum(np.log1p(task["min_power"] / noise), _LEAST_EFFICIENCY), top)
    steps["size"], steps["factor"], steps["offset"] = size, factor, offset
    steps["resource"] = device["lane"]
    steps["fastest"], steps["slowest"] = size / top, size / low
    np.divide(task["bits"], link["rate"], out=steps["fastest"], where=link["rate"] > 0)
    steps["most_energy"] = (device["eta"] * task["max_power"] + offset) * steps["fastest"]
    steps["least_energy"] = (factor * np.expm1(low) + offset) * steps["slowest"]
    steps["top_price"] = np.where(shannon & (low < top), factor * _price_ratio(top) - offset, 0.0)
    steps["low_price"] = factor * _price_ratio(low) - offset
    return steps


def _server_runs(instance: Instance, task: Records, place: Ints, steps: Records) -> Records:
    device, index = instance.devices[task["device"]], instance.links["server"][place]
    server = instance.servers[index]
    steps["fastest"] = task["cycles"] / np.where(task["speed"] > 0, task["speed"], server["speed"])
    steps["most_energy"] = device["eta"] * device["idle_power"] * steps["fastest"]
    steps["release"], steps["capacity"] = server["latency"], server["max_devices"]
    steps["resource"] = 2 * len(instance.devices) + index
    return steps


def _local_runs(instance: Instance, task: Records, steps: Records) -> Records:
    device, size = instance.devices[task["device"]], task["cycles"]
    top, factor = device["cpu_speed"], device["eta"] * device["capacitance"]
    low = np.maximum(device["min_cpu_speed"], _LEAST_SPEED * top)
    pinned = np.clip(task["speed"], low, top)
    low, top = np.where(task["speed"] > 0, pinned, (low, top))
    steps["size"], steps["factor"] = size, factor
    steps["fastest"], steps["most_energy"] = size / top, factor * size * top**2
    steps["slowest"], steps["least_energy"] = size / low, factor * size * low**2
    steps["top_price"] = 2 * factor * top**3 * ((size > 0) & (low < top))
    steps["low_price"] = 2 * factor * low**3
    steps["resource"] = len(instance.devices) + task["device"]
    return steps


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
    if price <= step.low_price:
        return step.slowest, step.least_energy, 0.0
    if step.sends:
        z = unlimited_efficiency((price + step.offset) / step.factor)
        time, power = step.size / z, step.factor * math.expm1(z)
        return time, (power + step.offset) * time, time / (z * z * (power + step.factor))
    speed = math.pow(price / (2 * step.factor), 1 / 3)
    time = step.size / speed
    return time, step.factor * step.size * speed * speed, time / (3 * price)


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
