"""Small random problems that mix every feature of the general model, and plans for them."""

import warnings

import numpy as np
from draws import draws

import mecopt
from mecopt import Channel, Device, Problem, Server


def mix(seed, *, sharing=None, most_tasks=4, decades=0, ties=False, alone=False, **fixed):
    """With `decades`, sizes spread that far either way. With `ties`, most numbers repeat.

    With `alone`, each task has a device of its own.
    """
    random = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mecopt.InputWarning)
        while True:
            try:
                return _draw(random, sharing, most_tasks, decades, ties, alone, fixed)
            except mecopt.InputError as error:
                if "no optimum" not in str(error) and "go nowhere" not in str(error):
                    raise


def _draw(random, sharing, most_tasks, decades, ties, alone, fixed):
    sometimes, around = draws(random, (0.5, 1.5), decades, ties)
    sharing = sharing or str(random.choice(["queue", "slices"]))
    delay = str(
        random.choice(["makespan", "device-sum", "task-sum", "none"], p=[0.3, 0.3, 0.3, 0.1])
    )
    count = int(random.integers(1, most_tasks + 1)) if sometimes(0.2) else most_tasks
    owners = count if alone else int(random.integers(1, count + 1))
    servers = [
        Server(
            f"S{s + 1}",
            around(8e8),
            latency=around(5e-4) * sometimes(0.25),
            max_devices=int(random.integers(1, 3)) if sometimes(0.25) else None,
        )
        for s in range(random.choice([1, 1, 2, 2, 3]))
    ]

    def device(u):
        key, usual = ("rate", 3e6) if sometimes(0.15) else ("gain", 1e-12)
        link = {s.name: around(usual) for s in servers if sometimes(0.85)}
        fields = {key: link if sometimes(0.7) else around(usual), "max_power": around(0.1)}
        if sometimes(0.3):
            fields["min_power"] = fields["max_power"] * float(random.choice([0.05, 0.3, 1]))
        if sometimes(0.45):
            fields |= {"cpu_speed": around(6e8), "capacitance": around(2e-28) * sometimes(0.9)}
            fields["min_cpu_speed"] = fields["cpu_speed"] * float(random.choice([0, 0, 0.4, 1]))
        if key == "gain" and sometimes(0.2):
            fields["bandwidth_share"] = float(random.uniform(0.3, 0.95)) / owners
        for name, size in (("circuit_power", 0.01), ("idle_power", 0.004), ("eta", 100)):
            if sometimes(0.25):
                fields[name] = around(size) * sometimes(0.85)
        if delay.endswith("sum") and sometimes(0.4):
            fields["weight"] = around(1) * sometimes(0.9)
        return Device(f"D{u + 1}", **fields)

    def some(size, chance):
        return [around(size) if sometimes(chance) else None for _ in range(count)]

    arguments = {
        "cycles": [around(8e5) * sometimes(0.93) for _ in range(count)],
        "device": np.arange(count) % owners,
        "devices": [device(u) for u in range(owners)],
        "servers": servers,
        "channel": Channel(access=str(random.choice(["tdma", "fdma"]))),
        "eta": around(100) * sometimes(0.95),
        "delay": delay,
        "sharing": sharing,
        "arrival": some(1.5e-3, 0.7 * sometimes(0.45)),
        "max_delay": some(3e-3, 1 if delay == "none" and sometimes(0.7) else 0.7 * sometimes(0.55)),
        "weight": some(1, 0.7 * (delay == "task-sum" and sometimes(0.4))),
        "drop_penalty": some(5e-3, 0.7 * sometimes(0.4)),
    }
    return Problem([around(1000) * sometimes(0.93) for _ in range(count)], **arguments | fixed)


def random_plan(problem, seed):
    """Keywords for `best_powers`: any places within the servers' limits, or None if stuck."""
    random, links = np.random.default_rng(seed), problem.links
    plan = {"order": [], "local": [], "dropped": [], "servers": [None] * len(problem)}
    users = [set() for _ in problem.servers]
    for i in random.permutation(len(problem)).tolist():
        u = problem.device[i]
        reach = links.server[links.start[u] : links.start[u + 1]].tolist()
        places = [s for s in reach if len(users[s] | {u}) <= problem.capacity.max_devices[s]] * 2
        places += ["local"] * (problem.devices[u].cpu_speed is not None)
        places += ["dropped"] * bool(np.isfinite(problem.drop_penalty[i]))
        if not places:
            return None
        place = places[random.integers(len(places))]
        plan[place if isinstance(place, str) else "order"].append(i)
        if not isinstance(place, str):
            plan["servers"][i] = place
            users[place].add(u)
    return plan
