"""A first plan: each task in turn takes the place that is cheapest behind those before it."""

import math

from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, MAKESPAN, Instance
from mecopt.solvers.engines.core.simulation import finish_if_next, follows_a_drop, lateness, occupy
from mecopt.solvers.engines.heuristics.alternation.workspace import (
    FULL,
    ORDER,
    PACE,
    PLACE,
    UNDECIDED,
    Workspace,
    decide,
)

# Of two places that leave the makespan as it is, the one that finishes sooner is a little better.
_WORTH_OF_SLACK = 0.05


@inner
def _join(instance: Instance, workspace: Workspace, i: int, place: int, sign: int) -> None:
    """Add a task to the users of its link, server and band, or take it away."""
    if place >= 0:
        use, pool = workspace.links[place], workspace.pools[instance.links[place].server]
        pool.count += (use.count + sign > 0) - (use.count > 0)
        use.count += sign
        pool.claimed += sign * workspace.claims[i].server
        workspace.pools[len(instance.servers)].claimed += sign * workspace.claims[i].band


@inner
def _try(instance: Instance, workspace: Workspace, i: int, place: int, pace: int) -> float:
    """Put a task next. Returns the seconds by which its slices would hold up the others."""
    claim, decision, band, server = workspace.claims[i], workspace.decisions[i], 1.0, 1.0
    if instance.rules[0].slices and place >= 0:
        if claim.band > 0:
            band = claim.band / (
                claim.band + max(workspace.pools[len(instance.servers)].claimed, 0.0)
            )
        if claim.server > 0:
            others = max(workspace.pools[instance.links[place].server].claimed, 0.0)
            server = claim.server / (claim.server + others)
    decide(instance, workspace, i, place, pace, band, server)
    finish_if_next(instance, i, place, decision, workspace.clocks)
    return float(decision.send_time * (1 - band) + decision.run_time * (1 - server))


@kernel
def build(instance: Instance, workspace: Workspace, slowest: int) -> None:
    """Place the tasks in the workspace's order, at paces from `slowest` up. Counts carry over."""
    makespan = 0.0
    for i in workspace.plan[ORDER]:
        task, decision = instance.tasks[i], workspace.decisions[i]
        device = instance.devices[task.device]
        _join(instance, workspace, i, workspace.plan[PLACE, i], -1)
        best, best_pace, least = DROPPED, slowest, task.penalty
        least_late = 0.0 if task.penalty < math.inf else math.inf
        first = device.first_link - (device.cpu_speed > 0)
        if follows_a_drop(instance, i, workspace.plan[PLACE]):
            first = device.stop_link
        for option in range(first, device.stop_link):
            place = option if option >= device.first_link else LOCAL
            if place >= 0 and workspace.links[place].count == 0:
                server = instance.links[place].server
                if workspace.pools[server].count >= instance.servers[server].max_devices:
                    continue
            for pace in range(slowest, FULL + 1):
                delay = _try(instance, workspace, i, place, pace) + decision.finish - task.arrival
                if instance.rules[0].measure == MAKESPAN:
                    delay = max(decision.finish - makespan, 0.0) + _WORTH_OF_SLACK * delay
                cost = decision.cost + task.weight * delay
                late = lateness(task, decision.finish)
                if late < least_late or (late == least_late and cost < least):
                    best, best_pace, least, least_late = place, pace, cost, late
        workspace.plan[PLACE, i], workspace.plan[PACE, i] = best, best_pace
        workspace.claims[i].place = UNDECIDED
        if best != DROPPED:
            _try(instance, workspace, i, best, best_pace)
            occupy(instance, i, best, decision, workspace.clocks)
            _join(instance, workspace, i, best, 1)
            makespan = max(makespan, decision.finish)
