"""A plan's cost at the board's fixed decisions."""

import math

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.alternation.board import ORDER, PACE, PLACE, Board
from mecopt.solvers.engines.jit import inner
from mecopt.solvers.engines.plant import DROPPED, LOCAL, Plant
from mecopt.solvers.engines.playing import decide_run, decide_send, play


@inner
def decide(
    plant: Plant, board: Board, i: int, place: int, pace: int, band: float, server: float
) -> None:
    """Set a task's choices. Under slices, it has these fractions of the free band and server."""
    task, choice, held = plant.tasks[i], board.choices[i], board.paces[i, pace]
    speed = held.speed
    if place != LOCAL:
        fixed = plant.devices[task.device].share
        choice.share = fixed if fixed > 0 else band * plant.rules[0].free_band
        decide_send(plant, task, place, held.power, choice)
        speed = plant.servers[plant.links[place].server].speed * server
    decide_run(plant, task, place, speed, choice)


@inner
def _count_users(plant: Plant, board: Board, place: Ints) -> bool:
    """Add up the claims, and say whether every server keeps to its `max_devices`."""
    band, fits = len(plant.servers), True
    for pool in board.pools:
        pool.claimed, pool.count = 0.0, 0
    for i in range(len(place)):
        if place[i] >= 0:
            board.links[place[i]].claimed, board.links[place[i]].count = 0.0, 0
    for i in range(len(place)):
        if place[i] >= 0:
            link, use, claim = plant.links[place[i]], board.links[place[i]], board.claims[i]
            pool = board.pools[link.server]
            pool.count += use.count == 0
            use.count += 1
            use.claimed += claim.server
            pool.claimed += claim.server
            board.pools[band].claimed += claim.band
            board.pools[band + 1 + link.device].claimed += claim.band
            fits = fits and pool.count <= plant.servers[link.server].max_devices
    return fits


@inner
def score(plant: Plant, board: Board, plan: Ints) -> tuple[float, float]:
    """The objective and the total lateness; both are infinite if a server has too many devices."""
    place, slices, pools = plan[PLACE], plant.rules[0].slices, len(plant.servers)
    if not _count_users(plant, board, place):
        return math.inf, math.inf
    for i in range(len(place)):
        claim, band, server = board.claims[i], 1.0, 1.0
        if slices and place[i] >= 0:
            link = plant.links[place[i]]
            band = board.pools[pools + 1 + link.device].claimed
            band /= max(board.pools[pools].claimed, 1e-300)
            server = board.links[place[i]].claimed / max(board.pools[link.server].claimed, 1e-300)
        elif place[i] == DROPPED or (claim.place == place[i] and claim.pace == plan[PACE, i]):
            continue
        claim.place, claim.pace = place[i], plan[PACE, i]
        decide(plant, board, i, place[i], plan[PACE, i], band, server)
    return play(plant, plan[ORDER], place, board.choices, board.clocks)
