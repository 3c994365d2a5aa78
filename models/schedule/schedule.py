"""A schedule: the decisions, apart from any problem."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecopt.models.arrays import Bools, Floats, Ints, array_or_object, frozen, unmasked
from mecopt.models.errors import bad_input, quoted

_NO_TASKS = frozen(np.empty(0, dtype=np.int64))
_NOTHING_ELSE: dict[str, Any] = {"local": _NO_TASKS, "dropped": _NO_TASKS}
_NOTHING_ELSE |= dict.fromkeys(("frequencies", "servers", "shares", "speeds"), None)
_NOTHING_ELSE |= dict.fromkeys(("fractions", "local_speeds"), None)


@dataclass(frozen=True, init=False, eq=False)
class Schedule:
    """Where each task goes, in what order, and how fast.

    Frequencies, speeds and shares that are left out are the best for these powers.

    Args:
        order: The indices of the offloaded tasks, in the order that radios and servers follow.
        powers: Each task's transmit power in W, by task index and not by position.
        local: The indices of the tasks that stay on their devices, in running order.
        frequencies: Each device's CPU frequency in Hz.
        servers: By task index, the index of its server; −1 or None unless it is sent. Needed where
            a device reaches several.
        dropped: The indices of the tasks that are not run.
        shares: Under slices, each device's fraction of the band.
        speeds: By task index, in Hz: a local task's frequency, or under slices the speed of a sent
            task's slice; else 0.
        fractions: By task index, how much of it is sent. By default, all of a task in `order`.
            A *split* task sends a part. It is in `order`, and in `local` too for its turn on the
            CPU, which otherwise comes as in `order`. A task of `order` that sends 0 is local.
        local_speeds: By task index, in Hz: the frequency of a split task's local part.
    """

    order: Ints
    powers: Floats
    local: Ints
    frequencies: Floats | None
    servers: Ints | None
    dropped: Ints
    shares: Floats | None
    speeds: Floats | None
    fractions: Floats | None
    local_speeds: Floats | None

    def __init__(
        self,
        order: ArrayLike,
        powers: ArrayLike,
        local: ArrayLike = (),
        frequencies: ArrayLike | None = None,
        *,
        servers: ArrayLike | None = None,
        dropped: ArrayLike = (),
        shares: ArrayLike | None = None,
        speeds: ArrayLike | None = None,
        fractions: ArrayLike | None = None,
        local_speeds: ArrayLike | None = None,
    ) -> None:
        vars(self).update(
            order=_flat(order, "order", "task indices"),
            powers=_flat(powers, "powers"),
            local=_flat(local, "local", "task indices"),
            frequencies=optional_list(frequencies, "frequencies", 0.0),
            servers=optional_list(servers, "servers", -1, "server indices"),
            dropped=_flat(dropped, "dropped", "task indices"),
            shares=optional_list(shares, "shares", 0.0),
            speeds=optional_list(speeds, "speeds", 0.0),
            fractions=optional_list(fractions, "fractions", math.nan),
            local_speeds=optional_list(local_speeds, "local_speeds", 0.0),
        )

    @classmethod
    def _of_rows(cls, orders: Ints, powers: Floats) -> list["Schedule"]:
        """A schedule for each row of two arrays of the right types, which it takes over."""
        schedules = []
        for order, power in zip(frozen(orders), frozen(powers), strict=True):
            schedules.append(object.__new__(cls))
            vars(schedules[-1]).update(_NOTHING_ELSE, order=order, powers=power)
        return schedules

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Schedule):
            return NotImplemented
        return all(
            np.array_equal(mine, theirs, mine is not None and theirs is not None)
            for mine, theirs in ((vars(self)[key], vars(other)[key]) for key in vars(self))
        )


def with_dropped(schedule: Schedule, tasks: Bools) -> Schedule:
    """The same schedule, but that these tasks are dropped too."""
    order, local, servers = schedule.order, schedule.local, schedule.servers
    by_task = {key: vars(schedule)[key] for key in ("speeds", "fractions", "local_speeds")}
    return replace(
        schedule,
        order=order[~tasks[order]],
        powers=schedule.powers * ~tasks,
        local=local[~tasks[local]],
        servers=None if servers is None else np.where(tasks, -1, servers),
        dropped=np.union1d(schedule.dropped, np.flatnonzero(tasks)),
        **{key: values * ~tasks for key, values in by_task.items() if values is not None},
    )


def optional_list(values: Any, key: str, blank: float, indices: str = "") -> Any:
    """A read-only array with `blank` for each None; or None."""
    if isinstance(values := unmasked(values), list | tuple):
        values = [blank if value is None else value for value in values]
    return None if values is None else _flat(values, key, indices)


def _flat(values: ArrayLike, key: str, indices: str = "") -> Any:
    """A read-only array of numbers, or of whole numbers if `indices` says what they count."""
    if indices and isinstance(values, tuple) and not values:
        return _NO_TASKS
    array = array_or_object(values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in ("iu" if indices else "iuf")):
        raise bad_input(
            f"must be a flat list of {indices or 'numbers'}, not {quoted(values)}.", key
        )
    return frozen(array.astype(np.int64 if indices else np.float64))
