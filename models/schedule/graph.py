"""A schedule as a graph, whose longest path is the makespan."""

import math
from collections.abc import Collection
from itertools import pairwise
from typing import TYPE_CHECKING, TypeAlias

from mecopt.models.errors import bad_input, quoted
from mecopt.models.problem import Problem
from mecopt.models.problem.features import PARTIAL, require
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import simulate

if TYPE_CHECKING:
    import networkx as nx

Node = tuple[str, str]
Graph: TypeAlias = "nx.DiGraph[Node]"

SUPPORTS = PARTIAL

START: Node = ("start", "")
END: Node = ("end", "")


def flow_shop_graph(problem: Problem, schedule: Schedule) -> Graph:
    """The schedule as a networkx DiGraph, so that `nx.dag_longest_path_length` is its makespan.

    The nodes are ("send", task), ("run", task) and ("local", task), between ("start", "") and
    ("end", ""). A sent task with a result has ("return", task) too. A split task has the nodes of
    both its parts, and a dropped task has none. An arc means "must finish before", in a queue or by
    `after`. It weighs the duration of its tail, plus the server's latency after a send, or the
    task's arrival after the start.

    Each node has `duration`, `earliest` (its start) and `slack`, in seconds. Slack is how late it
    may be with no longer makespan and no missed deadline.
    """
    import networkx as nx

    require(problem, SUPPORTS, "flow_shop_graph")
    timeline = simulate(problem, schedule)
    schedule, local_time = timeline.schedule, timeline.local_runs.time
    graph: Graph = nx.DiGraph()
    graph.add_nodes_from((START, END), duration=0.0)
    queues: dict[tuple[str, tuple[int, ...]], list[Node]] = {}
    due: dict[Node, float] = {}
    stages: dict[int, list[str]] = {}

    def link(tail: Node, head: Node, wait: float = 0.0) -> None:
        graph.add_edge(tail, head, weight=graph.nodes[tail]["duration"] + float(wait))

    def add(stage: str, task: int, duration: float, *resource: int) -> Node:
        node = (stage, problem.names[task])
        graph.add_node(node, duration=float(duration))
        queues.setdefault((stage, resource), []).append(node)
        due[node] = float(problem.deadline[task])
        stages.setdefault(int(task), []).append(stage)
        if stage in ("send", "local") and problem.arrival[task]:
            link(START, node, problem.arrival[task])
        return node

    for task in schedule.order:
        owner, server = problem.device[task], timeline.servers[task]
        processor = (server, owner) if problem.sharing == "slices" else (server,)
        send = add("send", task, timeline.send_time[task], problem.hardware.lane[owner])
        run = add("run", task, timeline.run_time[task], *processor)
        link(send, run, problem.capacity.latency[server])
        if timeline.return_time is not None and problem.result_bits[task]:
            link(run, add("return", task, timeline.return_time[task], task))
    for task in schedule.local:
        add("local", task, local_time[task], problem.device[task])
    for (stage, _), queue in queues.items():
        first = [START] * (stage in ("send", "local"))
        for tail, head in pairwise(first + queue + [END] * (stage != "send")):
            if not graph.has_edge(tail, head):
                link(tail, head)
    for task, own in stages.items() if problem.workload.after else ():
        for earlier in problem.after[task]:
            for awaited, waiting in waits_between(stages[earlier], own):
                link((awaited, problem.names[earlier]), (waiting, problem.names[task]))
    if not queues:
        link(START, END)
    _add_slack(graph, list(nx.topological_sort(graph)), due)
    return graph


def waits_between(earlier: Collection[str], later: Collection[str]) -> list[tuple[str, str]]:
    """Given the stages of a predecessor and of its successor, which waits for which."""
    back = "return" if "return" in earlier else "run"
    rule = [
        ("send", "send"),
        ("local", "send"),
        ("run", "run"),
        (back, "local"),
        ("local", "local"),
    ]
    return [(tail, head) for tail, head in rule if tail in earlier and head in later]


def _reached(graph: Graph, tail: Node, head: Node) -> float:
    """When the arc from `tail` lets `head` start."""
    return float(graph.nodes[tail]["earliest"] + graph[tail][head]["weight"])


def _add_slack(graph: Graph, ordered: list[Node], due: dict[Node, float]) -> None:
    """The critical path method: a pass forward for earliest starts, and one back for latest."""
    nodes = graph.nodes
    for node in ordered:
        ready = (_reached(graph, tail, node) for tail in graph.predecessors(node))
        nodes[node]["earliest"] = max(ready, default=0.0)
    latest = {END: nodes[END]["earliest"]}
    for node in reversed(ordered):
        if node != END:
            starts = [latest[head] - arc["weight"] for head, arc in graph[node].items()]
            latest[node] = min(*starts, due.get(node, math.inf) - nodes[node]["duration"])
        nodes[node]["slack"] = max(latest[node] - nodes[node]["earliest"], 0.0)


def _check_graph(graph: Graph) -> None:
    import networkx as nx

    if not isinstance(graph, nx.DiGraph) or not (START in graph and END in graph):
        raise bad_input(f"must come from mecopt.flow_shop_graph, not be {quoted(graph)}.", "graph")


def critical_predecessor(graph: Graph, node: Node) -> Node:
    """The operation that lets this one start last."""
    before: list[Node] = list(graph.predecessors(node))
    return max(before, key=lambda tail: _reached(graph, tail, node))


def critical_path(graph: Graph) -> list[Node]:
    """The operations on one longest path. Optimal powers often make several paths tie."""
    _check_graph(graph)
    path = [END]
    while path[-1] != START:
        path.append(critical_predecessor(graph, path[-1]))
    return path[-2:0:-1]


def task_slack(graph: Graph) -> dict[str, float]:
    """By task name, the slack of its first operation, in seconds.

    A split task has the lesser of its two parts', and a dropped task has none.
    """
    _check_graph(graph)
    slack: dict[str, float] = {}
    for (stage, name), data in graph.nodes(data=True):
        if stage in ("send", "local"):
            slack[name] = min(data["slack"], slack.get(name, math.inf))
    return slack
