"""Each task's best response to given prices over time, exactly and in continuous time.

A mode has a first stage whose length is a decision (a send, or a local run), and then a run of
fixed length, which for a local task is empty and free. The manual's page on queues has the proof.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.best_response import Curve, curve_of, energy, unlimited_pace
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance

# `paid` is the integral of the resource's price up to `start`. `used` is the time that modes take.
PIECE = record("start stop price paid used")
RESPONSE = record(
    # A task pays `weight` for each second after `due`, and `admission_share` × its server's
    # admission price.
    "weight due deadline admission_share "
    # `fixed` is the part of `cost` that neither prices nor the weight change.
    "start end run finish fixed cost",
    "place first second",
)
# A corner of a piecewise linear cost. The run that goes with it starts no earlier than `run`.
CORNER = record("time cost run")
MEMO = record("ratio time energy")
NOWHERE = -3


class Prices(NamedTuple):
    """Resource r has `pieces[first[r]:first[r + 1]]`, from 0 to infinity, the last one free.

    Resources are numbered: lanes, CPUs, servers, and one that is always free.
    """

    pieces: Records
    first: Ints
    admission: Floats
    responses: Records
    corners: Records
    memo: Records


@inner
def piece_at(pieces: Records, first: Ints, resource: int, time: float) -> int:
    """The resource's piece that holds this time."""
    low, high = first[resource], first[resource + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        if pieces[middle].stop <= time:
            low = middle + 1
        else:
            high = middle
    return int(low)


@inner
def paid_until(piece: Any, time: float) -> float:
    """The integral of the price up to a time in this piece."""
    return float(piece.paid + piece.price * (time - piece.start))


@inner
def _hold(pieces: Records, k: int, start: float, end: float, count: float) -> float:
    """The price of an interval that starts in piece k, which is also counted as used."""
    total = 0.0
    while True:
        piece = pieces[k]
        time = min(end, piece.stop) - max(start, piece.start)
        total += piece.price * time
        piece.used += count * time
        if end <= piece.stop:
            return float(total)
        k += 1


@inner
def charge(pieces: Records, first: Ints, response: Any, count: float) -> float:
    """What a mode pays for its time."""
    k = piece_at(pieces, first, response.first, response.start)
    total = _hold(pieces, k, response.start, response.end, count)
    k = piece_at(pieces, first, response.second, response.run)
    total += _hold(pieces, k, response.run, response.finish, count)
    return float(total + response.weight * max(response.finish - response.due, 0.0))


@inner
def _best_length(curve: Curve, price: float, memo: Any) -> tuple[float, float]:
    """The length that minimizes price × length + energy, were there no limits, and its energy."""
    if curve.scale == 0:
        return 0.0, 0.0
    ratio = (price + curve.offset) / curve.scale
    if ratio < 1e-200 or ratio > 1e200:
        return math.inf if ratio < 1 else 0.0, 0.0
    key = -ratio if curve.is_local else ratio
    if memo.ratio != key:
        pace = unlimited_pace(curve, price)
        memo.ratio, memo.time = key, 1 / pace
        memo.energy = pace * pace if curve.is_local else math.expm1(pace) / pace
    time = curve.size * memo.time
    return time, curve.scale * curve.size * memo.energy + curve.offset * time


@inner
def _runs(
    pieces: Records,
    k: int,
    response: Any,
    time: float,
    last: float,
    length: float,
    corners: Records,
) -> int:
    """The least cost of a run that starts at a time or later, up to `last`.

    Its corners fill the end of `corners`. Returns the index of the first.
    """
    count, j, bend = 0, k, response.due - length
    while True:
        while pieces[k].stop <= time:
            k += 1
        while pieces[j].stop - length <= time:
            j += 1
        end = time + length
        cost = paid_until(pieces[j], end) - paid_until(pieces[k], time)
        corners[count].time = time
        corners[count].cost = cost + response.weight * max(end - response.due, 0.0)
        count += 1
        if time >= last:
            break
        time = min(min(pieces[k].stop, pieces[j].stop - length), bend if time < bend else last)
        time = min(time, last)
    top = len(corners) - 1
    least, run = corners[count - 1].cost, last
    corners[top].time, corners[top].cost, corners[top].run = last, least, last
    for c in range(count - 2, -1, -1):
        here, after = corners[c], corners[c + 1]
        if here.cost < least:
            if corners[top].time > after.time or after.cost > least:
                part = (least - here.cost) / (after.cost - here.cost)
                top -= 1
                corners[top].time = min(here.time + part * (after.time - here.time), after.time)
                corners[top].cost, corners[top].run = least, run
            least, run = here.cost, here.time
        elif c > 0:
            continue
        top -= 1
        corners[top].time, corners[top].cost, corners[top].run = here.time, least, run
    return top


@inner
def _ends(pieces: Records, k: int, latency: float, top: int, corners: Records) -> int:
    """The cheapest one under `least`: its cost, start, end, energy and run, and the work."""
    count, time = 0, corners[top].time - latency
    for c in range(top, len(corners)):
        here, after = corners[c], corners[min(c + 1, len(corners) - 1)]
        time = since = here.time - latency
        until = after.time - latency
        slope = (after.cost - here.cost) / (until - since) if until > since else 0.0
        while True:
            while pieces[k].stop <= time:
                k += 1
            corner = corners[count]
            corner.time, corner.run = time, here.run
            corner.cost = here.cost + slope * (time - since) + paid_until(pieces[k], time)
            count += 1
            time = pieces[k].stop
            if time >= until:
                break
    # So that even a single corner makes a segment.
    corners[count].time, corners[count].cost = corners[count - 1].time, corners[count - 1].cost
    return count


@inner
def _first_stage(
    priced: Prices, k: int, slot: int, curve: Curve, limits: Any, count: int, least: float
) -> tuple[float, float, float, float, float, int]:
    """The cheapest first stage under `least`: its cost, start, end, energy and run, and the work.

    A best one starts inside a piece and has the length that answers that piece's price, or it
    starts where the price falls and has a length between the two answers.
    """
    pieces, corners, memo = priced.pieces, priced.corners, priced.memo
    (arrival, shortest, longest), last = limits, corners[count].time
    most_energy = energy(curve, curve.size, shortest)
    least_energy = energy(curve, curve.size, longest)
    start = end = used = run = 0.0
    before, since, c, work = shortest, arrival, 0, 0
    while True:
        piece = pieces[k]
        length, spent = _best_length(curve, piece.price, memo[(8 * k + slot) & (len(memo) - 1)])
        if length <= shortest:
            length, spent = shortest, most_energy
        elif length >= longest:
            length, spent = longest, least_energy
        paid, turn = paid_until(piece, since), since + length
        low, high = since + min(before, length), piece.stop + length
        while c > 0 and corners[c].time > low:
            c -= 1
        while low <= last:
            work += 1
            here, after = corners[c], corners[c + 1]
            if after.time >= low:
                width = after.time - here.time
                slope = (after.cost - here.cost) / width if width > 0 else 0.0
                left, right = max(low, here.time), min(high, after.time)
                # Exact from `turn` on. Before it, the energy is at least its tangent.
                at = left if slope >= piece.price else right
                cost = here.cost + slope * (at - here.time) - paid + spent
                if cost + piece.price * (turn - at) < least:
                    if at >= turn:
                        least, used, run = cost + piece.price * (turn - at), spent, here.run
                        start, end = max(at - length, since), at
                    if left <= turn and before < length:
                        time = _best_length(curve, max(slope, 0.0), memo[0])[0]
                        time = min(max(time, left - since), min(right, turn) - since)
                        time = min(max(time, shortest), longest)
                        own = energy(curve, curve.size, time)
                        cost = here.cost + slope * (since + time - here.time) - paid + own
                        if cost < least:
                            least, start, end, used = cost, since, since + time, own
                            run = here.run
                        work += 3
            if after.time >= high or c + 1 == count:
                break
            c += 1
        if piece.stop + shortest > last:
            return least, start, end, used, run, work
        before, since, k, work = length, piece.stop, k + 1, work + 1


@inner
def _try_place(instance: Instance, priced: Prices, i: int, place: int) -> int:
    """Move task i to its cheapest mode at a place, if that is cheaper. Returns the work."""
    task, response = instance.tasks[i], priced.responses[i]
    device, pieces, first = instance.devices[task.device], priced.pieces, priced.first
    one, two = len(instance.devices) + task.device, len(first) - 2
    latency = length = fixed = admission = 0.0
    if place != LOCAL:
        s = instance.links[place].server
        one, two, server = device.lane, 2 * len(instance.devices) + s, instance.servers[s]
        latency, length = server.latency, task.cycles / server.speed
        fixed = device.eta * device.idle_power * length
        admission = response.admission_share * priced.admission[s]
    curve = curve_of(instance, task, place)
    shortest, longest = curve.size / curve.top, curve.size / curve.low
    soonest = task.arrival + shortest + latency
    if soonest + length > response.deadline:
        return 1
    if curve.offset > 0 or curve.scale == 0:
        longest = max(min(_best_length(curve, 0.0, priced.memo[1])[0], longest), shortest)
    floor = fixed + admission + energy(curve, curve.size, longest)
    if response.weight == 0 and response.deadline == math.inf:
        # It can wait until all is free.
        if floor < response.cost:
            response.cost, response.place = floor, NOWHERE
        return 1
    last = response.deadline
    if response.weight > 0:
        spare = response.cost - floor
        if response.cost == math.inf:
            response.first, response.second, response.run = one, two, soonest
            response.finish = soonest + length
            response.start, response.end = task.arrival, task.arrival + shortest
            spare = 2 * (charge(pieces, first, response, 0.0) + energy(curve, curve.size, shortest))
        last = min(last, (response.due + spare / response.weight) * (1 + 1e-14))
    if floor >= response.cost or last < soonest + length:
        return 2
    last = max(last - length, soonest)
    k = piece_at(pieces, first, two, soonest)
    top = _runs(pieces, k, response, soonest, last, length, priced.corners)
    work = 6 + 2 * (piece_at(pieces, first, two, last) - k)
    if floor + priced.corners[top].cost >= response.cost:
        return work
    k = piece_at(pieces, first, one, task.arrival)
    count = _ends(pieces, k, latency, top, priced.corners)
    # Rounding must not leave the shortest stage without a corner to end at.
    for c in range(count + 1):
        priced.corners[c].time = max(priced.corners[c].time, task.arrival + shortest)
    longest = max(min(longest, last * (1 + 1e-15) - latency - task.arrival), shortest)
    limits, least = (task.arrival, shortest, longest), response.cost - fixed - admission
    cost, start, end, spent, run, steps = _first_stage(
        priced, k, place + 3, curve, limits, count, least
    )
    if cost < least:
        response.place, response.first, response.second, response.start = place, one, two, start
        response.end = end
        response.run = max(run, end + latency)
        response.finish, response.fixed = response.run + length, fixed + spent
        response.cost = cost + fixed + admission
    return work + count + steps


@kernel
def respond(instance: Instance, priced: Prices, i: int, budget: int) -> tuple[int, int]:
    """Give tasks their cheapest modes, from task i on. Returns the next task, and the work done."""
    pieces, work = priced.pieces, np.int64(0)
    if i == 0:
        paid = 0.0
        for piece in pieces:
            piece.paid, piece.used = paid, 0.0
            paid = paid + piece.price * (piece.stop - piece.start) if piece.stop < math.inf else 0.0
    while i < len(instance.tasks) and work < budget:
        task, response = instance.tasks[i], priced.responses[i]
        device, cost = instance.devices[task.device], math.inf
        # Its last mode is still open, and narrows the search.
        if response.place >= LOCAL and response.finish <= response.deadline * (1 + 1e-15):
            cost = response.fixed + charge(pieces, priced.first, response, 0.0)
            if response.place != LOCAL:
                cost += (
                    response.admission_share
                    * priced.admission[instance.links[response.place].server]
                )
        response.cost = min(cost, task.penalty)
        if task.penalty <= cost:
            response.place = DROPPED
        for place in range(device.first_link - (device.cpu_speed > 0), device.stop_link):
            work += _try_place(instance, priced, i, place if place >= device.first_link else LOCAL)
        if response.place >= LOCAL:
            charge(pieces, priced.first, response, 1.0)
        else:
            response.finish = response.due if response.place == DROPPED else math.inf
        i, work = i + 1, work + 8
    return i, int(work)
