"""The paper's model, explained by its critical paths."""

import numpy as np

from mecopt.models.errors import printable
from mecopt.models.problem import Problem
from mecopt.models.quantities.units import readable
from mecopt.models.schedule.evaluator import simulate
from mecopt.models.schedule.graph import flow_shop_graph, task_slack
from mecopt.solvers.analysis.explaining.trials import MORE, PAPERS_HARDWARE, TOLERANCE, improved
from mecopt.solvers.analysis.explaining.wording import listed
from mecopt.solvers.contract.result import Result
from mecopt.solvers.engines.convex.powers import best_powers

_MOST_TASKS_FOR_GRAPH = 20_000


def account(result: Result) -> tuple[list[str], str, dict[str, float]]:
    """The sentences, the bottleneck and the gains."""
    problem, schedule = result.problem, result.schedule

    def best(changed: Problem) -> tuple[float, float]:
        timeline = simulate(changed, best_powers(changed, schedule.order, schedule.local))
        return timeline.objective, timeline.delay

    objective, delay = best(problem)
    gains = {key: objective - best(improved(problem, key))[0] for key in PAPERS_HARDWARE}
    # By the envelope theorem, this is the server's share of the critical paths.
    server_share = min(gains["server_speed"] * MORE / (MORE - 1) / delay, 1.0) if delay else 0.0
    bottleneck, first = _bottleneck(result, server_share)
    is_tuned = result.timeline.objective <= objective * (1 + TOLERANCE)
    sentences = [
        first,
        _critical_tasks(result),
        _powers(result) if is_tuned else _untuned(result.timeline.objective, objective),
        _worth(gains, objective),
    ]
    return sentences, bottleneck, gains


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
    if line.run_end[order].max() < result.delay * (1 - TOLERANCE):
        return "CPU", "A device's CPU is the bottleneck: the server finishes before it."
    shared = " (with the devices' CPUs)" if len(result.schedule.local) else ""
    return "radio", (
        f"The radio{shared} is the bottleneck: it accounts for {100 * (1 - server_share):.0f} % "
        f"of what sets the delay, and the server is busy for {busy} of the time."
    )


def _critical_tasks(result: Result) -> str:
    problem, order, line = result.problem, result.schedule.order, result.timeline
    if not len(order):
        return ""
    tolerance = TOLERANCE * result.delay
    tail = line.run_time[order][::-1].cumsum()[::-1]
    tight = order[line.send_end[order] + tail >= result.delay - tolerance]
    if not len(tight):
        return "No offloaded task is critical."
    sentence = (
        f"The critical path passes from the radio to the server at "
        f"{listed([problem.names[i] for i in tight.tolist()])}: a later arrival there would "
        "lengthen the delay."
    )
    if len(problem) > _MOST_TASKS_FOR_GRAPH:
        return sentence
    slack = task_slack(flow_shop_graph(problem, result.schedule))
    loose = [problem.names[i] for i in order.tolist() if slack[problem.names[i]] > tolerance]
    return sentence + (
        f" Only {listed(loose)} could be sent later." if loose else " No send has slack."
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
    if powers[0] >= problem.devices[busiest].max_power * (1 - TOLERANCE):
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
