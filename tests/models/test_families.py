import json
import math

import numpy as np
import pytest

import mecopt
from mecopt import Channel, Device, InputError, Server, generate
from mecopt.models.problem.distributions import Square, Uniform
from mecopt.models.problem.families import FAMILIES, recipe_of


def distances(problem):
    links = [device.distance for device in problem.devices]
    return np.array(
        [x for link in links for x in ([link] if type(link) is float else link.values())]
    )


def spans(values, low, high):
    margin = 0.05 * (high - low)
    return low <= min(values) < low + margin and high - margin < max(values) <= high


@pytest.mark.parametrize("count", [1, 2, 23])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_draw_follows_its_seed_and_survives_a_file(family, count, tmp_path):
    problem = generate(count, 4, family=family)
    assert len(problem) == count
    assert problem == generate(count, 4, family=family.replace("-", " "))
    assert problem != generate(count, 5, family=family)
    mecopt.save(problem, tmp_path / "p.json")
    assert mecopt.load(tmp_path / "p.json") == problem


def test_the_benchmark_families_are_these_very_draws():
    def by_hand(bits, low=0, high=1595, devices=1, **setting):
        random = np.random.default_rng(7)
        sizes = bits(random), random.uniform(low, high, 9)
        if devices > 1:
            places = enumerate(random.uniform(50, 150, devices), start=1)
            setting["devices"] = [Device(f"D{u}", distance=d) for u, d in places]
        return mecopt.Problem(*sizes, device=np.arange(9) % devices, **setting)

    def even(random):
        return random.uniform(0, 2000, 9)

    expected = {
        "paper": by_hand(even),
        "fast-server": by_hand(even, server_speed=2e9),
        "heavy-tails": by_hand(lambda random: 1000 * random.lognormal(-1.125, 1.5, 9)),
        "equal-cycles": by_hand(even, 797.5, 797.5),
        "nearly-equal-cycles": by_hand(even, 750, 850),
        "five-devices": by_hand(even, devices=5),
    }
    assert {name: generate(9, 7, family=name) for name in expected} == expected
    assert generate(9, 7, devices=5) == expected["five-devices"]


@pytest.mark.parametrize(
    ("family", "delay", "access", "band", "devices", "gigahertz", "cpu", "kappa"),
    [
        ("deadlines", "makespan", "tdma", 1e6, 1, [1], None, 1e-27),
        ("energy", "none", "tdma", 1e6, 5, [1], None, 1e-27),
        ("arrivals", "makespan", "tdma", 1e6, 1, [1], None, 1e-27),
        ("latency", "task-sum", "tdma", 1e6, 5, [1], None, 1e-27),
        ("servers", "makespan", "tdma", 1e6, 5, [0.4, 0.6, 0.8], None, 1e-27),
        ("stream", "task-sum", "fdma", 1e6, 10, [0.4, 0.6, 0.8], 6e8, 2e-28),
        ("crowd", "makespan", "fdma", 5e6, 36, [10], 6e8, 1e-27),
        ("cell", "device-sum", "tdma", 36e6, 36, [54], 1e9, 1e-27),
        ("cells", "device-sum", "tdma", 36e6, 36, [18, 24, 30], 1e9, 1e-27),
        ("city", "device-sum", "tdma", 36e6, 36, [9, 10.2, 11.4, 12.6, 13.8, 15], 1e9, 1e-27),
    ],
)
def test_each_familys_setting(family, delay, access, band, devices, gigahertz, cpu, kappa):
    problem = generate(36, family=family)
    assert (problem.delay, problem.channel) == (delay, Channel(band, access=access))
    sliced = delay == "device-sum"
    assert (problem.sharing, problem.eta) == (("slices", 1) if sliced else ("queue", 100))
    assert problem.capacity.speed / 1e9 == pytest.approx(gigahertz)
    assert [(d.cpu_speed, d.capacitance) for d in problem.devices] == [(cpu, kappa)] * devices
    assert problem.device.tolist() == [i % devices for i in range(36)]
    assert problem.format == (1 if family == "crowd" else 2)


def test_the_distributions():
    stream, cells = generate(4000, family="stream"), generate(400, family="cells")
    gaps = np.diff(stream.arrival)
    assert stream.arrival[0] == 0
    assert (gaps.mean(), gaps.std()) == pytest.approx((1 / 4000, 1 / 4000), rel=0.06)
    assert generate(4000, family="arrivals").arrival[-1] == pytest.approx(4, rel=0.06)
    assert spans(stream.deadline - stream.arrival, 3e-3, 10e-3)
    assert set(stream.drop_penalty) == {0.02}
    assert spans(cells.bits, 1e6, 5e6)
    assert spans(cells.cycles, 0.5e9, 1.5e9)
    assert spans(distances(cells), 50, 150)
    assert len(set(distances(cells))) == 4000


