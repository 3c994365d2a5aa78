"""Frames for tests: any mix of limits, and a scorer that shares no code with the product."""

import math

import numpy as np
from scipy.optimize import minimize_scalar

import mecopt


def any_frame(seed, decades=1, count=None):
    """Each limit is there or not, for all or for some, within so many decades of binding."""
    random = np.random.default_rng(seed)
    count = count or int(random.integers(1, 8))

    def about(middle):
        common = middle * 10 ** random.uniform(-decades, decades)
        spread = random.choice([0, 0.01, 0.5, decades])
        return (common * 10 ** random.uniform(-spread, spread, count)).clip(1e-39, 1e39)

    def sometimes(values, other):
        kept = random.random(count) < random.choice([0, 0.6, 1, 1])
        return [value if keep else other for value, keep in zip(values, kept, strict=True)]

    length, band = about(1)[0], about(2e6)[0]
    gain, weight = np.minimum(about(3e-6), 1), about(1)
    charger = about(3)[0] if random.random() < 0.7 else None
    joules, bits = 5e-6 * length, 0.2 * band * length
    fields = {
        "weight": np.where(random.random(count) < 0.05, 0, weight),
        "backlog": sometimes(about(bits) * (random.random(count) > 0.05), None),
        "energy_budget": sometimes(about(joules) * (random.random(count) > 0.1), None),
        "cpu_speed": [None if random.random() < 0.1 else f for f in about(1e7)],
        "capacitance": about(1e-26) * (random.random(count) > 0.05),
        "max_power": about(random.choice([1e-4, 1e-2])),
        "eta": sometimes(about(0.1 * weight.mean() * bits / joules), 0),
    }
    has_cpu = any(fields["cpu_speed"])
    return mecopt.Frame(
        gain,
        cycles_per_bit=about(100) if has_cpu else None,
        length=length,
        charger_power=charger,
        overhead=1.1,
        channel=mecopt.Channel(band, 1e-10 / band),
        **fields,
    )


def objective_from_rows(frame, data):
    """A result's objective from its own rows, which must keep to every limit."""
    band, a, total = frame.channel.bandwidth, data["charging_time"], 0.0
    assert a + sum(row["time"] for row in data["devices"]) <= frame.length * (1 + 1e-9)
    assert [row["name"] for row in data["devices"]] == list(frame.names)
    for u, row in enumerate(data["devices"]):
        time, power, frequency = row["time"], row["power"], row["frequency"]
        assert min(a, time, power, frequency) >= 0
        assert power <= frame.max_power[u] * (1 + 1e-12)
        assert frequency <= frame.cpu_speed[u] * (1 + 1e-12)
        if row["local"]:
            assert time == power == 0
            bits = frequency * frame.length / frame.cycles_per_bit[u]
            energy = frame.capacitance[u] * frequency**3 * frame.length
        else:
            assert frequency == 0
            snr = power * frame.gain[u] / (frame.channel.noise_density * band)
            bits = time * band / frame.overhead * math.log1p(snr) / math.log(2)
            energy = power * time
        harvest = frame.charger_efficiency * (frame.charger_power or 0) * frame.gain[u] * a
        assert energy <= (frame.energy_budget[u] + harvest) * (1 + 1e-9)
        bits = min(bits, frame.backlog[u])
        assert np.allclose([row["bits"], row["energy"]], [bits, energy], rtol=1e-12, atol=0)
        total += frame.weight[u] * bits - frame.eta[u] * energy
    return total


def _greatest(function, top):
    """Of a concave function on [0, top]."""
    found = minimize_scalar(
        lambda x: -function(x * top), bounds=(0, 1), method="bounded", options={"xatol": 1e-9}
    )
    return max(-found.fun, function(0.0), function(top))


def value_by_search(frame, modes):
    """For at most two senders, by nested searches on the times and no prices."""
    band, senders = frame.channel.bandwidth / frame.overhead, np.flatnonzero(modes)

    def energy(u, a):
        power = frame.charger_efficiency * (frame.charger_power or 0)
        return frame.energy_budget[u] + power * frame.gain[u] * a

    def computing(u, a):
        joules, cycles = frame.capacitance[u] * frame.length, frame.cycles_per_bit[u]
        top = min(frame.cpu_speed[u], frame.backlog[u] * cycles / frame.length)
        top = min(top, (energy(u, a) / joules) ** (1 / 3)) if joules else top
        worth = frame.weight[u] * frame.length / cycles
        return _greatest(lambda f: worth * f - frame.eta[u] * joules * f**3, top)

    def sending(u, a, time):
        if time <= 0:
            return 0.0
        noise = frame.channel.noise_density * frame.channel.bandwidth / frame.gain[u]
        for_all = noise * (2 ** min(frame.backlog[u] / (band * time), 500) - 1)
        power = min(frame.max_power[u], energy(u, a) / time, for_all)
        if frame.eta[u]:
            power = min(power, max(frame.weight[u] * band / frame.eta[u] / math.log(2) - noise, 0))
        return time * (frame.weight[u] * band * math.log2(1 + power / noise) - frame.eta[u] * power)

    def value(a):
        room = frame.length - a
        total = sum(computing(u, a) for u in range(len(frame)) if not modes[u])
        if len(senders) < 2:
            return total + sum(sending(u, a, room) for u in senders)
        u, v = senders
        return total + _greatest(lambda t: sending(u, a, t) + sending(v, a, room - t), room)

    return _greatest(value, frame.length) if frame.charger_power else value(0.0)
