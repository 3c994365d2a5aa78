"""Small random problems that mix every feature of the general model, and plans for them."""

import dataclasses
import warnings

import numpy as np
from draws import draws

import mecopt
from mecopt import Channel, Device, Problem, Server
from mecopt.models.schedule.one_order import allowed_order


def mix(
    seed, *, sharing=None, most_tasks=4, decades=0, ties=False, alone=False, owners=None, **fixed
):
    """With `decades`, sizes spread that far either way. With `ties`, most numbers repeat.

    With `alone`, each task has a device of its own. `owners` is how many devices there are.
    """
    random = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mecopt.InputWarning)
        while True:
            try:
                return _draw(random, sharing, most_tasks, decades, ties, alone, owners, fixed)
            except mecopt.InputError as error:
                if "no optimum" not in str(error) and "go nowhere" not in str(error):
                    raise


def wider_mix(seed, *, rigid=False, keep_order=None, **keywords):
    """`mix`, with at least one of results, arcs and a kept order. Arcs may run against the file.

    If it is `rigid`, every power and speed is fixed.
    """
    base, random = mix(seed, **keywords), np.random.default_rng([seed, 3])
    sometimes, around = draws(random, (0.5, 1.5), keywords.get("decades", 0), keywords.get("ties"))
    count, names = len(base), [server.name for server in base.servers]
    has_results, has_arcs, may_keep = (random.integers(1, 8) >> np.arange(3)) & 1
    if keep_order is None:
        keep_order = bool(may_keep and (sometimes(0.5) or not (has_results or has_arcs)))
    rank = np.arange(count) if keep_order else random.permutation(count)
    may_precede = (rank[:, None] > rank) & (base.device[:, None] == base.device)
    after = [np.flatnonzero(row & (random.random(count) < 0.6)) for row in may_precede]
    devices = [
        dataclasses.replace(
            device,
            down_rate={name: around(2e6) for name in names} if sometimes(0.5) else around(2e6),
            receive_power=around(0.01) * sometimes(0.5),
            **{"min_power": device.max_power, "min_cpu_speed": device.cpu_speed or 0}
            if rigid
            else {},
        )
        for device in base.devices
    ]
    columns = {key: v for key, v in base.columns().items() if key != "cycles_per_bit"}
    columns["weight"] = base.weight if base.delay == "task-sum" else None
    columns["deadline"] = base.arrival + (base.deadline - base.arrival) * random.choice([1, 2])
    columns["result_bits"] = [around(600) * sometimes(0.8 * has_results) for _ in range(count)]
    setting = base.setting.keywords | {"devices": devices, "keep_order": keep_order}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mecopt.InputWarning)
        try:
            return Problem(**columns, after=after if has_arcs else None, **setting)
        except mecopt.InputError as error:
            if "go nowhere" not in str(error):
                raise
    return Problem(**columns, **setting)


def partial_mix(seed, *, splits=None, budgets=None, wider=None, most_tasks=3, **keywords):
    """`mix` or `wider_mix`, with divisible tasks, energy budgets or both. Some are infeasible."""
    random = np.random.default_rng([seed, 4])
    sometimes, around = draws(random, (0.5, 1.5), keywords.get("decades", 0), keywords.get("ties"))
    wider = sometimes(0.5) if wider is None else wider
    base = (wider_mix if wider else mix)(seed, most_tasks=most_tasks, **keywords)
    both = random.integers(1, 4)
    splits = both & 1 or budgets is False if splits is None else splits
    budgets = both & 2 or not splits if budgets is None else budgets
    devices = list(base.devices)
    for u, device in enumerate(devices):
        if splits and device.cpu_speed is None and sometimes(0.8):
            device = dataclasses.replace(device, cpu_speed=around(6e8), capacitance=around(5e-29))
        if budgets and (u == 0 or sometimes(0.7)):
            usual = 1.2e-5 * np.count_nonzero(base.device == u) * random.choice([0.5, 1, 2])
            eta = 0.0 if sometimes(0.4) else device.eta
            device = dataclasses.replace(device, energy_budget=around(usual), eta=eta)
        devices[u] = device
    divisible = [bool(splits) and (i == 0 or sometimes(0.7)) for i in range(len(base))]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mecopt.InputWarning)
        try:
            return base.replace(devices=devices, divisible=divisible)
        except mecopt.InputError as error:
            if "no optimum" not in str(error):
                raise
    options = {"splits": splits, "budgets": budgets, "wider": wider, "most_tasks": most_tasks}
    return partial_mix(seed + 10**7, **options, **keywords)


def _draw(random, sharing, most_tasks, decades, ties, alone, owners, fixed):
    sometimes, around = draws(random, (0.5, 1.5), decades, ties)
    sharing = sharing or str(random.choice(["queue", "slices"]))
    delay = str(
        random.choice(["makespan", "device-sum", "task-sum", "none"], p=[0.3, 0.3, 0.3, 0.1])
    )
    count = int(random.integers(1, most_tasks + 1)) if sometimes(0.2) else most_tasks
    owners = count if alone else owners or int(random.integers(1, count + 1))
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
    for i in allowed_order(problem, random.permutation(len(problem))).tolist():
        u = problem.device[i]
        reach = links.server[links.start[u] : links.start[u + 1]].tolist()
        places = [s for s in reach if len(users[s] | {u}) <= problem.capacity.max_devices[s]] * 2
        places += ["local"] * (problem.devices[u].cpu_speed is not None)
        places += ["dropped"] * (not problem.must_run[i])
        if set(problem.after[i]) & set(plan["dropped"]):
            places = ["dropped"]
        if not places:
            return None
        place = places[random.integers(len(places))]
        plan[place if isinstance(place, str) else "order"].append(i)
        if not isinstance(place, str):
            plan["servers"][i] = place
            users[place].add(u)
    return plan


def rigid_graph(seed, tasks=6, **keywords):
    """A problem for the engine of fixed speeds: a free order, under the makespan."""
    servers = [Server(f"S{s + 1}", 8e8 / (s + 1), latency=s * 2e-4 * (seed % 2)) for s in range(3)]
    random = np.random.default_rng(seed)
    devices = [
        Device(
            f"D{u}",
            rate={server.name: random.uniform(5e5, 3e6) for server in servers[: 1 + seed % 3]},
            cpu_speed=6e8,
            min_cpu_speed=6e8,
            capacitance=2e-28,
            idle_power=0.002,
        )
        for u in range(1 + seed % 5 // 3)
    ]
    fixed = {"servers": servers[: 1 + seed % 3], "devices": devices, "owners": len(devices)}
    fixed |= {"delay": "makespan", "max_delay": None, "drop_penalty": None, "weight": None}
    fixed |= {"eta": 5.0 * (seed % 4 == 0), "sharing": "queue", "most_tasks": tasks}
    return wider_mix(seed, keep_order=False, **fixed | keywords)
