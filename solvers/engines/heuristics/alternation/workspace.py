"""A plan, with the continuous decisions that stay fixed while its places and order change.

A task holds its power, its local speed, and the fraction that it keeps if it is sent. Under slices,
shares and speeds cannot stay as they are when a device joins or leaves. There a task holds a
*claim* on the band and one on a server, and each is shared out in proportion to its users' claims.
"""

import math
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.problem import Problem
from mecopt.solvers.engines.core.best_response import (
    affordable_power,
    affordable_speed,
    power_at,
    speed_at,
)
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.instance import DECISION, DROPPED, LOCAL, Instance, Plan
from mecopt.solvers.engines.core.simulation import (
    decide_run,
    decide_send,
    has_arcs,
    new_clocks,
    simulate_with_budgets,
)
from mecopt.solvers.engines.core.task_bound import least_times

# A task's pace: as P3 left it, best for the task alone, or at its limits. Only at its limits is
# it split afresh. The last two are no faster than its budget allows.
HELD, ECONOMICAL, FULL = range(3)
PLACE, PACE, ORDER = range(3)
UNDECIDED = DROPPED - 1

_PACE = record("power speed kept")
_CLAIM = record("band server", "place pace")
_USE = record("claimed", "count")
_STATE = record("objective late", "position move idle")


class Workspace(NamedTuple):
    """What the kernels work on.

    Attributes:
        plan: The rows `PLACE` and `PACE` by task, and `ORDER` by position.
        trial: The same, for a move that is being tried.
        scratch: For `follow_arcs`.
        paces: By task and pace, a power, a local speed and a kept fraction.
        claims: By task, its claims, and the place and pace that its `decisions` were made for.
        links: By link, its tasks' claims and their count.
        pools: The same by server, counting devices; then the band; then each device's part of it.
        state: One record: the plan's score, and where the descent stands.
    """

    plan: Ints
    trial: Ints
    scratch: Ints
    paces: Records
    claims: Records
    links: Records
    pools: Records
    decisions: Records
    clocks: Floats
    state: Records


def new_workspace(problem: Problem, instance: Instance) -> Workspace:
    """A workspace with no plan yet."""
    count = len(problem)
    workspace = Workspace(
        np.zeros((3, count), np.int64),
        np.zeros((3, count), np.int64),
        np.zeros((3, count * has_arcs(instance)), np.int64),
        np.zeros((count, 3), _PACE),
        np.zeros(count, _CLAIM),
        np.zeros(len(instance.links), _USE),
        np.zeros(len(instance.servers) + 1 + len(instance.devices), _USE),
        np.zeros(count, DECISION),
        new_clocks(instance),
        np.zeros(1, _STATE),
    )
    radio = problem.hardware
    lanes = problem.hardware.lane_count if problem.delay == "makespan" else 1
    noise = radio.noise_power / np.where(radio.decides_share, radio.decides_share.sum(), 1)
    _set_paces(instance, noise, problem.urgency / lanes, workspace.paces)
    workspace.claims["band"], workspace.claims["server"] = usual_claims(problem)
    return workspace


@kernel
def _set_paces(instance: Instance, noise: Floats, prices: Floats, paces: Records) -> None:
    """An economical pace is the best at a task's own price of time. Kernels clip it."""
    for i in range(len(paces)):
        task = instance.tasks[i]
        device = instance.devices[task.device]
        for pace in paces[i]:
            pace.power, pace.speed = task.max_power, device.cpu_speed
        power, speed = power_at(device, noise[task.device], prices[i]), speed_at(device, prices[i])
        # Where time costs nothing, only the deadline will set the pace, so any slow one will do.
        paces[i, ECONOMICAL].power = power if power > 0 else 0.1 * task.max_power
        paces[i, ECONOMICAL].speed = speed if speed > 0 else device.cpu_speed / 2
        if task.may_split:
            # Both parts would end together.
            send, run = least_times(instance, task, device.first_link)
            paces[i, FULL].kept = (send + run) / (send + run + task.cycles / device.cpu_speed)


def usual_claims(problem: Problem) -> tuple[Floats, Floats]:
    """A sum of delays is least with parts in proportion to √(weight × size); else, to the size."""
    bits = problem.bits * problem.hardware.decides_share[problem.device]
    if not problem.delay.endswith("sum"):
        return bits, problem.cycles
    weight = problem.urgency + 1e-3 * (problem.urgency.mean() or 1.0)
    return np.sqrt(weight * bits), np.sqrt(weight * problem.cycles)