def test_a_city_against_all_of_its_distances():
    names = [f"S{s}" for s in range(40)]
    tables = Square(1000, 150, 10).tables(np.random.default_rng(1), 500, names)
    random = np.random.default_rng(1)
    sites, users = random.uniform(0, 1000, (40, 2)), random.uniform(0, 1000, (500, 2))
    for user, table in zip(users, tables, strict=True):
        apart = {name: math.dist(user, site) for name, site in zip(names, sites, strict=True)}
        reach = max(150, min(apart.values()))
        assert table == pytest.approx({s: max(d, 10) for s, d in apart.items() if d <= reach})
    found = distances(generate(3000, family="city"))
    assert found.min() == 10
    assert found.max() > 150
    assert len(found) / 3000 == pytest.approx(math.pi * 150**2 / (2500 * 6.4), rel=0.1)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"server_speed": "100 MHz"},
        {"arrival": [0, 0.1, 0, 0.2, 0]},
        {"devices": 2, "sharing": "slices", "servers": [Server("a", 1e8), Server("b", 2e8)]},
    ],
)
@pytest.mark.parametrize(("family", "due"), [("deadlines", 3), ("energy", 5)])
def test_drawn_deadlines_can_be_met(family, due, changes):
    for seed in range(3):
        problem = generate(5, seed, family=family, **changes)
        assert np.isfinite(problem.deadline).sum() == due
        assert mecopt.solve(problem, "exhaustive").status == "optimal"


def test_drawn_deadlines_are_a_finish_stretched_by_up_to_a_fifth():
    stretches = []
    for seed in range(100):
        alone = generate(1, seed, family="deadlines")
        finish = alone.send_times(alone.max_powers) + alone.run_times
        stretches.append((alone.deadline / finish).item())
    assert spans(stretches, 1, 1.2)


def test_an_argument_overrides_its_own_part_alone():
    usual = generate(12, family="stream")
    for changes in ({"eta": 3}, {"delay": "makespan"}, {"drop_penalty": None}):
        assert generate(12, family="stream", **changes) == usual.replace(**changes)
    one = generate(12, family="stream", devices=1, access="tdma", cpu_speed="2 GHz", deadline=1)
    assert [(d.cpu_speed, d.capacitance) for d in one.devices] == [(2e9, 2e-28)]
    assert (one.channel.access, set(one.deadline)) == ("tdma", {1})
    assert (one.arrival == usual.arrival).all()
    assert (one.bits == usual.bits).all()
    mine = generate(4, family="cells", servers=[Server("a"), Server("b"), Server("c")])
    assert [list(device.distance) for device in mine.devices] == [["a", "b", "c"]] * 4
    assert generate(4, family="cell", server_speed="3 GHz").server_speed == 3e9
    assert generate(4, family="crowd", channel=Channel()).channel == Channel()


def test_the_new_keywords_need_no_family():
    keywords = {"delay": "task-sum", "sharing": "slices", "servers": [Server("a"), Server("b")]}
    plain = generate(3, devices=2)
    assert generate(3, devices=2, **keywords) == plain.replace(**keywords)
    assert generate(3, arrival=[0, 1, 2], max_delay=1).deadline.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"family": "town"}, 'unknown family "town".*city'),
        ({"family": "cell", "access": "fdma"}, "^access: under slices"),
        ({"family": "cells", "server_speed": 1e9}, "^server_speed"),
        ({"family": "cell", "devices": [Device()], "cpu_speed": 1e9}, "^cpu_speed"),
        ({"family": "cell", "bandwith": 1e6}, "bandwith"),
        ({"family": "energy", "deadline": None}, "no optimum"),
        ({"family": "deadlines", "delay": "none"}, "no optimum"),
        ({"family": "cells", "devices": 100_001}, "number of devices"),
    ],
)
def test_what_cannot_apply_is_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        generate(6, **arguments)


def test_a_cpu_speed_beside_listed_devices_is_named():
    with pytest.warns(mecopt.InputWarning, match="cpu_speed"):
        generate(2, devices=[Device()], cpu_speed=1e9)


def test_a_recipes_fields_change_one_by_one():
    def draw(recipe):
        return recipe.draw(lambda key: np.random.default_rng(list(key.encode())))

    cells = recipe_of("cells", 50)
    changed = draw(
        cells.changed(
            devices={"cpu_speed": Uniform(1e9, 2e9)},
            servers={"latency": "1 ms"},
            tasks={"cycles_per_bit": 100},
        )
    )
    assert spans(changed.hardware.cpu_speed, 1e9, 2e9)
    assert changed.capacity.latency.tolist() == [1e-3] * 4
    assert (changed.cycles == 100 * draw(cells).bits).all()
    assert (distances(changed) == distances(draw(cells))).all()
    wired = draw(cells.changed(devices={"rate": "5 Mbit/s"}))
    assert set(wired.links.rate) == {5e6}


def test_the_command_overrides_a_family_only_with_flags_that_were_typed(cli):
    usual = json.loads(cli("generate", 12, "--family", "stream").out)
    assert (len(usual["devices"]), usual["channel"]["access"]) == (10, "fdma")
    cli("generate", 12, "--family", "stream", "--devices", 1, "--access", "tdma", "-o", "p.toml")
    assert mecopt.load("p.toml") == generate(12, family="stream", devices=1, access="tdma")
    assert cli("generate", 3, "--family", "town").code == 2
