"""A first plan: each task in turn takes the place that is cheapest behind those before it."""

import math

from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, MAKESPAN, Plant
from mecopt.solvers.engines.core.simulation import lateness, processor_of
from mecopt.solvers.engines.heuristics.alternation.workspace import (
    FULL,
    ORDER,
    PACE,
    PLACE,
    UNDECIDED,
    Board,
    decide,
)

# Of two places that leave the makespan as it is, the one that finishes sooner is a little better.
_WORTH_OF_SLACK = 0.05


@inner
def _finish(plant: Plant, board: Board, i: int, place: int) -> float:
    """When a task would end, if it came next."""
    task, choice = plant.tasks[i], board.choices[i]
    ready = task.arrival
    if place != LOCAL:
        lane = plant.devices[task.device].lane
        choice.send_end = max(ready, board.clocks[lane]) + choice.send_time
        ready = choice.send_end + plant.servers[plant.links[place].server].latency
    end: float = max(ready, board.clocks[processor_of(plant, task.device, place)]) + choice.run_time
    choice.run_end = end
    return end


@inner
def _occupy(plant: Plant, board: Board, i: int, place: int) -> None:
    device, choice = plant.tasks[i].device, board.choices[i]
    if place != LOCAL:
        board.clocks[plant.devices[device].lane] = choice.send_end
    board.clocks[processor_of(plant, device, place)] = choice.run_end


@inner
def _join(plant: Plant, board: Board, i: int, place: int, sign: int) -> None:
    """Add a task to the users of its link, server and band, or take it away."""
    if place >= 0:
        use, pool = board.links[place], board.pools[plant.links[place].server]
        pool.count += (use.count + sign > 0) - (use.count > 0)
        use.count += sign
        pool.claimed += sign * board.claims[i].server
        board.pools[len(plant.servers)].claimed += sign * board.claims[i].band


@inner
def _try(plant: Plant, board: Board, i: int, place: int, pace: int) -> float:
    """Put a task next. Returns the seconds by which its slices would hold up the others."""
    claim, choice, band, server = board.claims[i], board.choices[i], 1.0, 1.0
    if plant.rules[0].slices and place >= 0:
        if claim.band > 0:
            band = claim.band / (claim.band + max(board.pools[len(plant.servers)].claimed, 0.0))
        if claim.server > 0:
            others = max(board.pools[plant.links[place].server].claimed, 0.0)
            server = claim.server / (claim.server + others)
    decide(plant, board, i, place, pace, band, server)
    _finish(plant, board, i, place)
    return float(choice.send_time * (1 - band) + choice.run_time * (1 - server))


@kernel
def build(plant: Plant, board: Board, slowest: int) -> None:
    """Place the tasks in the board's order, at paces from `slowest` up. Its counts carry over."""
    makespan = 0.0
    for i in board.plan[ORDER]:
        task, choice = plant.tasks[i], board.choices[i]
        device = plant.devices[task.device]
        _join(plant, board, i, board.plan[PLACE, i], -1)
        best, best_pace, least = DROPPED, slowest, task.penalty
        least_late = 0.0 if task.penalty < math.inf else math.inf
        for option in range(device.first_link - (device.cpu_speed > 0), device.stop_link):
            place = option if option >= device.first_link else LOCAL
            if place >= 0 and board.links[place].count == 0:
                server = plant.links[place].server
                if board.pools[server].count >= plant.servers[server].max_devices:
                    continue
            for pace in range(slowest, FULL + 1):
                delay = _try(plant, board, i, place, pace) + choice.run_end - task.arrival
                if plant.rules[0].measure == MAKESPAN:
                    delay = max(choice.run_end - makespan, 0.0) + _WORTH_OF_SLACK * delay
                cost = choice.cost + task.weight * delay
                late = lateness(task, choice.run_end)
                if late < least_late or (late == least_late and cost < least):
                    best, best_pace, least, least_late = place, pace, cost, late
        board.plan[PLACE, i], board.plan[PACE, i] = best, best_pace
        board.claims[i].place = UNDECIDED
        if best != DROPPED:
            _try(plant, board, i, best, best_pace)
            _occupy(plant, board, i, best)
            _join(plant, board, i, best, 1)
            makespan = max(makespan, choice.run_end)


@kernel
def drop_late(plant: Plant, board: Board) -> None:
    """Play the scored plan from cleared clocks, and drop each task that is late and may go."""
    for i in board.plan[ORDER]:
        task, place = plant.tasks[i], board.plan[PLACE, i]
        if place == DROPPED:
            continue
        if _finish(plant, board, i, place) > task.in_time and task.penalty < math.inf:
            board.plan[PLACE, i] = DROPPED
        else:
            _occupy(plant, board, i, place)
