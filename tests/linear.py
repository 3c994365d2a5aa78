"""Small problems whose powers and CPU speeds are all fixed."""

import numpy as np

from mecopt import Channel, Device, Problem, Server


def linear_mix(seed, count=3, **keywords):
    """A fixed power and a fixed rate, with arcs, drops, deadlines, a budget or a split by turns."""
    random = np.random.default_rng(seed)
    cpu = {"cpu_speed": 5e8, "min_cpu_speed": 5e8}
    power = float(random.uniform(0.01, 0.2))
    budget = {"energy_budget": 4e-4} if seed % 5 == 4 else {}
    devices = [
        Device("a", min_power=power, max_power=power, circuit_power=0.01, **cpu, **budget),
        Device("b", rate=2e6, **cpu),
    ]
    extras = [
        {},
        {"after": {2: [0]}},
        {"deadline": random.uniform(1e-3, 4e-3, count), "drop_penalty": 5e-3},
        {"divisible": np.arange(count) < 2},
    ][seed % 4]
    return Problem(
        bits=random.uniform(500, 2000, count),
        cycles_per_bit=random.uniform(300, 1500, count),
        devices=devices,
        device=["ab"[i % 2] for i in range(count)],
        servers=[Server("near", speed=1e9), Server("far", speed=4e9, latency=5e-4)],
        channel=Channel(access=("tdma", "fdma")[seed // 4 % 2]),
        delay=("makespan", "task-sum", "device-sum")[seed % 3],
        eta=float(random.choice([0.1, 1, 10])),
        **extras | keywords,
    )
