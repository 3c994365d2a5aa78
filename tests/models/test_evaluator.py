import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import ANY_KIND, makespan, objective_from_rows, problems

import mecopt

pytestmark = pytest.mark.filterwarnings("ignore::mecopt.InputWarning")


@pytest.fixture
def by_hand():
    """K = 1 W, so 1 W sends 1 bit/s and 3 W sends 2 bit/s."""
    return mecopt.Problem(
        bits=[2, 4, 1],
        cycles=[5, 1, 1],
        names=["a", "b", "c"],
        devices=[mecopt.Device(gain=1e-18, max_power="3 W")],
        channel=mecopt.Channel(bandwidth="1 Hz", noise_density=1e-18),
        server_speed="1 Hz",
        eta=0.5,
    )


def test_a_schedule_by_hand(by_hand):
    result = mecopt.evaluate(by_hand, ["c", "a", "b"], {"a": 3, "b": 1, "c": "1 W"})
    assert (result.delay, result.energy, result.objective) == pytest.approx((8, 8, 12))
    times = [[row[k] for k in ("send_end", "run_start")] for row in result.to_dict()["tasks"]]
    assert np.allclose(times, [[1, 1], [2, 2], [6, 7]])
    assert mecopt.evaluate(by_hand, [2, 0, 1], [3, 1, 1]).objective == result.objective


def test_critical_path_and_slack_by_hand(by_hand):
    graph = mecopt.flow_shop_graph(by_hand, mecopt.Schedule([0, 1, 2], [3, 3, 1]))
    assert mecopt.critical_path(graph) == [("send", "a"), ("run", "a"), ("run", "b"), ("run", "c")]
    assert mecopt.task_slack(graph) == pytest.approx({"a": 0, "b": 3, "c": 3})


@pytest.mark.parametrize(
    ("order", "powers", "message"),
    [
        ([0, 0, 1], 1, '"a" is repeated'),
        ([0, 1], 1, '"c" is missing'),
        (np.array([0, 1, -1]), 1, "-1 is not a task"),
        ([0, 1, 2], [1, 3.001, 1], '"b".* over its limit'),
        ([0, 1, 2], [1, 0, 1], '"b".* not above zero'),
        ([0, 1, 2], [1, np.nan, 1], "NaN"),
        ([0, 1, 2], [1, 1], "2 values for 3 tasks"),
    ],
)
def test_an_impossible_schedule_is_refused(by_hand, order, powers, message):
    with pytest.raises(mecopt.InputError, match=message):
        mecopt.evaluate(by_hand, order, powers)


@given(problems(8, **ANY_KIND), st.integers(0, 99))
def test_the_graph_and_a_plain_replay_agree_with_the_evaluator(problem, seed):
    random = np.random.default_rng(seed)
    tasks = random.permutation(len(problem))
    keep = (problem.hardware.cpu_speed[problem.device[tasks]] > 0) & (tasks % 2 == 0)
    powers = problem.max_powers * random.uniform(0.01, 1, len(problem))
    result = mecopt.evaluate(problem, tasks[~keep], powers, local=tasks[keep])
    graph = mecopt.flow_shop_graph(problem, result.schedule)
    path = [graph.nodes[node] for node in mecopt.critical_path(graph)]
    delay = pytest.approx(result.delay, rel=1e-12, abs=0)
    assert nx.dag_longest_path_length(graph) == delay
    assert sum(node["duration"] for node in path) == delay
    assert all(node["slack"] <= 1e-12 * result.delay for node in path)
    replayed = objective_from_rows(problem, result.to_dict()["tasks"])
    assert result.objective == pytest.approx(replayed, rel=1e-12, abs=0)


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=6))
def test_johnsons_rule_equals_brute_force(jobs):
    send, run = zip(*jobs, strict=True)
    best = min(makespan(order, send, run) for order in itertools.permutations(range(len(jobs))))
    assert makespan(mecopt.johnson_order(send, run), send, run) == best


def test_johnsons_rule_on_ties_that_break_a_pairwise_sort():
    assert makespan(mecopt.johnson_order([2, 1, 1], [1, 1, 2]), [2, 1, 1], [1, 1, 2]) == 5