def hold(problem: Problem, workspace: Workspace, plan: Plan, decisions: Records) -> None:
    """Take up a plan, and fix its decisions."""
    workspace.plan[ORDER], workspace.plan[PLACE] = plan.order, plan.place
    workspace.plan[PACE] = HELD
    workspace.paces["power"][:, HELD] = decisions["power"]
    kept = workspace.paces["kept"][:, HELD] = decisions["kept"] * (plan.place >= 0)
    workspace.paces["speed"][:, HELD] = np.where(kept, decisions["local_speed"], decisions["speed"])
    if problem.sharing != "slices":
        return
    sent = np.flatnonzero(plan.place >= 0)
    links = plan.place[sent]
    for key, usual, part, holder, pool in zip(
        ("band", "server"),
        usual_claims(problem),
        (decisions["share"][sent], decisions["speed"][sent]),
        (problem.device[sent], links),
        (np.zeros_like(links), problem.links.server[links]),
        strict=True,
    ):
        workspace.claims[key] = usual
        workspace.claims[key][sent] = _claims_for(part, usual[sent], holder, pool)


def _claims_for(part: Floats, usual: Floats, holder: Ints, pool: Ints) -> Floats:
    """Claims that give each holder its part, and add up in each pool as the usual ones do."""
    with np.errstate(all="ignore"):
        own = np.where(usual > 0, part * usual / np.bincount(holder, usual)[holder], 0.0)
        return np.where(own > 0, own * (np.bincount(pool, usual) / np.bincount(pool, own))[pool], 0)


@inner
def copy_plan(source: Ints, target: Ints) -> None:
    """All three rows."""
    for row in range(3):
        for j in range(source.shape[1]):
            target[row, j] = source[row, j]


@inner
def decide(
    instance: Instance,
    workspace: Workspace,
    i: int,
    place: int,
    pace: int,
    band: float,
    server: float,
) -> None:
    """Set a task's decisions. Under slices, it has these fractions of the free band and server."""
    task, decision, held = instance.tasks[i], workspace.decisions[i], workspace.paces[i, pace]
    device, speed, power = instance.devices[task.device], held.speed, held.power
    is_capped = pace != HELD and device.energy_budget < math.inf
    if is_capped:
        speed = min(speed, affordable_speed(device))
    if place != LOCAL:
        decision.share = device.share if device.share > 0 else band * instance.rules[0].free_band
        decision.kept, decision.local_speed = held.kept, speed
        if is_capped and instance.links[place].rate == 0 and task.bits > 0:
            power = min(
                power, affordable_power(device, instance.links[place].noise, decision.share)
            )
        decide_send(instance, task, place, power, decision)
        speed = instance.servers[instance.links[place].server].speed * server
    decide_run(instance, task, place, speed, decision)


@inner
def _count_users(instance: Instance, workspace: Workspace, place: Ints) -> bool:
    """Add up the claims, and say whether every server keeps to its `max_devices`."""
    band, fits = len(instance.servers), True
    for pool in workspace.pools:
        pool.claimed, pool.count = 0.0, 0
    for i in range(len(place)):
        if place[i] >= 0:
            workspace.links[place[i]].claimed, workspace.links[place[i]].count = 0.0, 0
    for i in range(len(place)):
        if place[i] >= 0:
            link, use = instance.links[place[i]], workspace.links[place[i]]
            claim = workspace.claims[i]
            pool = workspace.pools[link.server]
            pool.count += use.count == 0
            use.count += 1
            use.claimed += claim.server
            pool.claimed += claim.server
            workspace.pools[band].claimed += claim.band
            workspace.pools[band + 1 + link.device].claimed += claim.band
            fits = fits and pool.count <= instance.servers[link.server].max_devices
    return fits


@inner
def score(instance: Instance, workspace: Workspace, plan: Ints) -> tuple[float, float]:
    """The objective, and lateness with overspending. Both are infinite beyond `max_devices`."""
    place, slices, pools = plan[PLACE], instance.rules[0].slices, len(instance.servers)
    if not _count_users(instance, workspace, place):
        return math.inf, math.inf
    for i in range(len(place)):
        claim, band, server = workspace.claims[i], 1.0, 1.0
        if slices and place[i] >= 0:
            link = instance.links[place[i]]
            band = workspace.pools[pools + 1 + link.device].claimed
            band /= max(workspace.pools[pools].claimed, 1e-300)
            server = workspace.links[place[i]].claimed / max(
                workspace.pools[link.server].claimed, 1e-300
            )
        elif place[i] == DROPPED or (claim.place == place[i] and claim.pace == plan[PACE, i]):
            continue
        claim.place, claim.pace = place[i], plan[PACE, i]
        decide(instance, workspace, i, place[i], plan[PACE, i], band, server)
    return simulate_with_budgets(
        instance, plan[ORDER], place, workspace.decisions, workspace.clocks
    )
