"""Each resource's price over time, and what a way pays at those prices."""

from typing import Any, NamedTuple

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.jit import inner
from mecopt.solvers.engines.records import Records, record

# `paid` is the integral of the resource's price up to `start`. `used` is the time that ways take.
PIECE = record("start stop price paid used")
WAY = record(
    # A task pays `weight` for each second after `due`, and `seat` × its server's seat price.
    "weight due deadline seat "
    # `fee` is the part of `cost` that neither prices nor the weight change.
    "start end run finish fee cost",
    "place first second",
)
# A corner of a piecewise linear cost. The run that goes with it starts no earlier than `run`.
CORNER = record("time cost run")
MEMO = record("ratio time energy")
NOWHERE = -3


class Market(NamedTuple):
    """Resource r has `pieces[first[r]:first[r + 1]]`, from 0 to infinity, the last one free.

    Resources are numbered: lanes, CPUs, servers, and one that is always free.
    """

    pieces: Records
    first: Ints
    seats: Floats
    ways: Records
    corners: Records
    memo: Records


@inner
def piece_at(pieces: Records, first: Ints, resource: int, time: float) -> int:
    """The resource's piece that holds this time."""
    low, high = first[resource], first[resource + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        if pieces[middle].stop <= time:
            low = middle + 1
        else:
            high = middle
    return int(low)


@inner
def paid_until(piece: Any, time: float) -> float:
    """The integral of the price up to a time in this piece."""
    return float(piece.paid + piece.price * (time - piece.start))


@inner
def _hold(pieces: Records, k: int, start: float, end: float, count: float) -> float:
    """The price of an interval that starts in piece k, which is also counted as used."""
    total = 0.0
    while True:
        piece = pieces[k]
        time = min(end, piece.stop) - max(start, piece.start)
        total += piece.price * time
        piece.used += count * time
        if end <= piece.stop:
            return float(total)
        k += 1


@inner
def charge(pieces: Records, first: Ints, way: Any, count: float) -> float:
    """What a way pays for its time."""
    k = piece_at(pieces, first, way.first, way.start)
    total = _hold(pieces, k, way.start, way.end, count)
    k = piece_at(pieces, first, way.second, way.run)
    total += _hold(pieces, k, way.run, way.finish, count)
    return float(total + way.weight * max(way.finish - way.due, 0.0))
