"""The general model as a plain event simulation, from users' objects and nothing derived."""

import heapq
import math
from collections import defaultdict, deque
from collections.abc import Mapping


def _share(problem, schedule, u):
    device = problem.devices[u]
    if problem.sharing == "slices":
        return device.bandwidth_share or schedule.shares[u]
    if problem.channel.access == "tdma":
        return 1.0
    others = [d for d in problem.devices if d.rate is None and not d.bandwidth_share]
    taken = sum(d.bandwidth_share or 0 for d in problem.devices)
    return device.bandwidth_share or (1 - taken) / len(others)


def _rate(problem, schedule, i, server):
    device, channel = problem.devices[problem.device[i]], problem.channel
    value = device.link[server.name] if isinstance(device.link, Mapping) else device.link
    if device.rate is not None:
        return value
    if device.distance is not None:
        nearness = channel.reference_distance / value
        value = channel.reference_gain * nearness**channel.path_loss_exponent
    band = channel.bandwidth * _share(problem, schedule, problem.device[i])
    snr = schedule.powers[i] * value / (channel.noise_density * band)
    return band * math.log1p(snr) / math.log(2)


def _stages(problem, schedule):
    """By (task, part): (resource, seconds, joules, the wait after it) for each of its stages."""
    stages, slices = {}, problem.sharing == "slices"
    sent = dict.fromkeys(schedule.order, 1.0)
    if schedule.fractions is not None:
        sent = {i: schedule.fractions[i] for i in sent}
    for i in schedule.order:
        u, server = problem.device[i], problem.servers[schedule.servers[i]]
        device = problem.devices[u]
        send = problem.bits[i] and sent[i] * problem.bits[i] / _rate(problem, schedule, i, server)
        speed = schedule.speeds[i] if slices else server.speed
        run = problem.cycles[i] and sent[i] * problem.cycles[i] / speed
        lane = ("lane", u if slices or problem.channel.access == "fdma" else None)
        stages[i, "sent"] = [
            (lane, send, (schedule.powers[i] + device.circuit_power) * send, server.latency),
            ((server.name, u if slices else None), run, device.idle_power * run, 0.0),
        ]
        if problem.result_bits[i]:
            rate = device.down_rate
            back = (
                sent[i]
                * problem.result_bits[i]
                / (rate[server.name] if isinstance(rate, Mapping) else rate)
            )
            stages[i, "sent"].append((("return", i), back, device.receive_power * back, 0.0))
    for i in schedule.local:
        u, cycles = problem.device[i], (1 - sent.get(i, 0)) * problem.cycles[i]
        speed = (schedule.local_speeds if i in sent else schedule.speeds)[i]
        joules = problem.devices[u].capacitance * speed**2 * cycles
        stages[i, "kept"] = [(("cpu", u), cycles and cycles / speed, joules, 0.0)]
    return stages


def _inputs(problem, stages, part, k):
    """The stages of its predecessors that a stage of a task's part waits for."""
    i, where = part
    for p in [(p, side) for p in problem.after[i] for side in ("sent", "kept")]:
        if p in stages and where == "kept":
            yield p, len(stages[p]) - 1
        elif p in stages and k < min(2, len(stages[p])):
            yield p, k


def spent_by_events(problem, schedule):
    """Each device's energy."""
    spent = [0.0] * len(problem.devices)
    for (i, _), steps in _stages(problem, schedule).items():
        spent[problem.device[i]] += sum(step[2] for step in steps)
    return spent


def simulate_events(problem, schedule):
    """The objective, and each task's finish. Deadlines are not looked at."""
    stages, turns, busy, ready = _stages(problem, schedule), defaultdict(deque), set(), set()
    for i, steps in stages.items():
        for k, (resource, *_) in enumerate(steps):
            turns[resource].append((i, k))
    events, finish = [(problem.arrival[i[0]], "ready", i, 0) for i in stages], {}
    ended = set()
    heapq.heapify(events)
    while events:
        now, kind, i, k = heapq.heappop(events)
        resource, _, _, wait = stages[i][k]
        if kind == "ready":
            ready.add((i, k))
        else:
            busy.remove(resource)
            ended.add((i, k))
            finish[i[0]] = now
            if k + 1 < len(stages[i]):
                heapq.heappush(events, (now + wait, "ready", i, k + 1))
        for resource, queue in turns.items():
            if resource in busy or not queue or queue[0] not in ready:
                continue
            if set(_inputs(problem, stages, *queue[0])) <= ended:
                i, k = queue.popleft()
                busy.add(resource)
                heapq.heappush(events, (now + stages[i][k][1], "end", i, k))

    latest = defaultdict(float)
    for i, end in finish.items():
        latest[problem.device[i]] = max(latest[problem.device[i]], end)
    objective = {
        "makespan": max(finish.values(), default=0.0),
        "device-sum": sum(problem.devices[u].weight * end for u, end in latest.items()),
        "task-sum": sum(
            problem.weight[i] * (end - problem.arrival[i]) for i, end in finish.items()
        ),
        "none": 0.0,
    }[problem.delay]
    for (i, _), steps in stages.items():
        eta = problem.devices[problem.device[i]].eta
        objective += (problem.eta if eta is None else eta) * sum(step[2] for step in steps)
    return objective + sum(problem.drop_penalty[i] for i in schedule.dropped), finish
