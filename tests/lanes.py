"""Small random problems in which every task is sent over one lane, with no times to keep."""

import warnings

import numpy as np
from draws import draws

from mecopt import Channel, Device, InputWarning, Problem, Server


def plain_lane(seed, count, servers, delay, *, decades=0, ties=False):
    """With `decades`, sizes spread that far either way. With `ties`, most numbers repeat."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return _draw(np.random.default_rng(seed), count, servers, delay, decades, ties)


def _draw(random, count, servers, delay, decades, ties):
    sometimes, around = draws(random, (0.3, 1.7), decades, ties)
    names = [f"S{s + 1}" for s in range(servers)]
    owners = int(random.integers(1, count + 1))
    weight = {"weight": around(1)} if delay == "task-sum" else {}
    access = "fdma" if owners == 1 and sometimes(0.5) else "tdma"

    def device(u):
        key, usual = ("rate", 3e6) if sometimes(0.15) else ("gain", 1e-12)
        reach = [name for name in names if sometimes(0.85)] or names
        fields = {key: {name: around(usual) for name in reach}, "max_power": around(0.1)}
        if sometimes(0.3):
            fields["min_power"] = fields["max_power"] * float(random.choice([0.05, 0.3, 1]))
        if key == "gain" and access == "fdma":
            fields["bandwidth_share"] = float(random.uniform(0.3, 1))
        for name, size in (("circuit_power", 0.01), ("idle_power", 0.004), ("eta", 100)):
            if sometimes(0.25):
                fields[name] = around(size) * sometimes(0.85)
        return Device(f"D{u + 1}", **fields, **weight)

    return Problem(
        [around(1000) * sometimes(0.93) for _ in range(count)],
        cycles=[around(8e5) * sometimes(0.93) for _ in range(count)],
        device=np.arange(count) % owners,
        devices=[device(u) for u in range(owners)],
        servers=[
            Server(s, around(1e9 / servers), latency=around(5e-4) * sometimes(0.3)) for s in names
        ],
        channel=Channel(access=access),
        eta=around(100) * sometimes(0.95),
        delay=delay,
    )
