"""Study files of format 2: what they draw, and what they refuse."""

import math
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mecopt
from mecopt.models.problem.families import FAMILIES
from mecopt.studies.plan import read_plan

OLD_COLUMNS = "draw strategy status objective delay energy lower_bound gap seconds"
OLD_COLUMNS = [*OLD_COLUMNS.split(), "gap_to_best_bound", "note"]


def plan_of(**sections):
    return read_plan({"strategies": ["random"], **sections})


def drawn(draw=0, **sections):
    return plan_of(**sections).points[0].draw(3, draw)[0]


def of(name, **parameters):
    return {"distribution": name, **parameters}


def gains(problem):
    band = problem.channel
    return (band.noise_density * band.bandwidth / problem.links.noise).reshape(
        len(problem.devices), -1
    )


@pytest.mark.parametrize(
    ("written", "law"),
    [
        (["1 kbit", "1 kB"], stats.uniform(1000, 7000)),
        (of("normal", mean="1 kbit", sd=2000), stats.truncnorm(-0.5, math.inf, 1000, 2000)),
        (of("lognormal", median="400 kB", sigma=0.5), stats.lognorm(0.5, scale=3.2e6)),
        (of("lognormal", mean=1000, sigma=1), stats.lognorm(1, scale=1000 / math.exp(0.5))),
        (of("exponential", mean="2 kbit"), stats.expon(scale=2000)),
    ],
)
def test_a_distribution_follows_scipys(written, law):
    assert stats.kstest(drawn(tasks={"count": 20_000, "bits": written}).bits, law.cdf).pvalue > 1e-3


def test_choices_and_whole_ranges_are_even_with_both_ends():
    problem = drawn(
        tasks={"count": 3000, "bits": of("choice", values=["1 kbit", 5, "1 B"])},
        servers={"count": 600, "max_devices": [1, 3]},
    )
    limits = [server.max_devices for server in problem.servers]
    for values, expected in ((problem.bits, [5, 8, 1000]), (limits, [1, 2, 3])):
        found, counts = np.unique(values, return_counts=True)
        assert found.tolist() == expected
        assert stats.chisquare(counts).pvalue > 1e-3


def test_poisson_arrivals_have_exponential_gaps_and_limits_count_from_them():
    arrival = of("poisson", rate="4 /ms")
    problem = drawn(tasks={"count": 5000, "arrival": arrival, "max_delay": "2 s"})
    assert stats.kstest(np.diff(problem.arrival), stats.expon(scale=1 / 4000).cdf).pvalue > 1e-3
    assert problem.deadline == pytest.approx(problem.arrival + 2)


def test_fading_and_shadowing_are_independent_factors_on_each_link():
    def links(**more):
        return gains(drawn(devices={"count": 1500, **more}, servers={"count": 2}))

    plain = links()
    faded, shadowed = links(fading="rayleigh") / plain, links(shadowing="8 dB") / plain
    assert stats.kstest(faded.ravel(), stats.expon.cdf).pvalue > 1e-3
    assert stats.kstest(10 * np.log10(shadowed.ravel()), stats.norm(0, 8).cdf).pvalue > 1e-3
    assert links(fading="rayleigh", shadowing="8 dB") / plain == pytest.approx(faded * shadowed)
    others = [faded[:, 0], faded[:, 1], np.log(shadowed[:, 0]), plain[:, 0], plain[:, 1]]
    assert np.abs(np.corrcoef(others) - np.eye(5)).max() < 0.1


def test_fading_keeps_listed_devices_and_their_reach():
    servers = [{"name": "a"}, {"name": "b"}]
    devices = [{"name": "x", "distance": {"b": 80}}, {"name": "y", "gain": 1e-11}]
    problem = drawn(
        problem={"servers": servers, "devices": devices}, devices={"fading": "rayleigh"}
    )
    assert [(d.name, list(d.gain)) for d in problem.devices] == [("x", ["b"]), ("y", ["a", "b"])]


RICH = {
    "problem": {"delay": "task-sum"},
    "tasks": {
        "bits": of("normal", mean=500, sd=900),
        "cycles": [1e5, 1e6],
        "arrival": of("poisson", rate=100),
        "weight": of("exponential", mean=2),
    },
    "devices": {
        "fading": "rayleigh",
        "shadowing": "4 dB",
        "cpu_speed": of("choice", values=["600 MHz", "1 GHz"]),
    },
    "servers": {"speed": of("lognormal", median="5 GHz", sigma=0.3)},
}


def rich(devices, servers, draw, **tasks):
    return drawn(
        draw,
        problem=RICH["problem"],
        tasks=RICH["tasks"] | {"per_device": 1} | tasks,
        devices=RICH["devices"] | {"count": devices},
        servers=RICH["servers"] | {"count": servers},
    )


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.integers(2, 9), st.integers(1, 3), st.integers(0, 9), st.integers(0, 2), st.integers(0, 99)
)
def test_more_of_anything_only_adds_and_a_field_leaves_the_others(u, s, more_u, more_s, draw):
    small = rich(u, s, draw)
    large = rich(
        u + more_u, s + more_s, draw, drop_penalty=[1, 2], cycles=of("exponential", mean=1e6)
    )
    for key in ("bits", "arrival", "weight"):
        assert getattr(large, key)[:u].tolist() == getattr(small, key).tolist()
    assert gains(large)[:u, :s].tolist() == gains(small).tolist()
    assert large.hardware.cpu_speed[:u].tolist() == small.hardware.cpu_speed.tolist()
    assert large.capacity.speed[:s].tolist() == small.capacity.speed.tolist()
    assert rich(u, s, draw + 1).bits[0] != small.bits[0]


