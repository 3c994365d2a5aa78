"""The engine for one lane and one server, against brute force."""

import itertools
import math
import warnings

import numpy as np
import pytest
from honesty import check_default, stopped_after

import mecopt
from mecopt import Channel, Device, Options, Problem, Server
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.exact.time_windows import solve
from mecopt.solvers.engines.exact.time_windows.labels import DONE, new_label, score
from mecopt.solvers.engines.exact.time_windows.relaxation import Relaxation
from mecopt.solvers.engines.registry import engine_for


def draw(seed, count=5, decades=0, ties=False):
    random = np.random.default_rng(seed)

    def sometimes(chance):
        return random.random() < chance

    def around(value):
        if ties:
            return float(value * random.choice([1, 1, 1, 2]))
        return float(value * random.uniform(0.2, 1.8) * 10 ** random.uniform(-decades, decades))

    def device(u):
        key, usual = ("rate", 3e6) if sometimes(0.15) else ("gain", 1e-12)
        fields = {key: around(usual), "max_power": around(0.1)}
        if sometimes(0.25):
            fields["min_power"] = fields["max_power"] * float(random.choice([0.05, 0.3, 1]))
        if key == "gain" and owners == 1 and sometimes(0.3):
            fields["bandwidth_share"] = 0.6
        for name, size in (("circuit_power", 0.01), ("idle_power", 0.004), ("eta", 100)):
            if sometimes(0.25):
                fields[name] = around(size) * sometimes(0.85)
        return Device(f"D{u + 1}", **fields)

    owners, kind = int(random.integers(1, min(count, 3) + 1)), seed % 7
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mecopt.InputWarning)
        problem = Problem(
            bits := [around(1000) * sometimes(0.93) for _ in range(count)],
            **(
                fields := {
                    "cycles": [around(8e5) * sometimes(0.93) for _ in range(count)],
                    "device": np.arange(count) % owners,
                    "devices": [device(u) for u in range(owners)],
                    "servers": [
                        Server(
                            "S", around(1e9), latency=around(5e-4) * (kind == 0 or sometimes(0.3))
                        )
                    ],
                    "channel": Channel(access="fdma" if owners == 1 and sometimes(0.5) else "tdma"),
                    "eta": around(100),
                }
            ),
        )
        if kind in (1, 2):
            fields["arrival"] = np.cumsum([around(8e-4) * sometimes(0.8) for _ in range(count)])
        elif kind:
            finish = finishes_at_full_power(problem, random.permutation(count))
            stretch = random.choice([0.9, 1, 1.05, 1.2, 1.5, 3], count, p=[0.1, 0.1] + [0.2] * 4)
            dues = np.maximum(finish * stretch, 1e-9).tolist()
            fields["delay"] = "none" if kind > 4 else "makespan"
            fields["deadline"] = [due if kind > 4 or sometimes(0.6) else None for due in dues]
        return Problem(bits, **fields)


def finishes_at_full_power(problem, order):
    rate = np.fmax(problem.hardware.max_rate, problem.links.rate)[problem.device]
    sent, free, finish = problem.capacity.latency[0], 0.0, np.zeros(len(problem))
    for i in order:
        sent += problem.bits[i] / rate[i]
        finish[i] = free = max(free, sent) + problem.cycles[i] / problem.capacity.speed[0]
    return finish


@pytest.mark.parametrize(("decades", "ties"), [(0, False), (0, True), (2, False)])
def test_the_default_agrees_with_brute_force(decades, ties):
    for seed in range(21):
        problem = draw(seed, 1 + seed % 5 if seed < 5 else 5, decades, ties)
        assert engine_for(problem) == "time_windows" or len(problem) == 1
        check_default(problem)


@pytest.mark.parametrize("seed", range(14))
def test_the_tree_alone_finds_the_optimum(seed):
    problem = draw(seed, 6)
    best = Incumbent(problem, Options())
    for _ in solve._prove(Relaxation(best), np.arange(6)):
        pass
    try:
        least = mecopt.solve(problem, "exhaustive").objective
    except mecopt.InfeasibleError:
        least = math.inf
    assert (best.cost, best.bound) == pytest.approx((least, least), rel=1.1e-6)
    assert best.bound <= least * (1 + 1e-8)


@pytest.mark.parametrize(("seed", "count"), [(1124, 6), (1312, 4)])
def test_rounding_in_a_raised_label_does_not_make_the_best_order_late(seed, count):
    check_default(draw(seed, count))


@pytest.mark.parametrize("family", ["deadlines", "energy", "arrivals"])
def test_a_search_stopped_at_once_has_the_bound_of_the_root(family):
    with stopped_after(0):
        assert mecopt.solve(mecopt.generate(100, 1, family=family)).gap < 0.05


@pytest.mark.parametrize("family", ["deadlines", "energy", "arrivals"])
def test_cells_never_overstate_an_order_and_are_exact_at_its_prices(family):
    problem, checked = mecopt.generate(4, 2, family=family), 0
    paths = 4 if family == "arrivals" else 1
    for order in map(np.array, itertools.permutations(range(4))):
        relaxation = Relaxation(best := Incumbent(problem, Options()))
        coarse, fine = relaxation.cells(np.empty(0)), relaxation.cells(relaxation.offer(order))
        label = new_label(fine, paths)
        exact = fine.base + score(fine, order, label)
        assert (label[DONE, -1] > 0) == (best.cost == math.inf)
        if best.cost < math.inf:
            assert exact == pytest.approx(best.cost, rel=1e-8)
            assert coarse.base + score(coarse, order, new_label(coarse, paths)) <= best.cost
            checked += 1
    assert checked


@pytest.mark.parametrize("family", ["deadlines", "energy", "arrivals"])
def test_fifteen_tasks_are_proven(family):
    assert mecopt.solve(mecopt.generate(15, 1, family=family)).status == "optimal"


@pytest.mark.parametrize("family", ["latency", "servers", "stream", "crowd"])
def test_other_structures_are_left_alone(family):
    assert engine_for(mecopt.generate(6, 0, family=family)) != "time_windows"
