"""A task graph in layers, by Sugiyama's method. A unit is the room of one task."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from mecopt.models.arrays import Floats, Ints
from mecopt.models.problem import Problem

_MOST_TASKS, _MOST_SEGMENTS = 500, 3_000
_MOST_APART = 12
_SWEEPS = 12
_ROOMY = 30.0  # In points. A graph whose layers are this far apart is not folded.
_SHELF_GAP = 0.5
Point = tuple[float, float]
Arc = tuple[int, int]


class Piece(NamedTuple):
    """Some of a device's columns: the first, how many, and the left and top of their box."""

    device: int
    first: int
    columns: int
    left: int
    top: float
    height: float


@dataclass
class Layout:
    """Layers run from left to right, and go on lower down where they do not fit.

    Attributes:
        at: Each task's place.
        lines: Each arc's lines: one, and one more for each fold. Empty if there are too many.
        shelves: The pieces that lie side by side, from the top.
        has_layers: Whether each column is a whole layer.
    """

    at: Floats
    has_layers: bool
    lines: dict[Arc, list[list[Point]]] = field(default_factory=dict)
    shelves: list[list[Piece]] = field(default_factory=list)

    @property
    def size(self) -> Point:
        """Its width and height."""
        return _size(self.shelves)


def layered(problem: Problem, kind: Ints, room: Point) -> Layout:
    """A layout for a chart of this size in points. Without arcs, tasks of a `kind` lie together."""
    arcs = problem.workload.after
    assert arcs is not None
    layer = [0] * len(problem)
    for task in arcs.order.tolist():
        layer[task] = max((layer[earlier] + 1 for earlier in arcs.lists[task]), default=0)
    spans = np.take(layer, arcs.successor) - np.take(layer, arcs.predecessor)
    owner, routes = problem.device.tolist(), dict[Arc, list[int]]()
    if len(problem) <= _MOST_TASKS and spans.sum() <= _MOST_SEGMENTS:
        # A long arc gets a slot of its own in each layer that it passes.
        for tail, head in zip(arcs.predecessor.tolist(), arcs.successor.tolist(), strict=True):
            passed = range(layer[tail] + 1, layer[head])
            routes[tail, head] = [tail, *range(len(layer), len(layer) + len(passed)), head]
            layer += passed
            owner += [owner[head]] * len(passed)
    graphs: dict[int, list[list[int]]] = {}
    for slot in np.lexsort([layer, owner] if routes else [kind.tolist(), layer, owner]).tolist():
        columns = graphs.setdefault(owner[slot], [])
        if layer[slot] == len(columns):
            columns.append([])
        columns[-1].append(slot)

    y, has_layers = np.zeros(len(layer)), True
    if routes:
        before, behind = ([list[int]() for _ in layer] for _ in range(2))
        for tail, head in (pair for route in routes.values() for pair in pairwise(route)):
            before[head].append(tail)
            behind[tail].append(head)
        for columns in graphs.values():
            _straighten(_untangled(columns, before, behind), before, behind, y)
    else:
        side = math.isqrt(len(problem))
        has_layers = all(len(column) <= 3 * side for each in graphs.values() for column in each)
        if not has_layers:
            graphs = {u: _cut(columns, side) for u, columns in graphs.items()}
        for column in (column for columns in graphs.values() for column in columns):
            y[column] = np.arange(len(column))

    shelves = _best_shelves(graphs, room)
    at, piece_of = np.zeros((len(layer), 2)), dict[int, Piece]()
    for piece in (piece for shelf in shelves for piece in shelf):
        for j, column in enumerate(graphs[piece.device][piece.first :][: piece.columns]):
            at[column, 0], at[column, 1] = piece.left + j, piece.top + 0.5 + y[column]
            piece_of |= dict.fromkeys(column, piece)
    lines = {arc: _lines(route, at, piece_of) for arc, route in routes.items()}
    return Layout(at[: len(problem)], has_layers, lines, shelves)


