import networkx as nx
import pytest
from mixes import mix, random_plan

import mecopt
from mecopt import Device, Problem, Server


@pytest.mark.parametrize("seed", range(60))
def test_the_graph_replays_the_evaluator(seed):
    problem = mix(seed, most_tasks=6, max_delay=1.0)
    if (plan := random_plan(problem, seed)) is None:
        problem = problem.replace(drop_penalty=1)
        plan = random_plan(problem, seed)
    result = mecopt.evaluate(problem, mecopt.best_powers(problem, **plan))
    graph = mecopt.flow_shop_graph(problem, result.schedule)
    assert nx.dag_longest_path_length(graph) == pytest.approx(result.makespan, rel=1e-12)
    path = [("start", ""), *mecopt.critical_path(graph), ("end", "")]
    assert nx.path_weight(graph, path, "weight") == pytest.approx(result.makespan, rel=1e-12)
    rows = [row for row in result.task_rows() if not row["dropped"]]
    assert set(mecopt.task_slack(graph)) == {row["name"] for row in rows}
    for row in rows:
        node = graph.nodes["local" if row["local"] else "run", row["name"]]
        assert node["earliest"] == pytest.approx(row["run_start"], abs=1e-12)


@pytest.mark.parametrize(("deadline", "slack"), [(None, 7), (5, 2)])
def test_slack_keeps_the_makespan_and_the_deadlines(deadline, slack):
    # A is sent from 1 to 2 and runs until 3. B is sent from 0 to 2, waits 6, and runs until 10.
    problem = Problem(
        [1e6, 2e6],
        cycles=[1e9, 2e9],
        names=["A", "B"],
        device=["a", "b"],
        devices=[Device("a", rate=1e6), Device("b", rate=1e6)],
        servers=[Server("edge"), Server("cloud", latency=6)],
        channel=mecopt.Channel(access="fdma"),
        arrival=[1, 0],
        deadline=[deadline, None],
    )
    graph = mecopt.flow_shop_graph(problem, mecopt.Schedule([0, 1], [0.1, 0.1], servers=[0, 1]))
    assert mecopt.task_slack(graph) == pytest.approx({"A": slack, "B": 0})
    assert mecopt.critical_path(graph) == [("send", "B"), ("run", "B")]
