"""A result in a few plain sentences."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mecopt.models.errors import InputWarning, printable
from mecopt.models.evaluator import simulate
from mecopt.models.flow_shop import flow_shop_graph, task_slack
from mecopt.models.problem import Problem
from mecopt.models.units import readable
from mecopt.solvers.powers import best_powers
from mecopt.solvers.result import Result

_MORE = 1.01
_TOLERANCE = 1e-6
_MOST_NAMED = 6
_MOST_TASKS_FOR_GRAPH = 20_000


@dataclass(frozen=True)
class Explanation:
    """Why a schedule looks as it does. Print it for the sentences.

    Attributes:
        sentences: The explanation, one point each.
        bottleneck: "server", "radio" or "CPU": what most of the delay waits for.
        gains: By "bandwidth", "server_speed" and "max_power": the seconds by which 1 % more
            lowers the objective, with the same order and the best powers before and after.
    """

    sentences: tuple[str, ...]
    bottleneck: str
    gains: dict[str, float]

    def __str__(self) -> str:
        return "\n".join(self.sentences)


def explain(result: Result) -> Explanation:
    """Say what the bottleneck is, which tasks are critical, and what more hardware would buy."""
    problem, schedule = result.problem, result.schedule

    def best(changed: Problem) -> tuple[float, float]:
        timeline = simulate(changed, best_powers(changed, schedule.order, schedule.local))
        return timeline.objective, timeline.delay

    objective, delay = best(problem)
    gains = {key: objective - best(changed)[0] for key, changed in _improved(problem).items()}
    # By the envelope theorem, this is the server's share of the critical paths.
    server_share = min(gains["server_speed"] * _MORE / (_MORE - 1) / delay, 1.0) if delay else 0.0
    bottleneck, first = _bottleneck(result, server_share)
    is_tuned = result.timeline.objective <= objective * (1 + _TOLERANCE)
    sentences = [
        first,
        _critical_tasks(result),
        _powers(result) if is_tuned else _untuned(result.timeline.objective, objective),
        _worth(gains, objective),
    ]
    return Explanation(tuple(filter(None, sentences)), bottleneck, gains)


def _improved(problem: Problem) -> dict[str, Problem]:
    with warnings.catch_warnings():
        # Whatever is implausible here has been pointed out already.
        warnings.simplefilter("ignore", InputWarning)
        wider = replace(problem.channel, bandwidth=_MORE * problem.channel.bandwidth)
        louder = [replace(d, max_power=_MORE * d.max_power) for d in problem.devices]
        return {
            "bandwidth": problem.replace(channel=wider),
            "server_speed": problem.replace(server_speed=_MORE * problem.server_speed),
            "max_power": problem.replace(devices=louder),
        }


def _bottleneck(result: Result, server_share: float) -> tuple[str, str]:
    order, line = result.schedule.order, result.timeline
    if not len(order):
        return "CPU", "Every task stays on its device, so the CPUs are the bottleneck."
    if not result.delay:
        return "server", "There is nothing to send or to run."
    busy = f"{100 * line.run_time[order].sum() / result.delay:.1f} %"
    if server_share > 0.5:
        return "server", (
            f"The server is the bottleneck: it is busy for {busy} of the delay, and its work "
            f"accounts for {100 * server_share:.0f} % of what sets that delay."
        )
    if line.run_end[order].max() < result.delay * (1 - _TOLERANCE):
        return "CPU", "A device's CPU is the bottleneck: the server finishes before it."
    shared = " (with the devices' CPUs)" if len(result.schedule.local) else ""
    return "radio", (
        f"The radio{shared} is the bottleneck: it accounts for {100 * (1 - server_share):.0f} % "
        f"of what sets the delay, and the server is busy for {busy} of the time."
    )


def _listed(names: Sequence[str]) -> str:
    shown = [printable(name) for name in names[:_MOST_NAMED]]
    if len(names) > _MOST_NAMED:
        shown.append(f"{len(names) - _MOST_NAMED:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def _critical_tasks(result: Result) -> str:
    problem, order, line = result.problem, result.schedule.order, result.timeline
    if not len(order):
        return ""
    tolerance = _TOLERANCE * result.delay
    tail = line.run_time[order][::-1].cumsum()[::-1]
    tight = order[line.send_end[order] + tail >= result.delay - tolerance]
    if not len(tight):
        return "No offloaded task is critical."
    sentence = (
        f"The critical path passes from the radio to the server at "
        f"{_listed([problem.names[i] for i in tight.tolist()])}: a later arrival there would "
        "lengthen the delay."
    )
    if len(problem) > _MOST_TASKS_FOR_GRAPH:
        return sentence
    slack = task_slack(flow_shop_graph(problem, result.schedule))
    loose = [problem.names[i] for i in order.tolist() if slack[problem.names[i]] > tolerance]
    return sentence + (
        f" Only {_listed(loose)} could be sent later." if loose else " No send has slack."
    )


def _powers(result: Result) -> str:
    problem, order = result.problem, result.schedule.order
    sent = order[problem.bits[order] > 0]
    if not len(sent):
        return ""
    busiest = int(np.bincount(problem.device[sent]).argmax())
    powers = result.schedule.powers[sent[problem.device[sent] == busiest]]
    whose = f" of {printable(problem.devices[busiest].name)}" * (len(problem.devices) > 1)
    levels = 1 + np.count_nonzero(np.diff(powers) < -1e-4 * powers[1:])
    first, last = readable(powers[0], "W"), readable(powers[-1], "W")
    if levels > 1:
        return (
            f"The powers{whose} step down from {first} to {last}, over {levels:,} levels. "
            "Time saved on the first sends comes off the delay, so it is worth energy. A later "
            "task only has to arrive before the server is free, and slower sending is cheaper."
        )
    if powers[0] >= problem.devices[busiest].max_power * (1 - _TOLERANCE):
        return f"The power{whose} stays at its limit, {first}: energy weighs too little to slow it."
    return f"The power{whose} stays at {first}: a second saved is worth the same on every send."


def _untuned(objective: float, tuned: float) -> str:
    return (
        "These powers are not the best for this order. With the best, the objective would fall by "
        f"{100 * (1 - tuned / objective):.3g} %; the bottleneck and the gains are stated for those."
    )


def _worth(gains: dict[str, float], objective: float) -> str:
    def amount(key: str) -> str:
        gain = gains[key]
        if gain <= 1e-11 * objective:
            return "nothing"
        return f"{readable(gain, 's', 3)} ({100 * gain / objective:.2g} %)"

    return (
        f"In this order, 1 % more bandwidth would take {amount('bandwidth')} off the objective, "
        f"1 % more server speed {amount('server_speed')}, and a 1 % higher power limit "
        f"{amount('max_power')}."
    )
