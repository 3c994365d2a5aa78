"""A plan, with the continuous decisions that stay fixed while its places and order change.

A task holds its power, and its speed if it is local. Under slices, shares and speeds cannot stay
as they are when a device joins or leaves. There a task holds a *claim* on the band and one on a
server, and each is dealt out in proportion to the claims of the tasks that use it.
"""

from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.problem import Problem
from mecopt.solvers.engines.plant import CHOICE, DROPPED, Plan, Plant
from mecopt.solvers.engines.playing import new_clocks
from mecopt.solvers.engines.records import Records, record

# A task's pace: as P3 left it, best for the task alone, or at its limits.
HELD, THRIFTY, FULL = range(3)
PLACE, PACE, ORDER = range(3)
UNDECIDED = DROPPED - 1

_PACE = record("power speed")
_CLAIM = record("band server", "place pace")
_USE = record("claimed", "count")
_STATE = record("objective late", "position move idle")


class Board(NamedTuple):
    """What the kernels work on.

    Attributes:
        plan: The rows `PLACE` and `PACE` by task, and `ORDER` by position.
        trial: The same, for a move that is being tried.
        paces: By task and pace, a power and a local speed.
        claims: By task, its claims, and the place and pace that its `choices` were made for.
        links: By link, its tasks' claims and their count.
        pools: The same by server, counting devices; then the band; then each device's part of it.
        state: One record: the plan's score, and where the descent stands.
    """

    plan: Ints
    trial: Ints
    paces: Records
    claims: Records
    links: Records
    pools: Records
    choices: Records
    clocks: Floats
    state: Records


def new_board(problem: Problem, plant: Plant) -> Board:
    """A board with no plan yet."""
    count = len(problem)
    board = Board(
        np.zeros((3, count), np.int64),
        np.zeros((3, count), np.int64),
        np.zeros((count, 3), _PACE),
        np.zeros(count, _CLAIM),
        np.zeros(len(plant.links), _USE),
        np.zeros(len(plant.servers) + 1 + len(plant.devices), _USE),
        np.zeros(count, CHOICE),
        new_clocks(plant),
        np.zeros(1, _STATE),
    )
    board.paces["power"] = problem.max_powers[:, None]
    board.paces["speed"] = problem.hardware.cpu_speed[problem.device][:, None]
    board.paces["power"][:, THRIFTY], board.paces["speed"][:, THRIFTY] = _thrifty(problem)
    board.claims["band"], board.claims["server"] = usual_claims(problem)
    return board


def _thrifty(problem: Problem) -> tuple[Floats, Floats]:
    """About the power and speed at which a second saved is worth its energy. Kernels clip them."""
    hardware, owner, price = problem.hardware, problem.device, problem.urgency
    if problem.delay == "makespan":
        price = price / hardware.lane_count
    eta, band = hardware.eta[owner], 1 / max(int(hardware.decides_share.sum()), 1)
    noise = (hardware.noise_power * np.where(hardware.decides_share, band, 1.0))[owner]
    with np.errstate(all="ignore"):
        worth = (price / eta + hardware.circuit_power[owner]) / noise
        z = np.log1p(np.sqrt(2 * worth) + worth)
        for _ in range(8):  # Newton's method on e^z (z − 1) + 1 = worth
            z -= (z + np.expm1(-z) - worth * np.exp(-z)) / z
        power, speed = noise * np.expm1(z), np.cbrt(price / (2 * eta * hardware.capacitance[owner]))
    # Where time costs nothing, only the deadline will set the pace, so any slow one will do.
    power = np.where(power > 0, power, problem.max_powers * np.where(eta > 0, 0.1, 1.0))
    return power, np.where(speed > 0, speed, hardware.cpu_speed[owner] / 2)


def usual_claims(problem: Problem) -> tuple[Floats, Floats]:
    """A sum of delays is least with parts in proportion to √(weight × size); else, to the size."""
    bits = problem.bits * problem.hardware.decides_share[problem.device]
    if not problem.delay.endswith("sum"):
        return bits, problem.cycles
    weight = problem.urgency + 1e-3 * (problem.urgency.mean() or 1.0)
    return np.sqrt(weight * bits), np.sqrt(weight * problem.cycles)


def hold(problem: Problem, board: Board, plan: Plan, choices: Records) -> None:
    """Take up a plan, and fix its decisions."""
    board.plan[ORDER], board.plan[PLACE], board.plan[PACE] = plan.order, plan.place, HELD
    board.paces["power"][:, HELD] = choices["power"]
    board.paces["speed"][:, HELD] = choices["speed"]
    if problem.sharing != "slices":
        return
    sent = np.flatnonzero(plan.place >= 0)
    links = plan.place[sent]
    for key, usual, part, holder, pool in zip(
        ("band", "server"),
        usual_claims(problem),
        (choices["share"][sent], choices["speed"][sent]),
        (problem.device[sent], links),
        (np.zeros_like(links), problem.links.server[links]),
        strict=True,
    ):
        board.claims[key] = usual
        board.claims[key][sent] = _claims_for(part, usual[sent], holder, pool)


def _claims_for(part: Floats, usual: Floats, holder: Ints, pool: Ints) -> Floats:
    """Claims that give each holder its part, and add up in each pool as the usual ones do."""
    with np.errstate(all="ignore"):
        own = np.where(usual > 0, part * usual / np.bincount(holder, usual)[holder], 0.0)
        return np.where(own > 0, own * (np.bincount(pool, usual) / np.bincount(pool, own))[pool], 0)
