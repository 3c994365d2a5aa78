"""A frame's data, its evaluator and its families."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from frames import objective_from_rows

import mecopt
from mecopt import Allocation, Channel, Device, Frame, InputError, InputWarning

# At a gain of 1e-6, 1 mW gives an SNR of 1. A second of charging gives 2 mJ.
BY_HAND = Frame(
    gain=[1e-6, 1e-6],
    weight=[2, 1],
    eta=[1e6, 0],
    cycles_per_bit=100,
    cpu_speed="1 GHz",
    capacitance=1e-27,
    length="2 s",
    charger_power="4 kW",
    charger_efficiency="50 %",
    overhead=1.25,
    channel=Channel("10 MHz", 1e-16),
)


def test_the_evaluator_by_hand():
    given = Allocation([1, 0], time=[0.5, 0], charging_time=1, power=[3e-3, 0], frequency=[0, 5e7])
    result = mecopt.evaluate(BY_HAND, given)
    assert result.timeline.bits == pytest.approx([0.5 * 8e6 * 2, 1e6])
    assert result.timeline.energy == pytest.approx([1.5e-3, 2.5e-4])
    assert result.objective == pytest.approx(2 * 8e6 - 1500 + 1e6)
    assert (result.status, result.upper_bound, result.charging_time) == ("feasible", None, 1)


def test_what_an_allocation_leaves_open_is_the_best():
    result = mecopt.evaluate(BY_HAND, Allocation([1, 0], time=[1, 0]))
    assert result.charging_time == 1
    assert result.schedule.power == pytest.approx([2e-3, 0])
    assert result.schedule.frequency == pytest.approx([0, 1e8])
    assert mecopt.evaluate(BY_HAND, result.schedule).schedule == result.schedule


def test_bits_beyond_the_backlog_are_paid_for_and_worth_nothing():
    given = Allocation([1, 0], time=[0.5, 0], power=[3e-3, 0], frequency=[0, 0])
    assert mecopt.evaluate(BY_HAND.replace(backlog=1e6), given).objective == pytest.approx(
        2e6 - 1500
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"time": [1.5, 0], "charging_time": 1}, "add up to 2.5 s, in a frame of 2 s"),
        ({"time": [1, 0.1]}, '"D2", time: must be 0, as it does not offload'),
        ({"time": [-1, 0]}, '"D1", time: must be from 0'),
        ({"time": [math.nan, 0]}, '"D1", time: must be from 0'),
        ({"time": [1, 0], "power": [0.2, 0]}, '"D1", power: must be from 0 to 100 mW'),
        ({"time": [1, 0], "power": [3e-3, 0]}, '"D1" spends 0.003 J, and has only 0.002 J'),
        ({"time": [1, 0], "frequency": [1e6, 0]}, '"D1", frequency: must be 0'),
        ({"time": [1]}, "time: has 1 values for 2 devices"),
        ({"power": [1e-3, 0]}, "power: it goes with the senders' times"),
    ],
)
def test_the_evaluator_refuses_what_breaks_a_limit(given, message):
    with pytest.raises(InputError, match=message):
        mecopt.evaluate(BY_HAND, Allocation([1, 0], **given))


def test_defaults_follow_the_charger():
    plain = Frame(distance=[100, 50])
    assert plain.gain == pytest.approx([1e-12, 16e-12])
    assert plain.energy_budget.tolist() == plain.backlog.tolist() == [math.inf] * 2
    assert plain.replace(charger_power=3).energy_budget.tolist() == [0, 0]
    assert plain.replace(charger_power=3).replace(charger_power=None) == plain
    assert (plain.length, plain.names, plain.eta.tolist()) == (1, ("D1", "D2"), [0, 0])


def test_devices_may_be_dictionaries_devices_or_arrays():
    listed = Frame(
        devices=[{"gain": "-60 dB", "backlog": "1 kB"}, Device("b", gain=1e-7, weight=2, eta=3)],
        energy_budget="20 mJ",
        eta=5,
    )
    table = pd.DataFrame({"gain": [1e-6, 1e-7], "backlog": [8000, math.inf]})
    arrays = Frame(**table, names=["D1", "b"], weight=[None, 2], energy_budget=0.02, eta=[5, 3])
    assert listed == arrays == pickle.loads(pickle.dumps(listed))
    assert hash(listed) == hash(arrays)
    assert listed.replace(eta=7).eta.tolist() == [7, 3]
    assert listed.replace(weight=9) != listed


def test_a_frame_keeps_its_own_copy():
    gain = np.full(2, 1e-6)
    frame = Frame(gain)
    gain[0] = 1e-3
    assert frame.gain[0] == 1e-6
    assert not any(column.flags.writeable for column in frame.columns().values())


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"gain": []}, "there are no devices"),
        ({"gain": [1e-6, 0]}, "device 2, gain: must be above zero"),
        ({"gain": np.array([1e-6, np.nan])}, "device 2, gain: NaN"),
        ({"gain": np.ones((2, 2)) / 9}, "gain: must be flat"),
        ({"gain": [1e-6] * 2, "weight": [1, 2, 3]}, "weight: has 3 values for 2 devices"),
        ({"gain": 1e-6, "distance": 5}, "device 1: both distance and gain"),
        ({"distance": 1e30}, "device 1, distance: it makes a gain of"),
        ({"cpu_speed": [None, 1e9]}, "device 2: it has a CPU, so it needs cycles_per_bit"),
        ({"backlog": "3 mb"}, "megabits or megabytes"),
        ({"charger_power": 3, "energy_budget": math.inf}, "what the device has stored"),
        ({"charger_power": 3, "charger_efficiency": 70}, "70 is over 1"),
        ({"channel": Channel(access="fdma")}, "senders take turns"),
        ({"names": ["a", "a"]}, 'duplicate name "a"'),
        ({"devices": [Device(circuit_power=0.1)]}, "device 1: circuit_power has no meaning"),
        ({"devices": [{"gian": 1}]}, 'device 1: unknown key "gian". Did you mean "gain"'),
        ({"devices": [{"gain": 1e-6}], "gain": [1e-6]}, "the devices give it too"),
        ({"devices": [Device()], "max_power": 1}, "a Device always has its own"),
        ({"bandwidth": 1e6}, "it is the channel's"),
        ({"deadline": 1}, "deadline has no meaning for a frame"),
        ({"lenght": 1}, 'Did you mean "length"'),
    ],
)
def test_a_fault_is_named(given, message):
    with pytest.raises(InputError, match=message):
        Frame(**given)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"cycles_per_bit": 100}, "no device has a CPU"),
        ({"charger_efficiency": 0.5}, "there is no charger"),
        ({"max_power": [0.1, 23]}, 'device 2, max_power: .*"23 dBm"'),
    ],
)
def test_what_has_no_effect_or_looks_like_a_slip_gets_a_warning(given, message):
    with pytest.warns(InputWarning, match=message):
        Frame(**given)


def test_the_families_follow_their_definitions():
    charged, backlogs, mixed = (
        mecopt.generate(20_000, 1, family=name) for name in ("charged", "backlogs", "mixed")
    )
    for frame, near, far, exponent in ((charged, 2.5, 5.2, 2.8), (backlogs, 120, 255, 3)):
        mean = (4.11 * (3e8 / (4 * math.pi * 915e6 * np.linspace(near, far))) ** exponent).mean()
        assert frame.gain.mean() == pytest.approx(mean, rel=0.04)
    assert charged.weight[:3].tolist() == [1, 1.5, 1]
    assert (charged.noise_power, charged.harvest_power) == pytest.approx((1e-10, 2.1))
    assert (backlogs.charger_power, backlogs.channel.bandwidth) == (None, 4e9)
    assert backlogs.weight[:2] * 1e6 - backlogs.backlog[:2] / 1e6 == pytest.approx([20, 30])
    assert backlogs.eta.mean() == pytest.approx(150, rel=0.02)
    assert (mixed.length, mixed.max_power[0], mixed.cpu_speed[0]) == (0.5, 40e-6, 8e6)
    assert mixed.energy_budget.mean() == pytest.approx(1e-6, rel=0.02)
    assert np.array_equal(mixed.gain, charged.gain)


def test_keywords_override_a_family():
    frame = mecopt.generate(3, family="backlogs", eta=7, gain=1e-11, length=2, cpu_speed="1 GHz")
    assert (frame.eta.tolist(), frame.gain.tolist()) == ([7] * 3, [1e-11] * 3)
    assert (frame.length, frame.cpu_speed[0]) == (2, 1e9)
    for key in ("devices", "access", "delay"):
        with pytest.raises(mecopt.UnsupportedError, match=f"{key} has no meaning for a frame"):
            mecopt.generate(3, family="charged", **{key: 2 if key == "devices" else "fdma"})


def test_a_frame_takes_its_own_arrays_back():
    frame = Frame([1e-6] * 2, cpu_speed=[1e9, None], cycles_per_bit=100, weight=np.array(2.0))
    assert frame.replace(**frame.columns()) == frame


def test_a_charger_of_no_power_leaves_what_is_stored():
    assert mecopt.solve(BY_HAND.replace(charger_power=0)).objective == 0


@pytest.mark.parametrize("seed", range(10))
def test_single_precision_is_brought_within_the_limits(seed):
    result = mecopt.solve(frame := mecopt.generate(8, seed, family="mixed"))
    single = {key: np.float32(value) for key, value in vars(result.schedule).items()}
    again = mecopt.evaluate(frame, Allocation(**single))
    assert objective_from_rows(frame, again.to_dict()) == pytest.approx(result.objective, rel=1e-6)


def test_labels_in_another_order_are_refused():
    shuffled = pd.Series({"D2": 1, "D1": 0})
    for call in (
        lambda: BY_HAND.replace(weight=shuffled),
        lambda: mecopt.evaluate(BY_HAND, offload=shuffled),
        lambda: mecopt.evaluate_many(BY_HAND, offload=shuffled.to_frame().T),
        lambda: mecopt.solve_many(BY_HAND, gain=shuffled.to_frame().T + 1e-6),
    ):
        with pytest.raises(InputError, match="names in another order"):
            call()
    assert BY_HAND.replace(weight=shuffled[list(BY_HAND.names)]).weight.tolist() == [0, 1]
