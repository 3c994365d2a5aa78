"""A schedule as a graph, whose longest path is the delay."""

from collections.abc import Iterable
from itertools import pairwise
from typing import TYPE_CHECKING, TypeAlias

from mecopt.models.evaluator import simulate
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule

if TYPE_CHECKING:
    import networkx as nx

Node = tuple[str, str]
Graph: TypeAlias = "nx.DiGraph[Node]"

START: Node = ("start", "")
END: Node = ("end", "")


def flow_shop_graph(problem: Problem, schedule: Schedule) -> Graph:
    """The schedule as a networkx DiGraph, so that `nx.dag_longest_path_length` is its delay.

    The nodes are ("send", task), ("run", task) and ("local", task), between ("start", "") and
    ("end", ""). An arc means "must finish before", and weighs the duration of its tail.
    Each node has `duration`, `earliest` (its start) and `slack`, in seconds.
    """
    import networkx as nx

    timeline = simulate(problem, schedule)
    graph: Graph = nx.DiGraph()
    graph.add_nodes_from((START, END), duration=0.0)
    queues: dict[tuple[str, int], list[Node]] = {}

    def add(stage: str, machine: int, task: int, duration: float) -> Node:
        node = (stage, problem.names[task])
        graph.add_node(node, duration=float(duration))
        queues.setdefault((stage, machine), []).append(node)
        return node

    def chain(nodes: Iterable[Node]) -> None:
        for tail, head in pairwise(nodes):
            graph.add_edge(tail, head, weight=graph.nodes[tail]["duration"])

    for task in schedule.order:
        lane = problem.hardware.lane[problem.device[task]]
        send = add("send", lane, task, timeline.send_time[task])
        chain([send, add("run", 0, task, timeline.run_time[task])])
    for task in schedule.local:
        add("local", problem.device[task], task, timeline.run_time[task])
    for (stage, _), queue in queues.items():
        chain([START] * (stage != "run") + queue + [END] * (stage != "send"))
    _add_slack(graph, list(nx.topological_sort(graph)))
    return graph


def _add_slack(graph: Graph, ordered: list[Node]) -> None:
    """The critical path method: a pass forward for earliest starts, and one back for latest."""
    nodes = graph.nodes
    for node in ordered:
        ends = (nodes[p]["earliest"] + nodes[p]["duration"] for p in graph.predecessors(node))
        nodes[node]["earliest"] = max(ends, default=0.0)
    latest = {END: nodes[END]["earliest"]}
    for node in reversed(ordered):
        if node != END:
            latest[node] = min(latest[s] for s in graph.successors(node)) - nodes[node]["duration"]
        nodes[node]["slack"] = max(latest[node] - nodes[node]["earliest"], 0.0)


def critical_path(graph: Graph) -> list[Node]:
    """The operations on one longest path. Optimal powers often make several paths tie."""
    nodes, path = graph.nodes, [END]
    while path[-1] != START:
        before = graph.predecessors(path[-1])
        path.append(max(before, key=lambda node: nodes[node]["earliest"] + nodes[node]["duration"]))
    return path[-2:0:-1]


def task_slack(graph: Graph) -> dict[str, float]:
    """By task name, how many seconds late its first operation may be at no cost in delay."""
    return {
        name: data["slack"]
        for (stage, name), data in graph.nodes(data=True)
        if stage in ("send", "local")
    }
