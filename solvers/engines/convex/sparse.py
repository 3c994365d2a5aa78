"""LDLᵀ of a sparse symmetric matrix, row by row, in the order given.

SciPy's factorizations cannot be called from a kernel, and a search needs thousands a second.
"""

from typing import NamedTuple

import numpy as np

from mecopt.solvers.engines.core.compiling import Records, inner, record

# `head` starts a list of the cells above the diagonal. `parent` is the elimination tree.
_COLUMN = record("diagonal pivot work solution", "head parent mark count first pattern")
_CELL = record("value", "index next")
_FACTOR = record("value", "index")
# A pivot this far under its diagonal is rounding. Raising it only shortens a step.
_LEAST_PIVOT = 2e-15


class Matrix(NamedTuple):
    """The matrix and its factor. `solution` holds a right-hand side, and then the answer."""

    columns: Records
    cells: Records
    factor: Records


def new_matrix(size: int, cells: int, factor: int) -> Matrix:
    """Space for a matrix."""
    return Matrix(np.zeros(size, _COLUMN), np.empty(cells, _CELL), np.empty(factor, _FACTOR))


@inner
def add(columns: Records, cells: Records, used: int, i: int, j: int, value: float) -> int:
    """Add to the cell (i, j) off the diagonal, and its mirror. Returns the cells used."""
    cell, column = cells[used], columns[max(i, j)]
    cell.value, cell.index, cell.next, column.head = value, min(i, j), column.head, used
    return used + 1


@inner
def defer(matrix: Matrix, first: int, stop: int, others: int) -> None:
    """Move these columns behind the `others` that follow them, with which they share no cell."""
    columns, cells = matrix.columns, matrix.cells
    for k in range(first, stop):
        cell = columns[k].head
        while cell >= 0:
            cells[cell].index += others * (cells[cell].index >= first)
            cell = cells[cell].next
    for _ in range(first, stop):
        for k in range(first, stop + others - 1):
            one, other = columns[k], columns[k + 1]
            one.head, other.head = other.head, one.head
            one.diagonal, other.diagonal = other.diagonal, one.diagonal


@inner
def carry(columns: Records, start: int, end: int) -> None:
    """Move one entry of `solution`, and close up those between."""
    step, carried = 1 if end > start else -1, columns[start].solution
    for k in range(start, end, step):
        columns[k].solution = columns[k + step].solution
    columns[end].solution = carried


@inner
def analyse(matrix: Matrix, size: int, most: int) -> int:
    """Lay out the factor. Returns its number of entries, or stops counting above `most`."""
    columns, total = matrix.columns, 0
    for k in range(size):
        columns[k].parent, columns[k].mark, columns[k].count = -1, k, 0
        cell = columns[k].head
        while cell >= 0:
            i = matrix.cells[cell].index
            while columns[i].mark != k:
                if columns[i].parent < 0:
                    columns[i].parent = k
                columns[i].mark, columns[i].count, total = k, columns[i].count + 1, total + 1
                i = columns[i].parent
            cell = matrix.cells[cell].next
        if total > most:
            return total
    total = 0
    for k in range(size):
        columns[k].first, total = total, total + columns[k].count
    return total


@inner
def factorize(matrix: Matrix, size: int, first: int, stop: int) -> None:
    """The pivots from `first` up to `stop` are below zero, and the others above."""
    columns, cells, factor = matrix.columns, matrix.cells, matrix.factor
    for k in range(size):
        column, top = columns[k], size
        column.mark, column.count, column.work, cell = k, 0, 0.0, column.head
        while cell >= 0:
            i, found = cells[cell].index, 0
            columns[i].work += cells[cell].value
            while columns[i].mark != k:
                columns[found].pattern, columns[i].mark = i, k
                found, i = found + 1, columns[i].parent
            while found > 0:
                top, found = top - 1, found - 1
                columns[top].pattern = columns[found].pattern
            cell = cells[cell].next
        pivot = column.diagonal
        for step in range(top, size):
            earlier = columns[columns[step].pattern]
            value, end = earlier.work, earlier.first + earlier.count
            for p in range(earlier.first, end):
                columns[factor[p].index].work -= factor[p].value * value
            factor[end].value, factor[end].index = value / earlier.pivot, k
            pivot -= factor[end].value * value
            earlier.work, earlier.count = 0.0, earlier.count + 1
        least = _LEAST_PIVOT * column.diagonal
        column.pivot = min(pivot, least) if first <= k < stop else max(pivot, least)


@inner
def solve(matrix: Matrix, size: int) -> None:
    """Solve in place, with the factor."""
    columns, factor = matrix.columns, matrix.factor
    for k in range(size):
        column = columns[k]
        for p in range(column.first, column.first + column.count):
            columns[factor[p].index].solution -= factor[p].value * column.solution
    for k in range(size - 1, -1, -1):
        column = columns[k]
        value = column.solution / column.pivot
        for p in range(column.first, column.first + column.count):
            value -= factor[p].value * columns[factor[p].index].solution
        column.solution = value
