import dataclasses

import numpy as np
import pytest
from events import simulate_events
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from mixes import mix, random_plan

import mecopt
from mecopt import Device, InputError, Problem, Schedule, Server


def random_schedule(problem, seed):
    """Any decisions within the limits, made without a solver."""
    plan, random, hardware = (
        random_plan(problem, seed),
        np.random.default_rng(seed),
        problem.hardware,
    )
    assume(plan)
    sent, kept, owner = plan["order"], plan["local"], problem.device
    powers, speeds = np.zeros((2, len(problem)))
    powers[sent] = random.uniform(hardware.min_power, hardware.max_power)[owner[sent]]
    speeds[kept] = random.uniform(hardware.min_cpu_speed[owner], hardware.cpu_speed[owner])[kept]
    shares = None
    if problem.sharing == "slices":
        parts = random.dirichlet(np.ones(len(problem.devices)), 1 + len(problem.servers))
        shares = np.where(hardware.decides_share, hardware.free_band * parts[-1], hardware.share)
        for i in sent:
            server = plan["servers"][i]
            speeds[i] = problem.servers[server].speed * parts[server, owner[i]]
    return Schedule(powers=powers, shares=shares, speeds=speeds, **plan)


@settings(max_examples=400)
@given(st.integers(0, 10**9), st.sampled_from([3, 8, 60]), st.sampled_from([0, 2]), st.booleans())
def test_the_evaluator_agrees_with_an_event_simulation(seed, tasks, decades, timed):
    limits = {} if timed else {"max_delay": 1e15}
    problem = mix(seed, most_tasks=tasks, decades=decades, **limits)
    schedule = random_schedule(problem, seed)
    objective, finish = simulate_events(problem, schedule)
    if any(end > problem.deadline[i] * (1 + 1e-9) for i, end in finish.items()):
        with pytest.raises(InputError, match="misses its deadline"):
            mecopt.evaluate(problem, schedule)
        return
    result = mecopt.evaluate(problem, schedule)
    assert result.objective == pytest.approx(objective, rel=1e-9, abs=0)
    ends = {problem.names[i]: end for i, end in finish.items()}
    rows = {row["name"]: row["run_end"] for row in result.task_rows() if row["run_end"] is not None}
    assert rows == pytest.approx(ends, rel=1e-9, abs=0)


ROOF, CLOUD = Server("roof", "1 GHz", max_devices=1), Server("cloud", "4 GHz", latency="5 ms")
TWO = Problem(
    [1000, 2000, 3000],
    cycles=[1e6, 4e6, 2e6],
    device=["a", "b", "b"],
    devices=[
        Device("a", rate={"roof": "1 Mbit/s"}, circuit_power="20 mW"),
        Device("b", rate="2 Mbit/s", idle_power="10 mW", cpu_speed="1 GHz", weight=2),
    ],
    servers=[ROOF, CLOUD],
    delay="task-sum",
    eta=10,
    arrival=["1 ms", 0, 0],
    drop_penalty=[None, None, "7 ms"],
)


def test_a_hand_calculation():
    result = mecopt.evaluate(TWO, ["T1", "T2"], 0.1, servers={"T2": "cloud"}, dropped=["T3"])
    # T1 sends from 1 to 2 ms and ends at 3. T2 sends until 3, travels until 8, and ends at 9.
    assert (result.delay, result.makespan, result.penalty) == pytest.approx((20e-3, 9e-3, 7e-3))
    assert result.energy == pytest.approx((0.12 + 0.1 + 0.01) * 1e-3)
    assert result.objective == pytest.approx(20e-3 + 2.3e-3 + 7e-3)
    data = result.to_dict()
    assert data["format"] == 2
    rows = [(row["name"], row["server"], row["dropped"], row["run_start"]) for row in data["tasks"]]
    assert rows == [
        ("T1", "roof", False, 2e-3),
        ("T2", "cloud", False, 8e-3),
        ("T3", None, True, None),
    ]


@pytest.mark.parametrize(
    ("decisions", "words"),
    [
        ({}, '"T2" is sent to no server'),
        ({"servers": "cloud"}, 'cannot use "cloud"'),
        ({"servers": "roof"}, "max_devices is 1"),
        ({"servers": {"T2": "clod"}}, 'Did you mean "cloud"'),
        ({"servers": [0, 1, 5]}, "5 is not a server"),
        ({"order": [0, 2], "dropped": [1], "servers": [0, None, 1]}, "no drop_penalty"),
        ({"servers": [0, 1, 1], "powers": 0.05}, "sends at max_power"),
        ({"servers": [0, 1, 1], "speeds": {"T1": "500 MHz"}}, "full speed"),
    ],
)
def test_a_schedule_that_breaks_a_rule_is_refused(decisions, words):
    with pytest.raises(InputError, match=words):
        mecopt.evaluate(TWO, **{"order": [0, 1, 2], "powers": 0.1} | decisions)


SLICED = Problem([1e3, 2e3, 1e3], 800, device=["a", "b", "b"], sharing="slices", delay="device-sum")


@pytest.mark.parametrize(
    ("decisions", "words"),
    [
        ({"shares": [0.6, 0.6]}, "add up to 1.2"),
        ({"shares": {"a": "100 %"}}, 'device "b", 0, must be above zero'),
        ({"speeds": "600 MHz"}, "slices of server"),
        ({"speeds": [1e8, 2e8, 3e8]}, "one slice, at two speeds"),
        ({"speeds": {"T1": 1e8}}, "has no speed"),
    ],
)
def test_slices_that_do_not_fit_are_refused(decisions, words):
    with pytest.raises(InputError, match=words):
        mecopt.evaluate(SLICED, [0, 1, 2], 0.01, **decisions)


def test_shares_in_single_precision_may_fill_the_band():
    shares = np.array([0.6, 0.4], dtype=np.float32)
    assert shares.astype(float).sum() > 1 + 1e-9
    result = mecopt.evaluate(SLICED, [0, 1, 2], 0.01, shares=shares)
    assert result.schedule.shares == pytest.approx([0.6, 0.4], rel=1e-6)


@settings(max_examples=60)
@given(st.integers(0, 10**9), st.sampled_from([["shares"], ["speeds"], ["shares", "speeds"]]))
def test_what_a_schedule_leaves_open_is_filled_with_the_best(seed, open_keys):
    problem = mix(seed, max_delay=1e3)
    schedule = random_schedule(problem, seed)
    filled = mecopt.evaluate(problem, dataclasses.replace(schedule, **dict.fromkeys(open_keys)))
    assert filled.objective <= mecopt.evaluate(problem, schedule).objective * (1 + 1e-8)
    sent = schedule.order[problem.bits[schedule.order] > 0]
    assert filled.schedule.powers[sent] == pytest.approx(schedule.powers[sent], rel=1e-12)
