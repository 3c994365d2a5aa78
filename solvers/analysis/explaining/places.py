"""Why a task is local or dropped: what its other places would cost."""

import math
from collections.abc import Iterator

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.errors import printable
from mecopt.models.problem import Problem
from mecopt.models.quantities.units import readable
from mecopt.models.schedule.reach import fastest_sends
from mecopt.solvers.analysis.explaining.splits import with_local_part, worth_of_splitting
from mecopt.solvers.analysis.explaining.trials import TOLERANCE, Trials
from mecopt.solvers.analysis.explaining.wording import amount, broken_limit, examined, listed
from mecopt.solvers.contract.result import Result

_MOST_TRIALS_A_TASK = 64
# Trials times tasks, for the local tasks and again for the dropped.
_EFFORT = 5_000


def reasons_for_places(result: Result, trials: Trials) -> Iterator[str]:
    """A sentence for each of the first few local and dropped tasks."""
    problem, schedule = result.problem, result.schedule
    local = schedule.local[~result.timeline.is_split[schedule.local]]
    for tasks, state in ((local, "local"), (schedule.dropped, "dropped")):
        if state == "dropped" and (arcs := problem.workload.after):
            # First those whose drop is a choice of its own.
            forced = np.isin(tasks, arcs.successor[np.isin(arcs.predecessor, tasks)])
            tasks = tasks[forced.argsort(kind="stable")]
        named = examined(tasks)
        for task in named:
            most = min(_MOST_TRIALS_A_TASK, max(_EFFORT // (len(named) * len(problem)), 1))
            penalty = f", for {readable(problem.drop_penalty[task], 's')}" * (state == "dropped")
            reason = _reason(result, trials, task, state == "dropped", most)
            split = _if_split(result, trials, task, most)
            lost = _lost_with(problem, task) if state == "dropped" else ""
            yield f"{printable(problem.names[task])} is {state}{penalty}{reason}.{split}{lost}"
        if len(tasks) > len(named):
            others = [problem.names[i] for i in tasks[len(named) :].tolist()]
            yield f"Also {state}, and not examined: {listed(others)}."


def _lost_with(problem: Problem, task: int) -> str:
    """All that come after a dropped task, at any distance."""
    if not (arcs := problem.workload.after):
        return ""
    lost = {task}
    for other in arcs.order.tolist():
        if not lost.isdisjoint(arcs.lists[other]):
            lost.add(other)
    names = [problem.names[i] for i in sorted(lost - {task})]
    return f" Dropping it drops {listed(names)} too." if names else ""


def _reason(result: Result, trials: Trials, task: int, is_dropped: bool, most: int) -> str:
    problem = result.problem
    owner = problem.device[task]
    if missing := np.intersect1d(problem.after[task], result.schedule.dropped).tolist():
        names = listed([problem.names[int(i)] for i in missing])
        return f": it comes after {names}, which {'is' if len(missing) == 1 else 'are'} dropped"
    cpu_speed = problem.hardware.cpu_speed[owner] * is_dropped
    servers, sends = fastest_sends(problem, task)
    if not len(servers) and not cpu_speed:
        return ": its device reaches no server" + " and has no CPU" * is_dropped
    runs = (
        problem.capacity.latency[servers] + problem.cycles[task] / problem.capacity.speed[servers]
    )
    if problem.result_bits[task]:
        links = problem.links.between(np.full(len(servers), owner), servers)
        runs = runs + problem.result_bits[task] / problem.links.down_rate[links]
    on_cpu = problem.cycles[task] / cpu_speed if cpu_speed else math.inf
    fastest = (sends + runs).min(initial=on_cpu)
    allowed = problem.workload.latest_finish()[task] - problem.arrival[task]
    it = "it whole" if _may_split(problem, task) else "it"
    move = f"{'running' if is_dropped else 'sending'} {it}"
    if fastest > allowed:
        back = " until its result is there" * bool(problem.result_bits[task])
        return (
            f": even alone and at full speed, {move} takes "
            f"{readable(fastest, 's')}{back}, "
            f"and its deadline allows {readable(allowed, 's')}"
        )
    by_promise = servers[(sends + runs).argsort(kind="stable")].tolist()
    targets = [s for s in by_promise if _has_room(result, s, owner)] + [-1] * bool(cpu_speed)
    if not targets:
        return ": every server within its reach already has its max_devices"
    slots = _slots(result, task, targets)
    gains = [trials.gain(problem, **_moved(trials, task, s, at)) for s, at in slots[:most]]
    known = [(gain, s) for gain, (s, _) in zip(gains, slots, strict=False) if gain == gain]
    if not known:
        return ". What another place would cost could not be computed"
    gain, server = max(known)
    scope = "With the other tasks' places and order kept"
    if len(known) < len(slots):
        scope += f", and trying {len(known)} of its {len(slots):,} possible positions"
    if gain == -math.inf:
        return f". {scope}, {move} {broken_limit(problem)}"
    return f". {scope}, {_verdict(trials, it, server, gain)}"


def _slots(result: Result, task: int, targets: list[int]) -> list[tuple[int, int]]:
    """Each place, with a position there. All places' likeliest positions come first."""
    around = _around(result, task)
    ranked = [
        (rank, s, at)
        for s in targets
        for rank, at in enumerate(_positions(result, task, s, around))
    ]
    return [(s, at) for _, s, at in sorted(ranked, key=lambda slot: slot[0])]


def _may_split(problem: Problem, task: int) -> bool:
    return bool(problem.may_split[task] and problem.cycles[task])


def _if_split(result: Result, trials: Trials, task: int, most: int) -> str:
    problem = result.problem
    if not _may_split(problem, task) or np.isin(problem.after[task], trials.plan["dropped"]).any():
        return ""
    servers, sends = fastest_sends(problem, task)
    targets = [s for s in servers[sends.argsort()] if _has_room(result, s, problem.device[task])]
    slots = _slots(result, task, targets)[: max(most // 4, 1)]
    plans = [with_local_part(trials, task, _moved(trials, task, *slot)) for slot in slots]
    return worth_of_splitting(trials, plans)


def _verdict(trials: Trials, it: str, server: int, gain: float) -> str:
    problem, objective, move = trials.problem, trials.objective, f"running {it} on its device"
    if server >= 0:
        name = printable(problem.servers[server].name)
        move = f"sending {it}" + f" to {name}" * (len(problem.servers) > 1)
    if abs(gain) <= TOLERANCE * objective:
        return f"{move} would cost the same"
    if gain > 0:
        return f"{move} would take {amount(gain, objective)} off the objective"
    at_best = "at best " * (not trials.is_local)
    return f"{move} would {at_best}add {amount(-gain, objective)} to the objective"


def _has_room(result: Result, server: int, owner: int) -> bool:
    problem = result.problem
    users = np.union1d(problem.device[result.timeline.servers == server], [owner])
    return bool(len(users) <= problem.capacity.max_devices[server])


def _around(result: Result, task: int) -> tuple[Ints, Ints]:
    """The tasks that must stay before this one, and behind it, if the others keep their order."""
    problem, schedule = result.problem, result.schedule
    if problem.keep_order:
        return np.arange(task), np.arange(task + 1, len(problem))
    if not (arcs := problem.workload.after):
        return np.arange(0), np.arange(0)
    import networkx as nx

    graph = nx.DiGraph(zip(arcs.predecessor.tolist(), arcs.successor.tolist(), strict=True))
    graph.add_node(task)
    own_cpu = schedule.local[problem.device[schedule.local] == problem.device[task]]
    for queue in (schedule.order, own_cpu):
        nx.add_path(graph, queue[queue != task].tolist())
    before, behind = nx.ancestors(graph, task), nx.descendants(graph, task)
    return np.array(list(before), np.int64), np.array(list(behind), np.int64)


def _positions(result: Result, task: int, server: int, around: tuple[Ints, Ints]) -> list[int]:
    """Each allowed place in the order that makes a difference, starting from the task's arrival."""
    problem, line = result.problem, result.timeline
    queue = result.schedule.order if server >= 0 else result.schedule.local
    lane = problem.hardware.lane if server >= 0 else np.arange(len(problem.devices))
    rivals = lane[problem.device[queue]] == lane[problem.device[task]]
    if server >= 0 and problem.sharing == "queue":
        rivals |= line.servers[queue] == server
    behind = np.flatnonzero(rivals)
    earlier = np.count_nonzero(problem.arrival[queue[behind]] <= problem.arrival[task])
    positions = np.append(0, behind + 1)
    positions = positions[abs(np.arange(len(positions)) - earlier).argsort(kind="stable")]
    # All sent tasks have one order, but each CPU has its own.
    first, last = (
        np.flatnonzero(np.isin(queue, side) & (rivals | (server >= 0))) for side in around
    )
    allowed = positions.clip(first.max(initial=-1) + 1, last.min(initial=len(queue)))
    return list(dict.fromkeys(allowed.tolist()))


def _moved(trials: Trials, task: int, server: int, position: int) -> dict[str, Ints]:
    plan = {
        key: trials.plan[key][trials.plan[key] != task] for key in ("order", "local", "dropped")
    }
    queue = "order" if server >= 0 else "local"
    plan[queue] = np.insert(plan[queue], position, task)
    plan["servers"] = trials.plan["servers"].copy()
    plan["servers"][task] = server
    return plan
