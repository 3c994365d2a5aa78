import warnings
from unittest import mock

import numpy as np
import pytest
from honesty import check_default, optimum, stopped_after
from hypothesis import given, settings
from hypothesis import strategies as st

import mecopt
from mecopt import Channel, Device, Problem, Server
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import instance_of
from mecopt.solvers.engines.exact import rejection
from mecopt.solvers.engines.exact.rejection import branch_and_bound
from mecopt.solvers.engines.exact.rejection.jobs import enter, jobs_of, sending
from mecopt.solvers.engines.exact.rejection.relaxation import Prices, Relaxation
from mecopt.solvers.engines.registry import engine_for

SEEDS = st.integers(0, 2**32 - 1)
SPREADS = st.sampled_from([None, 0, 1, 3])


def crowd(seed, count, decades, *, plain=False):
    """Sizes spread over that many decades either way. With None, most of them tie."""
    random = np.random.default_rng(seed)

    def around(value):
        if decades is None:
            return float(value * random.choice([1, 1, 1, 1, 1, 2]))
        return float(value * random.uniform(0.5, 1.5) * 10 ** random.uniform(-decades, decades))

    def extra(chance):
        return not plain and random.random() < chance

    def device(u):
        fields = {"rate": around(3e6)} if extra(0.15) else {"gain": around(1e-12)}
        fields["max_power"] = around(0.1)
        if extra(0.3):
            fields["min_power"] = fields["max_power"] * float(random.choice([0.003, 0.05, 1]))
        if random.random() < 0.7:
            fields["cpu_speed"] = around(6e8)
            fields["capacitance"] = around(1e-27) * (random.random() < 0.9)
            if extra(0.3):
                fields["min_cpu_speed"] = fields["cpu_speed"] * float(random.choice([0.4, 1]))
        for name, size in (("circuit_power", 0.001), ("idle_power", 0.001)):
            if extra(0.3):
                fields[name] = around(size)
        return Device(f"D{u}", **fields)

    def sizes(value):
        return [around(value) * (random.random() < 0.93) for _ in range(count)]

    def some(value):
        return [around(value) if extra(0.4) else None for _ in range(count)]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mecopt.InputWarning)
        return Problem(
            sizes(1000),
            cycles=sizes(8e5),
            device=np.arange(count),
            devices=[device(u) for u in range(count)],
            servers=[Server("S", around(2e9), latency=around(5e-4) * extra(0.4))],
            channel=Channel(access="fdma"),
            eta=around(100) * (random.random() < 0.93),
            arrival=some(1.5e-3),
            drop_penalty=some(3e-3),
        )


def tuned_and_narrow():
    """Small problems then need the prices, and sets that are left out."""
    return mock.patch.multiple(branch_and_bound, _FEW_TASKS=0, _FIRST_BEAM=1)


@settings(max_examples=50)
@given(SEEDS, st.integers(1, 5), SPREADS, st.booleans())
def test_the_default_meets_brute_force(seed, count, decades, plain):
    problem = crowd(seed, count, decades, plain=plain)
    assert problem.features <= rejection.SUPPORTS
    assert rejection.applies(problem)
    check_default(problem, stops=(0, 7, 30))


@settings(max_examples=25)
@given(SEEDS, SPREADS, st.booleans())
def test_so_do_tuned_prices_and_narrow_layers(seed, decades, plain):
    with tuned_and_narrow():
        check_default(crowd(seed, 6 if plain else 4, decades, plain=plain), stops=(40, 200))


@settings(max_examples=25)
@given(SEEDS, SPREADS)
def test_the_sets_find_the_optimum_without_local_search(seed, decades):
    problem = crowd(seed, 6, decades, plain=True)

    def stay(jobs, order, sent, top, width):
        return branch_and_bound.interval_cost(jobs, order, sent, top, width), sent

    with mock.patch.object(branch_and_bound, "descend", stay):
        search = branch_and_bound.IntervalSearch(
            Incumbent(problem, mecopt.Options(gap=1e-7)), brief=False
        )
        bounds = [search.bound for _ in search.steps()]
    least = optimum(problem)[0]
    assert (search.cost, search.bound) == pytest.approx((least, least), rel=2e-7, abs=0)
    assert max(bounds, default=0) <= least * (1 + 1e-10)


