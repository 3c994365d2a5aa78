"""Better orders on the cell model: take a task out, price all its places, and put it back."""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.annealing import below, uniform
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.orders import shift
from mecopt.solvers.engines.exact.time_windows.labels import DONE, Cells, new_label, score

# `excess` is what further paths add to the present order's value.
_STATE = record("value least temperature cooling excess", "seed")


class Annealer(NamedTuple):
    """`found` is the order within its deadlines that has the `least` value so far.

    `ahead` has the longest paths from each position on, entered on either machine.
    """

    order: Ints
    found: Ints
    label: Floats
    ahead: Floats
    behind: Floats
    state: Records


def new_annealer(cells: Cells, order: Ints, paths: int, seed: int) -> Annealer:
    """A walk from this order. The caller sets its temperature."""
    label, state = new_label(cells, paths), np.zeros(1, _STATE)
    state["value"], state["seed"] = score(cells, order, label), seed
    state["least"] = math.inf if label[DONE, -1] > 0 else state["value"]
    ahead = np.full((len(order), 2, len(cells.width)), -math.inf)
    return Annealer(
        order.copy(), order.copy(), label, ahead, np.zeros((4, len(cells.width))), state
    )


@inner
def _propose(cells: Cells, annealer: Annealer, source: int, state: Any) -> tuple[int, float]:
    """Another good place for a task, and the order's value there with one path a cell."""
    order, ahead, behind = annealer.order, annealer.ahead, annealer.behind
    first, second, tail, width = cells.first, cells.second, cells.tail, cells.width
    for position in range(len(order) - 2, -1, -1):
        i = order[position + (position >= source)]
        for c in range(len(width)):
            crossed = second[i, c] + max(tail[i, c], ahead[position + 1, 1, c])
            ahead[position, 0, c] = first[i, c] + max(crossed, ahead[position + 1, 0, c])
            ahead[position, 1, c] = crossed
    for c in range(len(width)):
        behind[0, c] = behind[1, c] = behind[2, c] = 0.0
    task, noise = order[source], max(state.temperature, state.excess * uniform(state) ** 2)
    target, chosen, lowest = source, math.inf, math.inf
    for position in range(len(order)):
        i = order[min(position + (position >= source), len(order) - 1)]
        for c in range(len(width)):
            one, two, longest = behind[0, c], behind[1, c], behind[2, c]
            sent = one + first[task, c]
            end = max(two, sent) + second[task, c] + max(tail[task, c], ahead[position, 1, c])
            behind[3, c] = width[c] * max(longest, end, sent + ahead[position, 0, c])
            one += first[i, c]
            two = max(two, one) + second[i, c]
            behind[0, c], behind[1, c], behind[2, c] = one, two, max(longest, two + tail[i, c])
        total = 0.0
        for c in range(len(width)):
            total += behind[3, c]
        if position == source:
            state.excess = state.value - total
        elif total - 5 * noise < lowest:
            noisy = total - 5 * noise * uniform(state)
            if noisy < lowest:
                target, chosen, lowest = position, total, noisy
    return target, chosen


@kernel
def anneal(cells: Cells, annealer: Annealer, moves: int) -> None:
    """Try so many moves, cooling all the while."""
    order, state = annealer.order, annealer.state[0]
    for _ in range(moves):
        state.temperature *= state.cooling
        source = below(state, len(order))
        if uniform(state) < 0.4:
            # The ends matter most, however long the order.
            source = min(int((len(order) + 1.0) ** uniform(state)), len(order)) - 1
            source = source if uniform(state) < 0.7 else len(order) - 1 - source
        target, value = _propose(cells, annealer, source, state)
        allowed = state.value - state.temperature * math.log(1 - uniform(state))
        if value > allowed:
            continue
        shift(order, source, target)
        if len(annealer.label) > DONE + 1 or value < state.least:
            value = score(cells, order, annealer.label)
            if value < state.least and annealer.label[DONE, -1] == 0:
                state.least = value
                for position in range(len(order)):
                    annealer.found[position] = order[position]
        if value > allowed:
            shift(order, target, source)
        else:
            state.value = value
