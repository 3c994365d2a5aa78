"""Why a task is local or dropped: what its other places would cost."""

import math
from collections.abc import Iterator

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.errors import printable
from mecopt.models.problem import Problem
from mecopt.models.quantities.units import readable
from mecopt.models.schedule.reach import fastest_sends
from mecopt.solvers.analysis.explaining.trials import TOLERANCE, Trials
from mecopt.solvers.analysis.explaining.wording import MOST_NAMED, amount, listed
from mecopt.solvers.contract.result import Result

_MOST_TRIALS_A_TASK = 64
# Trials times tasks, for the local tasks and again for the dropped.
_EFFORT = 5_000


def reasons_for_places(result: Result, trials: Trials) -> Iterator[str]:
    """A sentence for each of the first few local and dropped tasks."""
    problem, schedule = result.problem, result.schedule
    for tasks, state in ((schedule.local, "local"), (schedule.dropped, "dropped")):
        named = tasks[: MOST_NAMED if len(tasks) <= MOST_NAMED else 3].tolist()
        for task in named:
            most = min(_MOST_TRIALS_A_TASK, max(_EFFORT // (len(named) * len(problem)), 1))
            penalty = f", for {readable(problem.drop_penalty[task], 's')}" * (state == "dropped")
            reason = _reason(result, trials, task, state == "dropped", most)
            yield f"{printable(problem.names[task])} is {state}{penalty}{reason}."
        if len(tasks) > len(named):
            others = [problem.names[i] for i in tasks[len(named) :].tolist()]
            yield f"Also {state}, and not examined: {listed(others)}."


def _reason(result: Result, trials: Trials, task: int, is_dropped: bool, most: int) -> str:
    problem = result.problem
    owner = problem.device[task]
    cpu_speed = problem.hardware.cpu_speed[owner] * is_dropped
    servers, sends = fastest_sends(problem, task)
    if not len(servers) and not cpu_speed:
        return ": its device reaches no server" + " and has no CPU" * is_dropped
    runs = (
        problem.capacity.latency[servers] + problem.cycles[task] / problem.capacity.speed[servers]
    )
    on_cpu = problem.cycles[task] / cpu_speed if cpu_speed else math.inf
    fastest = (sends + runs).min(initial=on_cpu)
    allowed = problem.workload.latest_finish()[task] - problem.arrival[task]
    verb = "Running" if is_dropped else "Sending"
    if fastest > allowed:
        return (
            f": even alone and at full speed, {verb.lower()} it takes {readable(fastest, 's')}, "
            f"and its deadline allows {readable(allowed, 's')}"
        )
    by_promise = servers[(sends + runs).argsort(kind="stable")].tolist()
    targets = [s for s in by_promise if _has_room(result, s, owner)] + [-1] * bool(cpu_speed)
    if not targets:
        return ": every server within its reach already has its max_devices"
    slots = [(rank, s, at) for s in targets for rank, at in enumerate(_positions(result, task, s))]
    slots.sort(key=lambda slot: slot[0])
    gains = [trials.gain(problem, **_moved(trials, task, s, at)) for _, s, at in slots[:most]]
    known = [(gain, s) for gain, (_, s, _) in zip(gains, slots, strict=False) if gain == gain]
    if not known:
        return ". What another place would cost could not be computed"
    gain, server = max(known)
    scope = "With the other tasks' places and order kept"
    if len(known) < len(slots):
        scope += f", and trying {len(known)} of its {len(slots):,} possible positions"
    if gain == -math.inf:
        return f". {scope}, {verb.lower()} it makes a task miss its deadline"
    return f". {scope}, {_verdict(problem, server, gain, trials.objective)}"


def _verdict(problem: Problem, server: int, gain: float, objective: float) -> str:
    move = "running it on its device"
    if server >= 0:
        name = printable(problem.servers[server].name)
        move = "sending it" + f" to {name}" * (len(problem.servers) > 1)
    if abs(gain) <= TOLERANCE * objective:
        return f"{move} would cost the same"
    if gain > 0:
        return f"{move} would take {amount(gain, objective)} off the objective"
    return f"{move} would at best add {amount(-gain, objective)} to the objective"


def _has_room(result: Result, server: int, owner: int) -> bool:
    problem = result.problem
    users = np.union1d(problem.device[result.timeline.servers == server], [owner])
    return bool(len(users) <= problem.capacity.max_devices[server])


def _positions(result: Result, task: int, server: int) -> list[int]:
    """Each place in the order that makes a difference, starting from the task's arrival."""
    problem, line = result.problem, result.timeline
    queue = result.schedule.order if server >= 0 else result.schedule.local
    lane = problem.hardware.lane if server >= 0 else np.arange(len(problem.devices))
    rivals = lane[problem.device[queue]] == lane[problem.device[task]]
    if server >= 0 and problem.sharing == "queue":
        rivals |= line.servers[queue] == server
    behind = np.flatnonzero(rivals)
    earlier = np.count_nonzero(problem.arrival[queue[behind]] <= problem.arrival[task])
    positions = np.append(0, behind + 1)
    return list(positions[abs(np.arange(len(positions)) - earlier).argsort(kind="stable")].tolist())


def _moved(trials: Trials, task: int, server: int, position: int) -> dict[str, Ints]:
    plan = {
        key: trials.plan[key][trials.plan[key] != task] for key in ("order", "local", "dropped")
    }
    queue = "order" if server >= 0 else "local"
    plan[queue] = np.insert(plan[queue], position, task)
    plan["servers"] = trials.plan["servers"].copy()
    plan["servers"][task] = server
    return plan