def test_a_swept_parameter_scales_the_same_draw():
    sizes = {"bits": of("lognormal", sigma=0.5)}
    plan = plan_of(tasks=sizes, sweep={"tasks": {"bits": {"median": ["200 kB", "400 kB"]}}})
    assert [point.value_of("tasks.bits.median") for point in plan.points] == [1.6e6, 3.2e6]
    low, high = (point.draw(3, 5)[0] for point in plan.points)
    assert high.bits == pytest.approx(2 * low.bits)
    assert high.cycles_per_bit.tolist() == drawn(5).cycles_per_bit.tolist()


@pytest.mark.parametrize(
    ("family", "key", "values", "cells"),
    [
        ("stream", "tasks.arrival.rate", [100, "1 kHz"], [100, 1000]),
        ("stream", "problem.drop_penalty", ["none", "5 ms"], ["none", 0.005]),
        ("cell", "devices.distance.high", [200, "0.3 km"], [200, 300]),
        ("cell", "devices.fading", ["none", "Rayleigh"], ["none", "rayleigh"]),
        ("cell", "devices.shadowing", [0, "8 dB"], [0, 8]),
        ("cell", "tasks.per_device", [1, 2], [1, 2]),
        ("cell", "problem.channel.bandwidth", ["1 MHz", "2 MHz"], [1e6, 2e6]),
        ("cell", "problem.sharing", ["Queue", "slices"], ["queue", "slices"]),
        ("cells", "servers.count", [1, 4], [1, 4]),
        ("heavy-tails", "tasks.bits.median", [10, 20], [10, 20]),
        (
            "paper",
            "tasks.bits",
            [[0, 50], of("exponential", mean=50)],
            ["0 to 50", "exponential (mean 50)"],
        ),
        ("paper", "family", ["cell", "fast server"], ["cell", "fast-server"]),
    ],
)
def test_a_sweep_changes_the_problem_and_reports_si(family, key, values, cells):
    first, second = points = plan_of(family=family, sweep={key: values}).points
    assert [point.value_of(key) for point in points] == cells
    assert first.draw(0, 0)[0] != second.draw(0, 0)[0]
    assert first.identity() != second.identity()


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_has_the_setting_that_generate_gives(family):
    point = plan_of(family=family, tasks={"count": 12}).points[0]
    ours, theirs = point.draw(0, 0)[0], mecopt.generate(12, family=family)
    for key in ("eta", "channel", "servers", "delay", "sharing", "format"):
        assert getattr(ours, key) == getattr(theirs, key)
    assert ours.hardware.cpu_speed.tolist() == theirs.hardware.cpu_speed.tolist()
    assert np.isfinite(ours.deadline).sum() == np.isfinite(theirs.deadline).sum()
    assert pickle.loads(pickle.dumps(point)).draw(0, 0)[0] == ours


def test_the_general_keys_of_a_problem_reach_its_draws():
    keys = {
        "delay": "task-sum",
        "sharing": "slices",
        "drop_penalty": 2,
        "servers": [{"speed": 3e9}],
    }
    problem = drawn(problem=keys)
    assert (problem.delay, problem.sharing) == ("task-sum", "slices")
    assert set(problem.drop_penalty) == {2}
    assert [server.speed for server in problem.servers] == [3e9]


def test_sections_override_a_family_key_by_key():
    problem = drawn(
        family="cell",
        problem={"channel": {"path_loss_exponent": 3}},
        tasks={"per_device": 2, "cycles_per_bit": 100},
        devices={"count": 7, "cpu_speed": "none"},
    )
    assert (len(problem), problem.channel.bandwidth, problem.server_speed) == (14, 7e6, 10.5e9)
    assert (problem.channel.path_loss_exponent, problem.sharing) == (3, "slices")
    assert problem.cycles.tolist() == (100 * problem.bits).tolist()
    assert np.bincount(problem.device).tolist() == [2] * 7
    assert not problem.hardware.cpu_speed.any()


