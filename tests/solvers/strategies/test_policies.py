"""Online policies: what they see, what becomes of their decisions, and the greedy one."""

import dataclasses
import gc
import json
import math
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from events import simulate_events, spent_by_events
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from mixes import mix, partial_mix, wider_mix

import mecopt
from mecopt import Decision, Device, Problem, Server
from mecopt.hashing import code_key
from mecopt.models.problem.origin import origin_of
from mecopt.models.problem.workload import Workload
from mecopt.solvers.contract.infeasibility import part_of
from mecopt.solvers.engines.online.runner import order_of_calls, refusal
from mecopt.solvers.strategies.online_greedy import online_greedy

MIXES = st.builds(
    lambda make, seed: make(seed, sharing="queue", most_tasks=6),
    st.sampled_from([mix, wider_mix, partial_mix]),
    st.integers(0, 10**6),
)


def two_servers(**changes):
    """Each send takes 1 s and 0.5 J. A run takes 2 s on "near", 1 s on "far" and 4 s at home."""
    device = Device(rate={"near": 100, "far": 100}, max_power=0.5, cpu_speed=50, capacitance=1e-6)
    setting = {
        "devices": [dataclasses.replace(device, **changes.pop("device", {}))],
        "servers": [Server("near", 100), Server("far", 200, latency=0.5)],
        "arrival": [0, 0.5, 0.75],
        "delay": "task-sum",
        "eta": 2,
    }
    with warnings.catch_warnings(action="ignore", category=mecopt.InputWarning):
        return Problem([100] * 3, 2, **setting | changes)


def run(problem, decide, **options):
    mecopt.policy("mine")(decide)
    return mecopt.solve(problem, "mine", **options)


def at_random(state, task):
    """Any place, at any power, speed and fraction that the hardware allows."""
    choices, hardware, u = state.choices(task), state.hardware, task.device
    decision = choices[state.random.integers(len(choices))] if choices else Decision()
    changes = {
        "power": state.random.uniform(hardware.min_power[u], hardware.max_power[u]),
        "speed": state.random.uniform(hardware.min_cpu_speed[u], hardware.cpu_speed[u]),
        "fraction": state.random.random(),
    }
    return dataclasses.replace(
        decision, **{k: v for k, v in changes.items() if getattr(decision, k) is not None}
    )


def traced(problem, decide):
    """The result, or None; and each call's task, decision, cost, finish and view of the state."""
    calls = []

    def watched(state, task):
        decision = decide(state, task)
        view = [state.radio_free, state.cpu_free, state.server_free, state.energy]
        outlook = state.cost(task, decision), state.finish(task, decision)
        calls.append((task, decision, *outlook, state.clock, np.concatenate(view).tolist()))
        return decision

    try:
        return run(problem, watched), calls
    except mecopt.SolverError as error:
        if "this run has no schedule" not in str(error):
            raise
        return None, calls


def test_the_state_and_the_result_by_hand():
    def decide(state, task):
        return [Decision(server="near"), Decision(server=1), Decision(local=True)][task.index]

    result, calls = traced(two_servers(), decide)
    # Sent in 0 to 1 and run until 3; sent in 1 to 2 and run in 2.5 to 3.5; at home in 0.75 to 4.75.
    assert [call[3] for call in calls] == [3, 3.5, 4.75]
    assert [call[2] for call in calls] == pytest.approx([3 + 1, 3 + 1, 4 + 1])
    assert calls[2][4:] == (0.75, [2, 0.75, 3, 3.5, 1])
    assert (result.objective, result.status) == (pytest.approx(13), "feasible")
    assert (result.lower_bound, result.engine, result.stopped) == (None, "online", "finished")


@settings(max_examples=150)
@given(MIXES, st.sampled_from([at_random, online_greedy]))
def test_the_lookahead_is_what_an_event_simulation_finds(problem, decide):
    assume(not refusal(problem))
    result, calls = traced(problem, decide)
    assert [call[4] for call in calls] == sorted(problem.arrival)[: len(calls)]
    if result is None:
        assert calls[-1][2] == math.inf
        return
    objective, finish = simulate_events(problem, result.timeline.schedule)
    since_first = (result.timeline.elapsed or result.timeline).objective
    assert sum(call[2] for call in calls) == pytest.approx(since_first, rel=1e-9)
    assert result.objective == pytest.approx(objective, rel=1e-9)
    foreseen = {task.index: end for task, _, _, end, *_ in calls if task.index in finish}
    assert foreseen == pytest.approx(finish, rel=1e-9)
    spent = np.array(spent_by_events(problem, result.timeline.schedule))
    assert (spent <= problem.hardware.energy_budget * (1 + 1e-9)).all()


