"""What only the paper's model has: a critical path, and blocks of equal power."""

import numpy as np

from mecopt.models.errors import printable
from mecopt.models.quantities.units import readable
from mecopt.models.schedule.graph import flow_shop_graph, task_slack
from mecopt.solvers.analysis.explaining.trials import MORE, TOLERANCE, Trials
from mecopt.solvers.analysis.explaining.wording import listed
from mecopt.solvers.contract.result import Result

MOST_TASKS_FOR_GRAPH = 20_000


def bottleneck_by_critical_paths(
    result: Result, trials: Trials, gains: dict[str, float]
) -> tuple[str, str]:
    """What most of the delay waits for, and the sentence that says so."""
    order, line = result.schedule.order, result.timeline
    if not len(order):
        return "CPU", "Every task stays on its device, so the CPUs are the bottleneck."
    if not result.delay:
        return "server", "There is nothing to send or to run."
    # By the envelope theorem, this is the server's share of the critical paths.
    saved = gains.get("server_speed", 0.0) * MORE / (MORE - 1)
    server_share = min(saved / trials.delay, 1.0) if trials.delay else 0.0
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


def critical_tasks(result: Result) -> str:
    """Where the critical path passes to the server, and which sends have slack."""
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
        f"{listed([problem.names[i] for i in tight.tolist()])}: a send that ended later there "
        "would lengthen the delay."
    )
    if len(problem) > MOST_TASKS_FOR_GRAPH:
        return sentence
    slack = task_slack(flow_shop_graph(problem, result.schedule))
    loose = [problem.names[i] for i in order.tolist() if slack[problem.names[i]] > tolerance]
    return sentence + (
        f" Only {listed(loose)} could be sent later." if loose else " No send has slack."
    )


def power_levels(result: Result) -> str:
    """Why the best powers of the busiest device step down, or stay level."""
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
            "send only has to end before the server is free, and slower sending is cheaper."
        )
    if powers[0] >= problem.devices[busiest].max_power * (1 - TOLERANCE):
        return f"The power{whose} stays at its limit, {first}: energy weighs too little to slow it."
    return f"The power{whose} stays at {first}: a second saved is worth the same on every send."
