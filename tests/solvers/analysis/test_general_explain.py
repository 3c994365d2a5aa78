import json
import re

import pytest
from mixes import mix
from reference import GENERAL_CASES, general_case

import mecopt
from mecopt import Device, Problem, Server


def explained(problem):
    return mecopt.explain(mecopt.solve(problem, "exhaustive"))


def one_task(device=(), **arguments):
    """It is sent in 1 s for 0.1 J, and runs in 2 s."""
    devices = [Device(rate=1e6, **dict(device))]
    return Problem([1e6], cycles=[2e9], devices=devices, eta=1, **arguments)


def test_the_gains_match_a_hand_calculation():
    why = explained(one_task(servers=[Server("near"), Server("far", latency=5)]))
    part = 1 - 1 / 1.01
    expected = {"bandwidth": 0, "max_power": 0, "server_speed": 2 * part, "rate": 1.1 * part}
    assert why.gains == pytest.approx(expected)
    assert why.bottleneck == "server"
    assert "19.8 ms (0.64 %) on near. No task runs on far." in str(why)
    assert "bandwidth" not in str(why)


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (one_task(deadline=2, drop_penalty=9), "takes 3 s, and its deadline allows 2 s"),
        (one_task(drop_penalty=2), "sending it would at best add 1.1 s (55 %)"),
        (one_task({"cpu_speed": 2e9, "capacitance": 0}), "T1 is local. With the other tasks' "),
        (one_task({"cpu_speed": 2e9, "capacitance": 0}), "would at best add 2.1 s (210 %)"),
        (one_task({"cpu_speed": 1e9}, servers=[Server(max_devices=0)]), "reaches no server"),
    ],
)
def test_a_place_has_its_reason(problem, reason):
    assert reason in str(explained(problem))


def test_a_poor_place_is_not_defended():
    result = mecopt.evaluate(one_task(drop_penalty=10), [], 0.1, dropped=[0])
    assert "sending it would take 6.9 s (69 %) off" in str(mecopt.explain(result))


def test_a_full_server_and_a_clash_are_told_apart():
    def two(**arguments):
        devices = [Device("a", rate=1e6), Device("b", rate=1e6)]
        sizes = {"bits": [1e6] * 2, "cycles": [2e9] * 2, "device": [0, 1], "eta": 1}
        return str(explained(Problem(**sizes, devices=devices, drop_penalty=50, **arguments)))

    assert "already has its max_devices" in two(servers=[Server(max_devices=1)])
    assert "running it makes a task miss its deadline" in two(deadline=4)


def test_only_a_deadline_that_costs_is_said_to_bind():
    # Ending at 1 s on the CPU costs κ W³ / 1² = 1 J, and ending at 1.01 s costs 19.7 mJ less.
    devices = [Device(distance={}, cpu_speed=4e9)]
    tight = Problem([1], cycles=[1e9], devices=devices, eta=1, delay="none", deadline=1)
    assert "is worth 19.7 ms (2 %). T1 ends at its deadline." in str(explained(tight))
    assert "no deadline binds" in str(explained(one_task(deadline=3)))
    assert "deadline" not in str(explained(one_task()))


@pytest.mark.parametrize("seed", range(40))
def test_nothing_is_said_to_improve_an_optimum(seed):
    problem = mix(seed, most_tasks=3, drop_penalty=4e-3)
    why = explained(problem)
    assert len(why.gains) >= 3
    assert min(why.gains.values()) >= 0
    assert not re.search(r"\b(nan|inf)\b|could not|not found|not the best", str(why))
    # Only more hardware takes anything off.
    assert all("1 % more server speed" in s for s in why.sentences if re.search(r"\boff\b", s))


def test_the_tradeoff_buys_energy_with_delay_and_penalties():
    curve = mecopt.tradeoff(general_case("servers-everything"), strategy="exhaustive")
    points = curve.to_list()
    times, energies = [p["delay"] + p["penalty"] for p in points], [p["energy"] for p in points]
    assert times == pytest.approx(sorted(times), rel=1e-6)
    assert energies == pytest.approx(sorted(energies, reverse=True), rel=1e-4)
    assert energies[-1] < energies[1] / 10


def test_eta_zero_is_not_called_full_power_when_nothing_is_sent():
    curve = mecopt.tradeoff(one_task({"cpu_speed": 2e9}), [1], "exhaustive")
    assert [point["full_power"] for point in curve.to_list()] == [False, False]
    assert "full power" not in curve._repr_html_()


def test_energy_alone_has_no_trade_and_an_infeasible_problem_no_curve(cli):
    run = cli("tradeoff", GENERAL_CASES / "timed-energy-only.json", "-s", "exhaustive")
    assert "no trade" in run.out
    run = cli("tradeoff", GENERAL_CASES / "timed-energy-only.json", "-s", "exhaustive", "--json")
    assert [point["eta"] for point in json.loads(run.out)] == [0, 1]
    run = cli("tradeoff", GENERAL_CASES / "timed-infeasible.json", "-s", "exhaustive")
    assert (run.code, run.out, "infeasible" in run.err) == (1, "", True)