@settings(max_examples=100)
@given(MIXES, st.sampled_from([at_random, online_greedy]), st.integers(1, 5))
def test_removing_the_later_tasks_changes_no_earlier_decision(problem, decide, count):
    assume(not refusal(problem) and count < len(problem))
    fewer = part_of(problem, np.sort(order_of_calls(problem)[:count]))
    whole, part = (traced(each, decide)[1] for each in (problem, fewer))
    assert [call[1:] for call in part] == [call[1:] for call in whole[:count]]


@pytest.mark.parametrize("delay", ["task-sum", "makespan"])
def test_online_greedy_decides_a_stream_without_its_future(delay):
    stream = mecopt.generate(60, family="stream")
    columns = {key: v for key, v in stream.columns().items() if key not in ("cycles", "weight")}
    # On a late clock, offline searches shed a group only if all its tasks may be dropped.
    columns |= {"arrival": stream.arrival + 1e-3, "deadline": None, "drop_penalty": [2e-3] * 60}
    columns["drop_penalty"][-1] = math.inf
    with warnings.catch_warnings(action="ignore", category=mecopt.InputWarning):
        problem = Problem(**columns, **stream.setting.keywords | {"delay": delay})
    whole = mecopt.solve(problem, "online-greedy").schedule
    for count in (1, 7, 59):
        part = mecopt.solve(part_of(problem, np.arange(count)), "online-greedy").schedule
        for key in ("powers", "servers", "speeds"):
            assert getattr(part, key).tolist() == getattr(whole, key)[:count].tolist()


def test_nothing_of_the_workload_can_be_reached_from_what_a_policy_is_given():
    problem = mecopt.generate(37, family="stream")

    def pry(state, task):
        found, todo = {}, [state, task]
        while todo:
            if id(thing := todo.pop()) not in found and not isinstance(thing, type):
                found[id(thing)] = thing
                todo += gc.get_referents(thing)
        assert not any(isinstance(each, Problem | Workload) for each in found.values())
        sized = [each for each in found.values() if isinstance(each, np.ndarray | list | tuple)]
        assert len(sized) > 20
        assert 37 not in map(len, sized)
        state.energy[:] = state.server_free[:] = 1e9
        return Decision(local=True)

    assert len(run(problem, pry).schedule.local) > 20


@settings(max_examples=60)
@given(MIXES)
def test_no_decision_on_a_grid_is_cheaper_than_the_greedy_one(problem):
    assume(not refusal(problem))

    def checked(state, task):
        chosen, hardware, u = online_greedy(state, task), state.hardware, task.device
        low, high = hardware.min_power[u], hardware.max_power[u]
        powers = np.geomspace(max(low, high / 1e4), high, 12)
        low, high = hardware.min_cpu_speed[u], hardware.cpu_speed[u]
        speeds = np.linspace(max(low, high / 20), high, 8) if high else []
        others = [Decision(local=True, speed=speed) for speed in speeds]
        for s in np.flatnonzero(state.rates(task)):
            others += [Decision(server=s, power=power) for power in powers]
            others += [
                Decision(server=s, power=power, speed=speed, fraction=fraction)
                for fraction in [0.1, 0.3, 0.5, 0.7, 0.9] * bool(task.divisible and task.cycles)
                for power in powers[::2]
                for speed in speeds[::2]
            ]
        least = min((state.cost(task, other) for other in others), default=math.inf)
        assert state.cost(task, chosen) <= least * (1 + 1e-7)
        return chosen

    traced(problem, checked)


@settings(max_examples=60)
@given(st.sampled_from([mix, wider_mix, partial_mix]), st.integers(0, 10**6))
def test_for_a_single_task_greedy_is_the_optimum(make, seed):
    problem = make(seed, sharing="queue", most_tasks=1)
    result = traced(problem := origin_of(problem).rebased, online_greedy)[0]
    try:
        optimum = mecopt.solve(problem, "exhaustive").objective
    except mecopt.InfeasibleError:
        assert result is None
    else:
        assert result.objective == pytest.approx(optimum, rel=2e-6)


def test_a_task_that_cannot_run_as_decided_is_dropped_if_it_has_a_penalty():
    def near(state, task):
        return Decision(server=0)

    late = {"max_delay": [3, 4, 9]}
    result = run(two_servers(**late, drop_penalty=10), near)
    # The dropped task leaves the radio and the server to the next: sent by 2, run in 3 to 5.
    assert (result.schedule.dropped.tolist(), result.timeline.finish[2]) == ([1], 5)
    assert "dropped 1 that could not run" in result.stopped
    result = run(two_servers(device={"energy_budget": 1.0}, drop_penalty=10), near)
    assert result.schedule.dropped.tolist() == [2]
    result = run(two_servers(**late, drop_penalty=10, after=[[], [], [1]]), near)
    assert result.schedule.dropped.tolist() == [1, 2]
    with pytest.raises(mecopt.SolverError, match='"T2" would miss its deadline') as raised:
        run(two_servers(**late), near)
    assert not isinstance(raised.value, mecopt.InfeasibleError)
    table = mecopt.study({"strategies": ["mine"], "problems": [two_servers(**late)]})
    assert table.status.tolist() == ["no schedule"]


