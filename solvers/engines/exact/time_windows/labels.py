"""Orders on the cell model: in each cell, two machines in series, and then a tail for each task.

A label sums up the tasks placed at the front and at the back of an order, with a column a cell.
A path runs along the first machine, crosses to the second, and leaves it by a tail.
"""

from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.compiling import inner, kernel

# The first machine's time after the front and before the back; the tail that the back gives every
# free task; the second machine's time; and the longest path. The last two rows repeat for the sums
# of 2, 3, … paths that share no task on the second machine.
FRONT, BACK, CAP, OPEN, DONE = range(5)


class Cells(NamedTuple):
    """Times by task and cell. An order costs `base` and its `value`, or more.

    The last cell is at full power, where a path longer than 0 misses a deadline.
    `rows` is workspace.
    """

    first: Floats
    second: Floats
    tail: Floats
    width: Floats
    rows: Ints
    base: float


def new_label(cells: Cells, paths: int) -> Floats:
    """Space for a label."""
    return np.zeros((OPEN + 2 * paths, len(cells.width)))


@inner
def copy(source: Floats, target: Floats) -> None:
    """Overwrite one label with another."""
    for row in range(len(source)):
        for c in range(source.shape[1]):
            target[row, c] = source[row, c]


@inner
def append(cells: Cells, task: int, label: Floats) -> None:
    """Put a task at the end of the front."""
    first, second, tail = cells.first[task], cells.second[task], cells.tail[task]
    for c in range(len(first)):
        label[FRONT, c] += first[c]
    for row in range(len(label) - 2, OPEN, -2):
        for c in range(len(first)):
            end = max(label[row, c], label[row - 1, c] + label[FRONT, c]) + second[c]
            label[row, c], label[row + 1, c] = end, max(label[row + 1, c], end + tail[c])
    for c in range(len(first)):
        end = max(label[OPEN, c], label[FRONT, c]) + second[c]
        label[OPEN, c], label[DONE, c] = end, max(label[DONE, c], end + tail[c])


@inner
def prepend(cells: Cells, task: int, label: Floats) -> None:
    """Put a task at the start of the back. Only for labels of one path."""
    first, second, tail = cells.first[task], cells.second[task], cells.tail[task]
    for c in range(len(first)):
        label[CAP, c] = max(label[CAP, c], tail[c]) + second[c]
        label[DONE, c] = max(label[DONE, c], label[BACK, c] + label[CAP, c])
        label[BACK, c] -= first[c]


@inner
def value(cells: Cells, label: Floats) -> float:
    """One path in each cell, with width then traded from the shortest paths to further ones."""
    width, rows, total = cells.width, cells.rows, 0.0
    for c in range(len(width)):
        total += width[c] * label[DONE, c]
    if len(label) == DONE + 1:
        return total
    donor = len(width) - 2
    left = width[donor]
    for c in range(len(width)):
        rows[c] = DONE
    while True:
        receiver, gain = -1, label[DONE, donor]
        for c in range(donor):
            if rows[c] + 2 < len(label) and label[rows[c] + 2, c] - label[rows[c], c] > gain:
                receiver, gain = c, label[rows[c] + 2, c] - label[rows[c], c]
        if receiver < 0:
            return total
        rows[receiver] += 2
        wanted = width[receiver]
        while wanted > 0:
            if rows[donor] > DONE or gain <= label[DONE, donor]:
                return total
            moved = min(wanted, left)
            total += moved * (gain - label[DONE, donor])
            wanted, left = wanted - moved, left - moved
            if left == 0:
                donor -= 1
                left = width[donor]


@kernel
def score(cells: Cells, order: Ints, label: Floats) -> float:
    """A whole order's value. It meets its deadlines if `label[DONE, -1]` is then 0."""
    for row in range(len(label)):
        for c in range(label.shape[1]):
            label[row, c] = 0.0
    for task in order:
        append(cells, task, label)
    return value(cells, label)
