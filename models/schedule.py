"""A schedule: the decisions, and the check that they fit a problem."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecopt.models import tasks
from mecopt.models.arrays import Floats, Ints, frozen
from mecopt.models.errors import bad_input, quoted
from mecopt.models.problem import Problem

# Lets a limit survive a trip through decibels or text.
_ROUNDING = 1 + 1e-12


@dataclass(frozen=True, init=False, eq=False)
class Schedule:
    """Which tasks go to the server, in what order and at what power.

    Args:
        order: The indices of the offloaded tasks, in server order.
        powers: Each task's transmit power in W, by task index and not by position.
        local: The indices of the tasks that stay on their devices, in running order.
        frequencies: Each device's CPU frequency in Hz. By default the best for these powers.
    """

    order: Ints
    powers: Floats
    local: Ints
    frequencies: Floats | None

    def __init__(
        self,
        order: ArrayLike,
        powers: ArrayLike,
        local: ArrayLike = (),
        frequencies: ArrayLike | None = None,
    ) -> None:
        vars(self).update(
            order=_flat(order, np.int64, "order"),
            powers=_flat(powers, np.float64, "powers"),
            local=_flat(local, np.int64, "local"),
            frequencies=(
                None if frequencies is None else _flat(frequencies, np.float64, "frequencies")
            ),
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Schedule):
            return NotImplemented
        return all(np.array_equal(mine, vars(other)[key]) for key, mine in vars(self).items())


def _flat(values: ArrayLike, dtype: type[np.generic], key: str) -> Any:
    whole = dtype is np.int64
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim != 1 or (array.size and array.dtype.kind not in ("iu" if whole else "iuf")):
        wanted = "task indices" if whole else "numbers"
        raise bad_input(f"must be a flat list of {wanted}, not {quoted(values)}.", key)
    return frozen(array.astype(dtype))


def _task(problem: Problem, index: int) -> str:
    return f"task {quoted(problem.names[index])}"


def task_indices(problem: Problem, given: ArrayLike, key: str) -> Ints:
    """Tasks given by name or by index, as indices."""
    column = tasks.as_column(given, key)
    if not len(column) or (isinstance(column, np.ndarray) and column.dtype.kind in "iu"):
        return np.array(column, dtype=np.int64)
    return tasks.indices(column, problem.names, "task", lambda j: f"{key}, entry {j + 1}")


def placement(problem: Problem, order: ArrayLike, local: ArrayLike) -> tuple[Ints, Ints]:
    """The offloaded and the local tasks, given by name or by index, as checked indices."""
    sent, kept = task_indices(problem, order, "order"), task_indices(problem, local, "local")
    _check_placement(problem, sent, kept)
    return sent, kept


def _check_placement(problem: Problem, order: Ints, local: Ints) -> None:
    """Refuse unless each task is placed once, and only devices with a CPU keep any."""
    placed = np.concatenate((order, local)) if len(local) else order
    # As unsigned numbers, negative indices are too large.
    if len(placed) and placed.view(np.uint64).max() >= len(problem):
        wrong = placed[placed.view(np.uint64).argmax()]
        raise bad_input(f"{wrong} is not a task. Indices run from 0 to {len(problem) - 1}.")
    times = np.bincount(placed, minlength=len(problem))
    if len(placed) != len(problem) or np.count_nonzero(times) < len(problem):
        if times.max() > 1:
            repeated = _task(problem, int(times.argmax()))
            raise bad_input(f"{repeated} is repeated. Place each task once.")
        raise bad_input(f"{_task(problem, int(times.argmin()))} is missing. Place each task once.")
    if len(local):
        for index in local[problem.hardware.cpu_speed[problem.device[local]] == 0]:
            raise bad_input(
                f"{_task(problem, index)} is local, but its device has no cpu_speed. Offload it."
            )


def check_schedule(problem: Problem, schedule: Schedule) -> None:
    """Refuse a schedule that the problem's hardware cannot carry out."""
    _check_placement(problem, schedule.order, schedule.local)
    powers, limits = schedule.powers, problem.max_powers
    if len(powers) != len(problem):
        raise bad_input(f"there are {len(powers)} powers for {len(problem)} tasks. Give one each.")
    fine = (powers > 0) & (powers <= limits * _ROUNDING)
    if np.count_nonzero(fine) < len(fine):
        silent = problem.bits == 0
        silent[schedule.local] = True
        for index in np.flatnonzero(~(fine | (silent & (powers == 0)))).tolist():
            power, limit = powers[index], limits[index]
            fault = f"over its limit of {limit:.12g} W" if power > limit else "not above zero"
            raise bad_input(f"the power of {_task(problem, index)}, {power:.12g} W, is {fault}.")
    if schedule.frequencies is not None:
        _check_frequencies(problem, schedule.local, schedule.frequencies)


def _check_frequencies(problem: Problem, local: Ints, frequencies: Floats) -> None:
    limits = problem.hardware.cpu_speed
    if len(frequencies) != len(limits):
        raise bad_input(f"there are {len(frequencies)} frequencies. Give one for each device.")
    busy = local_cycles(problem, local) > 0
    fine = np.where(busy, frequencies > 0, frequencies >= 0) & (frequencies <= limits * _ROUNDING)
    for u in np.flatnonzero(~fine).tolist():
        raise bad_input(
            f"the frequency of device {quoted(problem.devices[u].name)}, {frequencies[u]:.12g} Hz, "
            f"must be above zero and at most its cpu_speed of {limits[u]:.12g} Hz."
        )


def local_cycles(problem: Problem, local: Ints) -> Floats:
    """W, the cycles that each device keeps."""
    kept = np.bincount(problem.device[local], problem.cycles[local], len(problem.devices))
    return kept.astype(np.float64)