def test_a_full_server_turns_a_new_device_away():
    servers = [Server("small", max_devices=1), Server("large")]
    devices = [Device(name, distance={"small": 50, "large": 90}) for name in "ab"]
    setting = {"devices": devices, "servers": servers, "drop_penalty": 1}
    problem = Problem([1e3] * 3, 100, device=["a", "b", "a"], **setting)
    nearest = run(problem, lambda state, task: Decision(server=state.nearest(task)))
    assert nearest.schedule.servers.tolist() == [0, 1, 0]
    assert run(problem, lambda state, task: Decision(server="small")).schedule.dropped == [1]


def test_a_fraction_splits_a_divisible_task():
    def split(state, task):
        return Decision(server=0, fraction=[0.75, 0, 1][task.index], speed=25)

    result = run(two_servers(divisible=True), split)
    assert result.timeline.fractions.tolist() == [0.75, 0, 1]
    # Sent by 0.75 and run by 2.25, while 50 cycles take 2 s. The next then has the CPU for 8 s.
    assert result.timeline.finish.tolist() == [2.25, 10, 4.25]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda: None, "None is not a mecopt.Decision"),
        (Decision, "can use 2 servers. Give one"),
        (lambda: Decision(server=2), "server: must be a whole number from 0 to 1"),
        (lambda: Decision(server=-1), "server: must be a whole number"),
        (lambda: Decision(server=True), "server: must be a whole number"),
        (lambda: Decision(server="naer"), 'Did you mean "near"'),
        (lambda: Decision(server=0, power=0.6), "0.6 W, is over its limit"),
        (lambda: Decision(server=0, power=0.1), "under its floor of 0.5 W"),
        (lambda: Decision(server=0, power=math.nan), "power: NaN"),
        (lambda: Decision(server=0, power="1 GHz"), "measures a frequency"),
        (lambda: Decision(server=0, fraction=0.5), "cannot be split"),
        (lambda: Decision(server=0, fraction=2), "from 0 to 1"),
        (lambda: Decision(server=0, speed=1), "sent whole has no use for a speed"),
        (lambda: Decision(local=True, speed=0), "not above zero"),
        (lambda: Decision(local=True, server=0), "local task has no use for a server"),
        (lambda: Decision(local="no"), "must be True or False"),
        (lambda: Decision(local=True, drop=True), "both local and dropped"),
        (lambda: Decision(drop=True), "has no drop_penalty"),
        (lambda: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_wrong_decision_names_the_policy_and_the_task(answer, message):
    with pytest.raises(mecopt.SolverError, match=f'"mine" failed: at task "T1": .*{message}'):
        run(two_servers(), lambda state, task: answer())


def test_a_network_may_answer_in_single_precision():
    answer = Decision(server=np.array([0]), power=np.float32([0.1]), local=np.array([False]))
    assert set(run(mecopt.generate(3), lambda state, task: answer).schedule.powers) == {0.1}


@pytest.mark.parametrize(
    ("problem", "name"),
    [
        (mecopt.generate(3, family="cell"), '"slices" .* sharing = "queue"'),
        (mecopt.generate(3, family="charged"), '"frame"'),
        (two_servers(after=[[1], [], []]), '"T1" arrives before task "T2", but after'),
        (two_servers(arrival=[0, 2, 1], keep_order=True), '"T3" arrives .* keep_order'),
    ],
)
def test_what_a_policy_cannot_take_is_refused_by_name(problem, name):
    with pytest.raises(mecopt.UnsupportedError, match=name):
        run(problem, lambda state, task: pytest.fail("called"))
    with pytest.raises(mecopt.UnsupportedError, match=name):
        mecopt.solve(problem, "online-greedy")


@pytest.mark.parametrize("delay", ["task-sum", "makespan", "device-sum"])
def test_a_late_clock_is_shown_and_changes_no_decision(delay):
    setting = {"max_delay": [3.2, 3.2, 9], "drop_penalty": [9, 9, None], "delay": delay}
    early = two_servers(**setting)
    late = two_servers(arrival=early.arrival + 1.7e9, **setting)
    (one, before), (other, after) = (traced(each, online_greedy) for each in (early, late))
    assert [call[1:3] for call in after] == [call[1:3] for call in before]
    assert (after[1][4], other.timeline.net_objective) == (1.7e9 + 0.5, one.objective)
    assert mecopt.solve(late, "online-greedy").schedule == one.schedule


def test_the_time_limit_ends_a_run_without_a_schedule():
    with pytest.raises(mecopt.SolverError, match="time limit"):
        mecopt.solve(mecopt.generate(5000), "online-greedy", time_limit=1e-3)


def test_a_class_is_made_once_and_reset_for_each_run_unless_it_cannot_be():
    log = []

    class Plain:
        def __init__(self, level: float = 0.5):
            log.append(("made", level))
            self.level = level

        def __call__(self, state, task, factor: float = 0.1):
            return Decision(power=self.level * factor)

    class Trained(Plain):
        """A network."""

        def reset(self, seed):
            log.append(("reset", seed))

    problems = [mecopt.generate(2)] * 2
    for policy, expected in ((Plain, ["made", "made"]), (Trained, ["made", "reset", "reset"])):
        mecopt.policy("mine")(policy)
        # A later call makes its own instance, which reads its weights anew.
        for _ in range(2):
            results = mecopt.solve_many(problems, "mine:level=0.25,factor=0.2", seed=3)
            assert log == [(what, 0.25 if what == "made" else 3) for what in expected]
            assert set(results[1].schedule.powers) == {0.05}
            log.clear()
    entry = mecopt.strategies()["mine"]
    assert (entry.summary, entry.defaults) == ("A network.", {"level": 0.5, "factor": 0.1})
    run(problems[0], Trained().__call__, seed=7)
    assert log[1:] == [("reset", 7)]
    keys = set()
    for level in (0.1, 0.2, 0.1):
        mecopt.policy("mine")(Trained(np.r_[np.ones(5000), level, np.ones(5000)]))
        keys.add(code_key(mecopt.strategies()["mine"]))
    assert len(keys) == 2


def test_a_parameter_called_seed_is_the_runs_and_any_other_name_is_free():
    seen = set()

    def decide(state, task, seed=0, options=1, problem=2):
        seen.add((seed, options, problem))
        return Decision()

    run(mecopt.generate(2), decide, seed=5)
    mecopt.solve(mecopt.generate(2), "mine:seed=6,options=3")
    assert seen == {(5, 1, 2), (6, 3, 2)}


@pytest.mark.parametrize("wrong", [3, lambda task: 0, lambda state, task, more: 0, dict, Device])
def test_what_is_no_policy_is_refused_at_once(wrong):
    with pytest.raises(mecopt.InputError, match=r"function of \(state, task\)"):
        mecopt.policy("mine")(wrong)


PLUGIN = """
import mecopt

@mecopt.policy("coin")
class Coin:
    def __init__(self, chance: float = 0.5):
        self.chance = chance
    def reset(self, seed):
        pass
    def __call__(self, state, task):
        if state.random.random() < self.chance:
            return mecopt.Decision(local=True)
        return mecopt.Decision(server=state.nearest(task), power="50 mW")
"""
STUDY = {"strategies": ["coin", "coin:chance=1"], "family": "stream", "draws": 4, "time_limit": 1}


def test_a_policy_in_a_plug_in_gives_the_same_rows_on_workers(cli):
    Path("coin.py").write_text(PLUGIN)
    Path("study.json").write_text(json.dumps(STUDY | {"tasks": {"count": 5}}))
    done = cli("dataset", "study.json", "-o", "set.npz", "--plugin", "coin.py", "--workers", 2)
    assert done.code == 0
    table = mecopt.study("study.json")
    with np.load("set.npz") as data:
        assert data["objective"].tolist() == table.objective[::2].tolist()
    assert (table.gap_to_best_bound > 0).all()


SCRIPT = """
import sys, numpy as np, mecopt

class Network:
    def __init__(self):
        self.weights, self.names = np.full(2000, float(sys.argv[1])), {"a", "b", "c"}
    def __call__(self):
        return self.weights[1000]

network = Network()
mecopt.policy("net")(lambda state, task: mecopt.Decision(power=network()))
done = []
plan = {"strategies": ["net"], "draws": 2}
table = mecopt.study(plan, "out", workers=2, progress=lambda n, _: done.append(n))
print(done[0], table.energy[0])
"""


def test_a_scripts_study_resumes_until_its_network_changes(tmp_path):
    def study(weight):
        command = [sys.executable, "-c", SCRIPT, weight]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    first, again, other = study("0.1"), study("0.1"), study("0.05")
    assert (first[0], again, other[0]) == ("0", ["2", first[1]], "0")
    assert float(other[1]) < float(first[1])