@settings(max_examples=20)
@given(SEEDS)
def test_no_time_between_the_knots_is_cheaper_at_any_prices(seed):
    jobs, random = jobs_of(instance_of(crowd(seed, 3, 0))), np.random.default_rng(seed)
    top, width = 8e-3, 1e-3
    enter(jobs, top, width)
    relaxation = Relaxation(jobs, top, width, 1e-3)
    values = np.append(random.random(len(relaxation.times) - 1), 0.0)
    relaxation.consider(Prices(relaxation.times, values, 0.0))
    times = np.linspace(0, top, 80_001)
    price = np.interp(times, relaxation.times, values)
    paid = np.append(0.0, np.cumsum(price[1:] + price[:-1]) * times[1] / 2)
    sampled, ends = top - width - paid[-1], times[:12_000:7]
    for job in jobs.view(np.recarray):
        job = mock.Mock(**dict(zip(jobs.dtype.names, job.tolist(), strict=True)))
        costs = [sending(job, top - end - job.run, width)[0] for end in ends]
        costs += np.interp(ends + job.run, times, paid) - np.interp(ends, times, paid)
        sampled += min(job.rejected, costs.min())
    assert relaxation.bound <= sampled * (1 + 1e-7)
    assert relaxation.bound == pytest.approx(sampled, rel=1e-3)


@pytest.mark.parametrize("count", [20, 50, 100])
def test_the_family_is_proven_and_its_bound_alone_is_close(count):
    problem = mecopt.generate(count, 1, family="crowd")
    result = mecopt.solve(problem, time_limit=120)
    assert result.status == "optimal"
    assert 0.999 * result.objective <= mecopt.lower_bound(problem) <= result.objective * (1 + 1e-12)


def test_equal_tasks_are_not_tried_in_every_order():
    devices = [Device(f"D{u}", cpu_speed=6e8) for u in range(40)]
    setting = {"devices": devices, "channel": Channel(bandwidth=5e6, access="fdma")}
    problem = Problem([1000] * 40, 1500, device=np.arange(40), server_speed=5e9, **setting)
    result = mecopt.solve(problem, time_limit=120)
    by_count = [
        mecopt.evaluate(problem, mecopt.best_powers(problem, range(sent), range(sent, 40)))
        for sent in range(1, 41)
    ]
    assert result.status == "optimal"
    assert result.objective == pytest.approx(min(each.objective for each in by_count), rel=1e-6)


def test_a_few_second_tasks_keep_most_of_the_bound():
    alone = mecopt.generate(40, 0, family="crowd")
    problem = Problem(
        alone.bits,
        cycles=alone.cycles,
        device=np.arange(40) % 38,
        devices=alone.devices[:38],
        channel=alone.channel,
        server_speed=alone.server_speed,
    )
    result = mecopt.solve(problem, gap=0.05, time_limit=120)
    assert 0.95 * result.objective <= mecopt.lower_bound(problem) <= result.objective


@pytest.mark.parametrize("looks", [0, 1, 5, 28, 60])
@pytest.mark.parametrize(
    "kind",
    [{"family": "crowd"}, {"devices": 5, "cpu_speed": 6e8}, {"devices": 5, "access": "fdma"}],
)
def test_stopped_at_the_same_moment_it_is_no_worse_than_alternating(kind, looks):
    problem = mecopt.generate(30, 2, **kind)
    with stopped_after(looks):
        paper = mecopt.solve(problem, "alternating:power_solver=closed-form")
    with stopped_after(looks):
        assert mecopt.solve(problem).objective <= paper.objective * (1 + 1e-12)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"deadline": [1.0, None, None]},
        {"delay": "task-sum"},
        {"device": [0, 0, 1]},
        {"channel": Channel(access="tdma")},
        {"servers": [Server("S", 1e9, max_devices=2)]},
        {"servers": [Server("S", 1e9), Server("T", 1e9)]},
    ],
)
def test_what_couples_the_tasks_further_is_left_to_other_engines(change):
    devices = [Device(name, cpu_speed=6e8) for name in "abc"]
    setting = {"devices": devices, "device": [0, 1, 2], "channel": Channel(access="fdma")}
    problem = Problem([1000] * 3, 800, arrival=[0, 0, 1e-3], **setting | change)
    assert (engine_for(problem) == "rejection") == (not change)