def _untangled(
    columns: list[list[int]], before: list[list[int]], behind: list[list[int]]
) -> list[list[int]]:
    """Sweeps to and fro that sort each layer by its neighbours' barycentre. The best is kept."""

    def ranks(column: list[int]) -> dict[int, float]:
        return {slot: (j + 0.5) / len(column) for j, slot in enumerate(column)}

    def crossings() -> int:
        total = 0
        for column in columns[1:]:
            ends = np.array([rank[tail] for head in column for tail in _by(rank, before[head])])
            total += int(np.triu(ends[:, None] > ends).sum())
        return total

    rank = {slot: r for column in columns for slot, r in ranks(column).items()}
    best, least = list(columns), crossings()
    for sweep in range(_SWEEPS):
        if not least:
            break
        neighbours, step = (behind, -1) if sweep % 2 else (before, 1)
        for j in range(len(columns))[::step]:
            centre = {s: _mean(rank, neighbours[s] or [s]) for s in columns[j]}
            columns[j] = _by(centre, columns[j])
            rank |= ranks(columns[j])
        if (count := crossings()) < least:
            best, least = list(columns), count
    return best


def _by(key: dict[int, float], slots: list[int]) -> list[int]:
    return sorted(slots, key=key.__getitem__)


def _mean(values: dict[int, float] | Floats, slots: Sequence[int]) -> float:
    return float(sum(values[slot] for slot in slots) / len(slots))


def _straighten(
    columns: list[list[int]], before: list[list[int]], behind: list[list[int]], y: Floats
) -> None:
    """Move each slot towards its neighbours, as far as the order and the spacing allow."""
    height = max(map(len, columns))
    steps = [np.arange(len(column)) * min(height / len(column), 1.5) for column in columns]
    for column, step in zip(columns, steps, strict=True):
        y[column] = step + (height - 1 - step[-1]) / 2
    for sweep in range(4):
        for column, step in list(zip(columns, steps, strict=True))[:: -1 if sweep % 2 else 1]:
            wanted = [_mean(y, before[slot] + behind[slot] or [slot]) for slot in column]
            y[column] = step + isotonic_regression(wanted - step).x.clip(0, height - 1 - step[-1])


def _cut(columns: list[list[int]], tallest: int) -> list[list[int]]:
    """A taller layer fills several columns, with an empty one on each side."""
    cut: list[list[int]] = []
    for column in columns:
        parts = [column[first : first + tallest] for first in range(0, len(column), tallest)]
        cut += parts if len(parts) == 1 else [[], *parts, []]
    return cut


def _best_shelves(graphs: dict[int, list[list[int]]], room: Point) -> list[list[Piece]]:
    """The deepest graph sets the width, unless another leaves each task clearly more room."""
    boxes = {u: (len(columns), max(map(len, columns))) for u, columns in graphs.items()}
    deepest = max(depth for depth, _ in boxes.values())

    def unit(shelves: list[list[Piece]]) -> float:
        width, height = _size(shelves)
        return min(room[0] / width, room[1] / height, _ROOMY)

    area = sum((depth + 1) * (height + _SHELF_GAP) for depth, height in boxes.values())
    even = np.sqrt(area * room[0] / room[1])
    widths = sorted({int(np.ceil(even * factor)) for factor in (0.7, 0.85, 1, 1.2, 1.5)})
    whole, folded = _shelves(boxes, deepest), max((_shelves(boxes, w) for w in widths), key=unit)
    return folded if unit(folded) > 1.4 * unit(whole) else whole


def _shelves(boxes: dict[int, tuple[int, int]], width: int) -> list[list[Piece]]:
    """A few devices have shelves of their own. Many lie side by side."""
    shelves: list[list[Piece]] = [[]]
    left, top = 0, 0.0
    for device, (depth, height) in boxes.items():
        for first in range(0, depth, width):
            columns = min(width, depth - first)
            if left and (left + columns > width or len(boxes) <= _MOST_APART):
                left, top = 0, top + max(piece.height for piece in shelves[-1]) + _SHELF_GAP
                shelves.append([])
            shelves[-1].append(Piece(device, first, columns, left, top, height))
            left += columns + 1
    return shelves


def _size(shelves: list[list[Piece]]) -> Point:
    width = max(shelf[-1].left + shelf[-1].columns for shelf in shelves)
    return width, max(piece.top + piece.height for piece in shelves[-1])


def _lines(route: list[int], at: Floats, piece_of: dict[int, Piece]) -> list[list[Point]]:
    """At a fold, an arc leaves on the right and comes in again on the left."""
    lines = [[(at[route[0], 0], at[route[0], 1])]]
    for tail, head in pairwise(route):
        (x, y), (to_x, to_y) = at[tail], at[head]
        if piece_of[tail] != piece_of[head]:
            half = (to_y - piece_of[head].top - y + piece_of[tail].top) / 2
            lines[-1].append((x + 0.5, y + half))
            lines.append([(to_x - 0.5, to_y - half)])
        lines[-1].append((to_x, to_y))
    return lines
