import dataclasses
import math
import pickle
import tracemalloc

import numpy as np
import pytest
from mixes import mix

import mecopt
from mecopt import Device, InputError, InputWarning, Problem, Server

ROOF = Server("roof", "10 GHz")


def two(**arguments):
    return Problem([1000, 2000], 800, **arguments)


def test_every_new_field_takes_units():
    device = Device(
        rate={"roof": "14 Mbit/s"},
        min_power="10 dBm",
        circuit_power="5 mW",
        idle_power="2 mW",
        cpu_speed="1 GHz",
        min_cpu_speed="200 MHz",
    )
    problem = two(
        devices=[device],
        servers=[Server("roof", "10 GHz", latency="2 ms")],
        arrival=["1 ms", None],
        max_delay=["5 ms", None],
        deadline=[None, "1 min"],
        drop_penalty="20 ms",
    )
    assert (device.rate, device.min_power, device.min_cpu_speed) == ({"roof": 14e6}, 0.01, 2e8)
    assert (device.circuit_power, device.idle_power, problem.servers[0].latency) == (
        5e-3,
        2e-3,
        2e-3,
    )
    assert [*problem.arrival, *problem.deadline, *problem.drop_penalty] == [
        1e-3,
        0,
        6e-3,
        60,
        0.02,
        0.02,
    ]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (
            lambda: two(arrival=[0, 2], deadline=1),
            "task 2: its deadline, 1 s, is before its arrival",
        ),
        (lambda: two(deadline=1, max_delay=[None, 1]), "task 2: it has both"),
        (lambda: two(arrival=[0, -1]), "task 2, arrival: must be zero or more"),
        (lambda: two(deadline=[1, math.nan]), "NaN"),
        (lambda: two(deadline="3 kB"), "measures a size"),
        (lambda: two(servers=[ROOF], server_speed=1e9), "both server_speed and servers"),
        (lambda: two(servers=[ROOF, ROOF]), "duplicate name"),
        (lambda: two(servers=[]), "there are 0"),
        (lambda: two(servers=[ROOF], devices=[Device(gain={"rof": 1e-9})]), 'Did you mean "roof"'),
        (lambda: two(devices=[Device(distance={})]), 'task "T1": it can go nowhere'),
        (lambda: two(servers=[Server(max_devices=0)]), "go nowhere"),
        (lambda: two(delay="none", deadline=[1, None]), 'task "T2".*no optimum'),
        (lambda: two(delay="task-sum", weight=[0, 1]), 'task "T1".*no optimum'),
        (
            lambda: two(delay="none", devices=[Device(min_power=1e-3, cpu_speed=1e9)]),
            "min_cpu_speed",
        ),
        (lambda: two(delay="sum"), "unknown delay"),
        (lambda: two(sharing="slice"), 'Did you mean "slices"'),
        (lambda: Device(min_power=0.2), "above max_power"),
        (lambda: Device(min_cpu_speed=1e8), "Add cpu_speed"),
        (lambda: Device(rate=1e6, distance=5), "both distance and rate"),
        (lambda: Device(rate=1e6, bandwidth_share=0.5), "takes no band"),
        (lambda: Device(rate="14 mb/s"), "unknown unit"),
        (lambda: Server(max_devices=1.5), "whole number"),
    ],
)
def test_bad_values_name_the_place_and_the_cure(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_a_weight_that_is_not_used_warns_and_changes_nothing():
    with pytest.warns(InputWarning, match="changes nothing"):
        weighted = two(weight=[1, 5])
    with pytest.warns(InputWarning, match="changes nothing"):
        heavy = two(devices=[Device(weight=3)])
    objectives = {mecopt.solve(problem).objective for problem in (two(), weighted, heavy)}
    assert len(objectives) == 1


def test_defaults_that_are_spelled_out_keep_format_1():
    spelled = two(arrival=0, deadline=math.inf, drop_penalty=[None, None], servers=[Server()])
    assert (spelled, spelled.format, two(servers=[ROOF]).format) == (two(), 1, 2)


@pytest.mark.filterwarnings("ignore::mecopt.InputWarning")
@pytest.mark.parametrize("seed", range(20))
def test_a_problem_survives_pickling_and_replacing(seed):
    problem = mix(seed)
    devices = [dataclasses.replace(device) for device in problem.devices]
    for twin in (pickle.loads(pickle.dumps(problem)), problem.replace(devices=devices)):
        assert (twin, hash(twin)) == (problem, hash(problem))
        assert not twin.arrival.flags.writeable
        assert not twin.bits.flags.writeable
    assert problem.replace(drop_penalty=1.0) != problem


def test_a_device_costs_memory_only_for_the_servers_that_it_reaches():
    servers = [Server(f"S{s}") for s in range(1000)]
    devices = [
        Device(f"D{u}", distance={f"S{(u + k) % 1000}": 80.0 for k in range(4)})
        for u in range(2000)
    ]
    tracemalloc.start()
    problem = Problem(
        np.full(2000, 1e3), 800, device=np.arange(2000), devices=devices, servers=servers
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(problem.links) == 8000
    # One dense table of doubles would take 16 MB.
    assert peak < 3e6
