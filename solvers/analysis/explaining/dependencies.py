"""What arcs and returns do to a schedule: its critical path, its idle time, and their cost."""

import math
from collections import Counter
from dataclasses import replace
from itertools import pairwise

from mecopt.models.errors import InputError
from mecopt.models.problem import Problem
from mecopt.models.quantities.units import readable
from mecopt.models.schedule.graph import START, critical_path, flow_shop_graph
from mecopt.solvers.analysis.explaining.flow_shop import MOST_TASKS_FOR_GRAPH
from mecopt.solvers.analysis.explaining.trials import TOLERANCE, Trials, quietly
from mecopt.solvers.analysis.explaining.wording import amount, joined, kept, listed
from mecopt.solvers.contract.result import Result

TRACED = frozenset({"downlink", "task-graph"})
_SPENT = {
    "start": "before its first task arrives",
    "send": "sending",
    "latency": "of latency",
    "run": "on servers",
    "return": "returning results",
    "local": "on CPUs",
}


def path_to_last_finish(result: Result) -> str:
    """The tasks on one longest path, what its time is spent on, and how often it takes an arc."""
    problem = result.problem
    if not problem.features & TRACED or not result.makespan:
        return ""
    if len(problem) > MOST_TASKS_FOR_GRAPH:
        return f"The critical path is not traced for over {MOST_TASKS_FOR_GRAPH:,} tasks."
    graph = flow_shop_graph(problem, result.schedule)
    path, spent = critical_path(graph), dict.fromkeys(_SPENT, 0.0)
    for tail, head in pairwise([START, *path]):
        wait = graph[tail][head]["weight"] - graph.nodes[tail]["duration"]
        spent["start" if tail == START else "latency"] += wait
        spent[head[0]] += graph.nodes[head]["duration"]
    names = list(dict.fromkeys(name for _, name in path))
    parts = [f"{readable(time, 's')} {_SPENT[key]}" for key, time in spent.items() if time]
    subject = "A critical path" if problem.delay == "makespan" else "A path to the last finish"
    sentence = f"{subject} runs through {listed(names)}, with {joined(parts)}."
    if problem.workload.after and len(names) > 1:
        index = {name: task for task, name in enumerate(problem.names)}
        steps = [(index[a], index[b]) for (_, a), (_, b) in pairwise(path) if a != b]
        arcs = sum(tail in problem.after[head] for tail, head in steps)
        waits = {"for a predecessor": arcs, "its turn": len(steps) - arcs}
        counts = [f"{what} {_times(count)}" for what, count in waits.items() if count]
        sentence += f" On it, a task waits {joined(counts)}."
    return sentence


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")


def idle_for_predecessors(result: Result) -> str:
    """How long resources stand free while their next step lacks only a predecessor."""
    problem, schedule, line = result.problem, result.schedule, result.timeline
    if not problem.workload.after or len(schedule.dropped) == len(problem):
        return ""
    free: dict[tuple[str, object], float] = {}
    idle: dict[str, float] = dict.fromkeys(("radio", "server", "CPU"), 0.0)

    def serve(kind: str, which: object, ready: float, end: float, length: float) -> None:
        wait = end - length - max(ready, free.get((kind, which), 0.0))
        idle[kind] += wait * (wait > TOLERANCE * length + 4 * math.ulp(end))
        free[kind, which] = end

    for i in schedule.order.tolist():
        owner, server = problem.device[i], line.servers[i]
        lane, sent = problem.hardware.lane[owner], line.send_end[i]
        serve("radio", lane, problem.arrival[i], sent, line.send_time[i])
        processor = (server, owner) if problem.sharing == "slices" else server
        ready = sent + problem.capacity.latency[server]
        serve("server", processor, ready, line.run_end[i], line.run_time[i])
    on_cpu = line.local_runs
    for i in schedule.local.tolist():
        serve("CPU", problem.device[i], problem.arrival[i], on_cpu.end[i], on_cpu.time[i])
    used, parts = Counter(kind for kind, _ in free), []
    for kind, time in idle.items():
        if time > TOLERANCE * (line.elapsed or line).makespan:
            noun = "slice" if kind == "server" and problem.sharing == "slices" else kind
            whose = f"the {noun}" if used[kind] == 1 else f"the {noun}s together"
            parts.append(f"{readable(time, 's')} on {whose}")
    if not parts:
        return "No radio, server or CPU stands idle for want of a predecessor."
    return f"Waiting for predecessors leaves idle time: {joined(parts)}."


def cost_of_arcs(trials: Trials) -> str:
    """What the same plan would gain if no task waited for another."""
    problem = trials.problem
    if not problem.workload.after:
        return ""
    independent = Problem._of(replace(problem.workload, after=None), problem.setting)
    try:
        with quietly():
            independent._check()
    except InputError:
        return ""  # Only its successors kept some task from slowing without limit.
    if not math.isfinite(gain := trials.gain(independent)):
        return ""
    cost = amount(gain, trials.objective)
    return f"With {kept(problem)}, the dependencies cost {cost}, against tasks that need not wait."


def cost_of_downlink(result: Result, trials: Trials) -> str:
    """What the same plan would gain if no result had to come back."""
    problem, returns = result.problem, result.timeline.return_time
    if returns is None:
        return ""
    if not returns.any():
        return "The downlink is not used: no task that has a result is sent."
    workload = problem.workload.with_columns({"result_bits": None})
    energy = float((problem.hardware.receive_power[problem.device] * returns).sum())
    sentence = f"The returns take {readable(returns.sum(), 's')}"
    sentence += f" and {readable(energy, 'J')}" * bool(energy) + " in all."
    if math.isfinite(gain := trials.gain(Problem._of(workload, problem.setting))):
        sentence += (
            f" With {kept(problem)}, the downlink costs {amount(gain, trials.objective)}, against "
            "results that are back at once."
        )
    return sentence
