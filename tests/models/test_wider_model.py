"""Task graphs, the downlink and a kept order: what is refused, and what a schedule does."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from events import simulate_events
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from mixes import random_plan, wider_mix

import mecopt
from mecopt import Device, InfeasibleError, InputError, InputWarning, Problem, Server

FIXED = Device(rate=1e6, down_rate=2e6, receive_power=0.05, cpu_speed=1e6, min_cpu_speed=1e6)
NAMES = ["a", "b", "c"]


def three(**keywords):
    return Problem([1e3] * 3, 800, names=NAMES, **keywords)


def diamond(**keywords):
    """Sends of 1, 2, 1 and 3 ms; server runs of a tenth of the local ones; returns of half a ms."""
    return Problem(
        [1e3, 2e3, 1e3, 3e3],
        cycles=[4e3, 5e3, 2e3, 1e3],
        result_bits=1e3,
        after=[[], [0], [0], [1, 2]],
        devices=[FIXED],
        server_speed=1e7,
        eta=0,
        **keywords,
    )


def test_a_diamond_by_hand():
    result = mecopt.evaluate(diamond(), [0, 1], 0.1, local=[2, 3])
    rows = result.task_rows()
    assert [row["finish"] * 1e3 for row in rows] == pytest.approx([1.9, 4.0, 3.9, 5.0])
    assert result.delay == result.makespan == pytest.approx(5e-3)
    assert result.energy == pytest.approx(0.1 * 3e-3 + 0.05 * 1e-3, rel=1e-6)
    assert (rows[1]["return_start"], rows[1]["return_end"]) == pytest.approx((3.5e-3, 4e-3))
    assert (rows[2]["local_start"], rows[2]["local_end"]) == pytest.approx((1.9e-3, 3.9e-3))
    assert [(row["sent_fraction"], row["local_frequency"]) for row in rows[1:3]] == [
        (1, 0),
        (0, 1e6),
    ]
    assert rows[0]["local_start"] is rows[2]["return_end"] is None
    assert result.to_dict()["format"] == 3
    path = mecopt.critical_path(mecopt.flow_shop_graph(result.problem, result.schedule))
    assert path == [
        ("send", "T1"),
        ("send", "T2"),
        ("run", "T2"),
        ("return", "T2"),
        ("local", "T4"),
    ]


def test_rows_merge_the_sent_and_the_local_into_one_order():
    rows = mecopt.evaluate(diamond(), [2, 3], 0.1, local=[0, 1]).task_rows()
    assert [row["name"] for row in rows] == ["T1", "T2", "T3", "T4"]
    assert rows[3]["send_start"] == pytest.approx(9e-3)


@pytest.mark.parametrize(
    "after",
    [
        [None, "a", ("b", "a")],
        [[], [0], np.array([0, 1])],
        {"c": {"a", "b"}, "b": "a"},
        pd.Series({"c": ["a", "b"], "b": ["a"], "a": []}),
        pd.Series([np.nan, "a", ["a", "b"]]),
        nx.DiGraph([("a", "b"), ("b", "c"), ("a", "c")]),
        nx.DiGraph([(0, 1), (1, 2), (0, 2)]),
    ],
)
def test_every_way_to_give_arcs_gives_the_same_problem(after):
    problem = three(after=after)
    assert problem.after == ((), (0,), (0, 1))
    assert problem == pickle.loads(pickle.dumps(problem)) == three(after=problem.after)
    assert problem != three() != problem != three(after={"b": "a"})
    assert (problem.format, problem.features) == (3, {"makespan", "task-graph"})


def test_new_keys_at_their_defaults_change_nothing():
    assert three(after=[[]] * 3, result_bits=0, keep_order=False).format == 1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"after": ["c", "a", "b"]}, 'task "a", after: .*cycle: "a" → "b" → "c" → "a"'),
        ({"after": {"b": "b"}}, 'cycle: "b" → "b"'),
        ({"after": {"b": "x"}}, 'task "b", after: unknown task "x"'),
        ({"after": {"x": "a"}}, 'after: unknown task "x"'),
        ({"after": {"b": ["a", 0]}}, 'task "b", after: "a" is listed twice'),
        ({"after": {"b": "a", 1: "c"}}, 'task "b" has two entries'),
        ({"after": {"b": [None]}}, "None is not a task"),
        ({"after": {"b": 1.5}}, "is not a task"),
        ({"after": "a"}, "one value a task"),
        ({"after": [[], ["a"]]}, "2 values for 3 tasks"),
        ({"after": np.zeros((3, 3), int)}, "adjacency matrix"),
        ({"after": nx.Graph([("a", "b")])}, "no directions"),
        ({"after": {"b": "a"}, "device": ["x", "y", "y"]}, '"a" is on device "x"'),
        ({"after": {"a": "b"}, "keep_order": True}, 'task "a", after: "b" is listed later'),
        ({"result_bits": -1}, "^result_bits: must be zero or more"),
        ({"keep_order": "no"}, "keep_order: must be true or false"),
        ({"result_bits": [0, 5, 0]}, 'task "b": it has result_bits.*no down_rate'),
        (
            {
                "result_bits": 5,
                "servers": [Server("S1"), Server("S2")],
                "devices": [Device(down_rate={"S1": 1e6})],
            },
            'no down_rate from server "S2"',
        ),
        ({"devices": [Device(down_rate={"S9": 1e6})]}, 'unknown server "S9"'),
    ],
)
def test_what_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        three(**keywords)


def test_data_on_arcs_is_named():
    with pytest.warns(InputWarning, match='"size" is not used'):
        three(after=nx.DiGraph([("a", "b", {"size": 3})]))


def test_a_later_task_holds_one_that_could_slow_without_limit_unless_it_may_be_dropped():
    keywords = {"after": [[], "a", "b"], "delay": "none", "deadline": [None, None, 0.01]}
    assert mecopt.solve(three(**keywords), "exhaustive").makespan == pytest.approx(0.01)
    with pytest.raises(InputError, match=r'task "a".*no optimum'):
        three(**keywords, drop_penalty=[None, None, 1.0])


@pytest.mark.parametrize(
    ("keywords", "plan", "message"),
    [
        ({}, {"order": [1, 0, 2, 3]}, 'wait for each other: "T1" → "T2" → "T1"'),
        ({}, {"order": [3, 0], "local": [1, 2]}, "wait for each other"),
        ({"keep_order": True}, {"order": [0, 2, 1, 3]}, '"T3" comes before "T2"'),
        ({"keep_order": True}, {"order": [0, 3], "local": [2, 1]}, "keep_order"),
        ({"drop_penalty": 1}, {"order": [0, 2, 3], "dropped": [1]}, '"T2" is dropped, but "T4"'),
        ({"deadline": [1.8e-3, 1, 1, 1]}, {"order": [0, 1, 2, 3]}, '"T1" misses its deadline'),
    ],
)
def test_schedules_that_are_refused(keywords, plan, message):
    with pytest.raises(InputError, match=message):
        mecopt.evaluate(diamond(**keywords), powers=0.1, **plan)


@settings(max_examples=300)
@given(st.integers(0, 10**6))
def test_the_evaluator_and_the_graph_agree_with_an_event_simulation(seed):
    problem = wider_mix(seed, most_tasks=7, max_delay=0.03)
    assume(plan := random_plan(problem, seed))
    try:
        schedule = mecopt.best_powers(problem, **plan)
    except InfeasibleError:
        assume(False)
    result = mecopt.evaluate(problem, schedule)
    objective, finish = simulate_events(problem, schedule)
    assert result.objective == pytest.approx(objective, rel=1e-11)
    assert result.timeline.finish[list(finish)] == pytest.approx(list(finish.values()), rel=1e-11)
    longest = nx.dag_longest_path_length(mecopt.flow_shop_graph(problem, schedule))
    assert longest == pytest.approx(result.makespan, rel=1e-11)


def test_a_long_chain_needs_no_recursion():
    count = 5_000
    backwards = [[i + 1] for i in range(count - 1)] + [[]]
    problem = Problem([1e3] * count, cycles=1e3, after=backwards, devices=[FIXED], eta=0)
    assert mecopt.evaluate(problem, [], 0, local=range(count)[::-1]).delay == pytest.approx(5.0)
    with pytest.raises(InputError, match=r"\(4,988 more\)"):
        Problem([1e3] * count, cycles=1e3, after=[*backwards[:-1], [0]])


def test_a_layered_graph_stays_within_each_device_and_follows_the_file():
    problem = mecopt.generate(200, 1, family="applications")
    assert all(p < i and len(own) <= 3 for i, own in enumerate(problem.after) for p in own)
    for layer in nx.topological_generations(nx.DiGraph(dict(enumerate(problem.after))).reverse()):
        assert np.bincount(problem.device[layer]).max() <= 13
    assert (problem.result_bits <= problem.bits).all()
    assert (problem.result_bits >= 0.1 * problem.bits).all()


@pytest.mark.parametrize("speed", [5e8, 2e9])
def test_the_cpu_of_a_workflow_stays_fixed_at_any_speed(speed):
    (device,) = mecopt.generate(5, family="workflow", cpu_speed=speed).devices
    assert device.min_cpu_speed == device.cpu_speed == speed


def test_an_infeasible_problem_says_why_a_penalty_is_of_no_use():
    problem = three(after={"b": "a"}, deadline=[1e-5, None, None], drop_penalty=[1, None, None])
    with pytest.raises(InfeasibleError, match='no drop_penalty comes after "a", so that must run'):
        mecopt.solve(problem)
