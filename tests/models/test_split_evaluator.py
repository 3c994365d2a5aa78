"""The evaluator and the graph on split tasks and budgets, held to an event simulation."""

import re
from collections import Counter
from contextlib import nullcontext
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from events import simulate_events, spent_by_events
from mixes import partial_mix
from splits import random_split, split_result

import mecopt
from mecopt import Device, InputError, Problem
from mecopt.models.problem.budgets import with_budgets
from mecopt.models.schedule.evaluator import device_energies, placement_of

PHONE = {"rate": 1e6, "down_rate": 1e6, "cpu_speed": 1e9, "capacitance": 1e-28}


def pair(devices=None, **more):
    """Whole, each takes 1 s to send, 2 s to run anywhere, and 0.5 s to return."""
    look = {"devices": devices or [Device(**PHONE)], "result_bits": 5e5, "divisible": True} | more
    return Problem([1e6] * 2, 2000, **look)


@pytest.mark.parametrize("wider", [True, False])
def test_the_evaluator_and_the_graph_agree_with_an_event_simulation(wider):
    arcs_at_splits = 0
    for seed in range(150 if wider else 50):
        result = split_result(seed, wider=wider)
        problem, schedule, line = result.problem, result.schedule, result.timeline
        objective, finish = simulate_events(problem, schedule)
        assert result.objective == pytest.approx(objective, rel=1e-11)
        assert line.finish[list(finish)] == pytest.approx(list(finish.values()), rel=1e-11)
        spent = spent_by_events(problem, schedule)
        assert device_energies(problem, line) == pytest.approx(spent, rel=1e-11, abs=0)
        graph = mecopt.flow_shop_graph(problem, schedule)
        assert nx.dag_longest_path_length(graph) == pytest.approx(result.makespan, rel=1e-11)
        for row in result.task_rows():
            for stage in ("send", "local"):
                node = graph.nodes.get((stage, row["name"]))
                assert (node is None) == ((start := row[f"{stage}_start"]) is None)
                assert not node or node["earliest"] == pytest.approx(start, rel=1e-9, abs=1e-15)
        arcs_at_splits += sum(
            line.is_split[[j, *some]].sum() > 1 for j, some in enumerate(problem.after)
        )
    assert arcs_at_splits > 30 or not wider


def test_a_schedule_is_refused_exactly_if_the_simulation_is_late_or_overspends():
    seen = Counter()
    for seed in range(400):
        problem = partial_mix(seed)
        if not (schedule := random_split(problem, seed)):
            continue
        # The simulation needs each split task's turn on its CPU.
        listed = replace(schedule, local=placement_of(problem, schedule).on_cpu)
        finish, spent = simulate_events(problem, listed)[1], spent_by_events(problem, listed)
        fault = "overspends" * bool((spent > problem.hardware.energy_budget).any())
        fault = "misses" if any(end > problem.deadline[i] for i, end in finish.items()) else fault
        with pytest.raises(InputError, match=fault) if fault else nullcontext():
            mecopt.evaluate(problem, schedule)
        seen[fault, "energy-budget" in problem.features] += 1
    assert min(seen[fault, True] for fault in ("", "misses", "overspends")) > 10


def test_a_successor_waits_for_both_parts():
    problem = pair(after={1: 0})
    result = mecopt.evaluate(problem, [0, 1], 0.1, fractions=[0.25, 0.75], local_speeds=1e9)
    first, second = result.task_rows()
    assert (first["return_end"], first["local_end"], first["finish"]) == (0.875, 1.5, 1.5)
    assert (second["send_start"], second["local_start"], second["finish"]) == (1.5, 1.5, 4.125)
    graph = mecopt.flow_shop_graph(problem, result.schedule)
    path = [("local", "T1"), ("send", "T2"), ("run", "T2"), ("return", "T2")]
    assert mecopt.critical_path(graph) == path
    assert graph.nodes["send", "T1"]["slack"] > 0 < graph.nodes["local", "T2"]["slack"]
    assert mecopt.task_slack(graph) == {"T1": 0, "T2": 0}


def test_the_graph_takes_a_schedule_that_lists_its_parts_in_order_alone():
    given = mecopt.Schedule([0, 1], [0.1, 0.1], fractions=[0.5, 0], local_speeds=[1e9, 1e9])
    stages = {node for node in mecopt.flow_shop_graph(pair(), given) if node[1]}
    assert stages == {(s, "T1") for s in ("send", "run", "return", "local")} | {("local", "T2")}


@pytest.mark.parametrize(
    ("keywords", "plan", "message"),
    [
        ({}, {"fractions": [1.5, 1]}, '"T1" has the fraction 1.5. Give one from 0 to 1'),
        ({}, {"fractions": [-0.5, 1]}, 'task "T1", fraction'),
        ({}, {"fractions": ["half", 1]}, 'task "T1", fraction'),
        ({}, {"fractions": [0.5]}, "fractions"),
        ({}, {"fractions": {"T3": 0.5}}, 'unknown task "T3"'),
        ({"divisible": [True, False]}, {}, '"T2" has the fraction 0.5. It is not divisible'),
        ({}, {"order": [0], "local": [1], "fractions": [1, 0.5]}, "It is not in the order"),
        ({}, {"local": [0], "fractions": [1, 0.5]}, '"T1" is repeated'),
        ({}, {"local": [0, 0]}, '"T1" is repeated'),
        ({}, {"local": [1, 0]}, "the order of the split tasks differs in local"),
        ({"after": {0: 1}}, {}, "puts a task before one that it comes after"),
        ({}, {"local_speeds": 2e9}, 'the local speed of task "T1", 2000000000 Hz, is over'),
        ({}, {"speeds": 5e8}, "Give that of its local part in local_speeds"),
        ({"deadline": 1.5}, {"fractions": [0.1, 1]}, '"T1" misses its deadline'),
    ],
)
def test_bad_fractions_are_named(keywords, plan, message):
    given = {"order": [0, 1], "powers": 0.1, "fractions": 0.5, "local_speeds": 1e9} | plan
    with pytest.raises(InputError, match=re.escape(message)):
        mecopt.evaluate(pair(**keywords), **given)


def test_a_budget_counts_both_parts_and_holds_to_its_tolerance():
    device = Device(**PHONE, circuit_power=0.02, idle_power=0.01, receive_power=0.04)
    result = mecopt.evaluate(pair([device]), [0, 1], 0.1, fractions=0.5, local_speeds=1e9)
    spent = 0.12 * 1 + 0.01 * 2 + 0.04 * 0.5 + 0.2
    assert result.energy == pytest.approx(spent, rel=1e-12)
    mecopt.evaluate(with_budgets(result.problem, np.array([spent * (1 - 5e-10)])), result.schedule)
    with pytest.raises(InputError, match='"phone" overspends its energy_budget'):
        mecopt.evaluate(pair([replace(device, energy_budget=spent * (1 - 2e-9))]), result.schedule)