@pytest.mark.parametrize("header", [{}, {"format": 1}, {"format": 2, "labels": {"random": "R"}}])
def test_what_format_1_can_say_keeps_its_streams_and_columns(header):
    plan = plan_of(**header, tasks={"count": 4, "bits": [10, 20]}, devices={"count": 3})
    problem, seed = plan.points[0].draw(5, 2)
    numbers = np.random.default_rng([5, 2]).random(9)
    assert seed == int(numbers[0] * 2**32)
    assert problem.bits.tolist() == (10 + 10 * numbers[1::2]).tolist()
    assert problem.cycles_per_bit.tolist() == (1595 * numbers[2::2]).tolist()
    distances = np.random.default_rng([5, 2, 1]).uniform(50, 150, 3)
    assert [device.distance for device in problem.devices] == distances.tolist()
    assert plan.columns == [*OLD_COLUMNS, "excess", "offloaded"]


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"family": "sell"}, "family: unknown family"),
        ({"format": 1, "family": "cell"}, "family needs format 2"),
        ({"format": 1, "devices": {"distance": [1, 2]}}, "needs format 2"),
        ({"format": 1, "sweep": {"tasks.arrival": [1]}}, "tasks.arrival needs format 2"),
        ({"labels": {"randm": "R"}}, 'labels: .*Did you mean "random"'),
        ({"labels": {"random": 3}}, "labels, random: .*text"),
        ({"tasks": {"count": 3, "per_device": 1}}, "tasks: both count and per_device"),
        ({"tasks": {"cycles": 1, "cycles_per_bit": 1}}, "tasks: both cycles_per_bit and cycles"),
        ({"tasks": {"bits": [1, 2, 3]}}, "tasks, bits: .*choice"),
        ({"tasks": {"bits": of("gauss")}}, "tasks, bits: unknown distribution"),
        ({"tasks": {"bits": of("normal", mean=1)}}, "tasks, bits: .*Add sd"),
        ({"tasks": {"bits": of("normal", mean=1, std=1)}}, 'Did you mean "sd"'),
        ({"tasks": {"bits": of("normal", mean=0, sd=0)}}, "bits, mean: must be above zero"),
        ({"tasks": {"bits": of("exponential", mean="1 GHz")}}, "bits, mean: .*a size"),
        ({"tasks": {"bits": of("lognormal", mean=1, median=1, sigma=1)}}, "Keep one"),
        ({"tasks": {"bits": of("poisson", rate=1)}}, "for tasks.arrival alone"),
        ({"tasks": {"bits": of("choice", values=[])}}, "bits, values: must be a list"),
        ({"tasks": {"weight": {"mean": 1}}}, "names no distribution"),
        ({"tasks": {"drop_penalty": 1}, "problem": {"drop_penalty": 1}}, "Keep one"),
        ({"problem": {"delay": "none"}}, "no optimum"),
        ({"devices": {"gain": of("normal", mean="-90 dB", sd="3 dB")}}, "sd: .*decibels"),
        ({"devices": {"shadowing": 8}}, 'Did you mean "8 dB"'),
        ({"devices": {"fading": "nakagami"}}, "devices, fading: unknown"),
        ({"devices": {"fading": "rayleigh", "rate": "1 Mbps"}}, "no gain to fade"),
        ({"devices": {"count": 40, "min_power": [0, 0.11]}}, "min_power: .*above max_power"),
        ({"servers": {"count": 2}, "problem": {"server_speed": 1e9}}, "problem, server_speed"),
        ({"servers": {"count": 2}, "problem": {"servers": [{}]}}, "one place"),
        ({"tasks": {"bits": 50}, "sweep": {"tasks.bits.mean": [1]}}, "no mean to sweep"),
        ({"sweep": {"tasks.bits.medain": [1]}}, 'Did you mean "median"'),
        ({"sweep": {"tasks.bits.sigma": [1]}}, 'tasks, bits: unknown key "sigma"'),
        ({"sweep": {"tasks.count": [1], "tasks": {"count": [2]}}}, "given twice"),
        ({"problems": "nowhere/*.toml"}, "problems: no problem file matches"),
        ({"problems": []}, "problems: the list is empty"),
        ({"problems": "x", "draws": 3}, "draws: it is for drawn problems"),
        ({"problems": "x", "sweep": {"tasks.count": [1]}}, "sweep, tasks.count: it is for drawn"),
        ({"problems": lambda rng: 1, "tasks": {}}, "tasks: the function makes the whole"),
        ({"problems": lambda rng: 1}, "draw 0: .*returned 1, not a mecopt.Problem"),
        ({"problems": lambda rng: 1, "sweep": {"n": [1]}}, r"cannot be called as .*\(rng, n="),
        (
            {"problems": lambda rng, gap: mecopt.generate(2), "sweep": {"gap": [1]}},
            "sweep, gap: .*Rename",
        ),
    ],
)
def test_a_fault_is_named_with_its_place(sections, message):
    with pytest.raises(mecopt.InputError, match=message):
        plan_of(**sections)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"devices": {"cpu_speed": [1, 2]}}, "GHz"),
        ({"devices": {"gain": ["-120 dB", "-80 dB"]}}, "not in decibels"),
        ({"tasks": {"weight": [1, 2]}}, "changes nothing"),
        ({"family": "cell", "tasks": {"bits": [1, 5]}}, "Mbit"),
        ({"family": "cell", "problem": {"channel": {"access": "fdma"}}}, "changes nothing"),
    ],
)
def test_a_doubt_is_raised_on_reading_and_not_for_each_draw(sections, message):
    with pytest.warns(mecopt.InputWarning, match=message):
        point = plan_of(**sections).points[0]
    with warnings.catch_warnings(action="error"):
        point.draw(0, 1)
