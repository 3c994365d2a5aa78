"""A schedule's powers, speeds and shares, checked against the hardware's limits."""

from dataclasses import replace
from typing import Any

import numpy as np

from mecopt.models.arrays import Bools, Floats, Ints
from mecopt.models.errors import bad_input, quoted
from mecopt.models.problem import Problem
from mecopt.models.schedule.placement import Placement, local_cycles, task_called
from mecopt.models.schedule.schedule import Schedule

# Lets a limit survive a trip through decibels or text, and a sum its rounding.
LIMIT_ROUNDING, SUM_ROUNDING = 1 + 1e-12, 1 + 1e-9
# The same for a number in single precision, in which 0.1 is 0.10000000149.
SINGLE_ROUNDING = 1 + 4 * float(np.finfo(np.float32).eps)


def within_limits(problem: Problem, schedule: Schedule, placed: Placement) -> Schedule:
    """Refuse what the hardware cannot do. Returns the schedule, less single precision's excess.

    With fractions, it comes back in one form: each split task in both `order` and `local`, and
    `local_speeds` for those alone.
    """
    if schedule.fractions is not None or schedule.local_speeds is not None:
        schedule = _in_one_form(problem, schedule, placed)
    checked: dict[str, Any] = {"powers": _powers(problem, schedule.powers, placed)}
    if schedule.frequencies is not None:
        checked["frequencies"] = _frequencies(problem, schedule.frequencies, placed.on_cpu)
    if schedule.shares is not None:
        checked["shares"] = _shares(problem, schedule.shares, placed.order)
    if schedule.speeds is not None:
        checked["speeds"] = _speeds(problem, schedule, placed)
    changes = {key: values for key, values in checked.items() if values is not vars(schedule)[key]}
    return replace(schedule, **changes) if changes else schedule


def _in_one_form(problem: Problem, schedule: Schedule, placed: Placement) -> Schedule:
    speeds, given, kept = schedule.speeds, schedule.local_speeds, placed.on_cpu
    if given is not None:
        _check_count(given, "local_speeds", len(problem), "tasks")
        low, high = problem.hardware.min_cpu_speed, problem.hardware.cpu_speed
        low, high = low[problem.device] * (given != 0), high[problem.device]
        given, outside = _snapped(given, low, high)
        for i in outside:
            fault = range_fault(given[i], low[i], high[i], "Hz")
            raise bad_input(f"the local speed of {task_called(problem, i)}, {fault}")
        _check_one_speed(problem, given, schedule.frequencies, kept)
        if len(whole := placed.local[given[placed.local] > 0]):
            speeds = np.zeros(len(problem)) if speeds is None else speeds.copy()
            _check_count(speeds, "speeds", len(problem), "tasks")
            for i in whole[(speeds[whole] != 0) & (speeds[whole] != given[whole])][:1]:
                raise bad_input(f"{task_called(problem, i)} has two local speeds. Keep one.")
            speeds[whole] = given[whole]
        given = given * np.isin(np.arange(len(problem)), placed.split)
    return replace(
        schedule,
        order=placed.order,
        local=kept,
        speeds=speeds,
        fractions=placed.fractions,
        local_speeds=None if placed.fractions is None else given,
    )


def _check_one_speed(
    problem: Problem, speeds: Floats, frequencies: Floats | None, local: Ints
) -> None:
    if frequencies is not None and len(frequencies) == len(problem.devices):
        differs = abs(speeds[local] - frequencies[problem.device[local]]) > 1e-6 * speeds[local]
        for i in local[differs & (speeds[local] > 0)][:1]:
            raise bad_input(
                f"{task_called(problem, i)} has a speed, and its device another. Keep one."
            )


def _is_single(values: Floats) -> Bools:
    with np.errstate(over="ignore"):
        single: Bools = values == values.astype(np.float32)
    return single


def _snapped(values: Floats, low: Floats, high: Floats) -> tuple[Floats, list[int]]:
    """A single-precision number within its rounding of a limit stands for that limit.

    Also returns the first index that is still outside, if any.
    """
    inside = (values * LIMIT_ROUNDING >= low) & (values <= high * LIMIT_ROUNDING)
    if np.count_nonzero(inside) == len(values):
        return values, []
    near = (values * SINGLE_ROUNDING >= low) & (values <= high * SINGLE_ROUNDING)
    near &= _is_single(values) & ~inside
    return np.where(near, values.clip(low, high), values), np.flatnonzero(~inside & ~near)[
        :1
    ].tolist()


def _check_count(values: Floats, key: str, count: int, what: str) -> None:
    if len(values) != count:
        raise bad_input(f"there are {len(values)} {key} for {count} {what}. Give one each.")


def range_fault(value: float, low: float, high: float, unit: str) -> str:
    """For a message that has named what is outside its limits."""
    if value > high:
        return f"{value:.12g} {unit}, is over its limit of {high:.12g} {unit}."
    floor = f"under its floor of {low:.12g} {unit}" if low > 1e-300 else "not above zero"
    return f"{value:.12g} {unit}, is {floor}."


def _powers(problem: Problem, powers: Floats, placed: Placement) -> Floats:
    _check_count(powers, "powers", len(problem), "tasks")
    high = problem.max_powers
    if problem.is_classic and np.count_nonzero((powers > 0) & (powers <= high)) == len(powers):
        return powers
    low = np.maximum(problem.hardware.min_power, 5e-324)[problem.device]
    low[problem.bits == 0] = low[placed.local] = low[placed.dropped] = 0.0
    powers, outside = _snapped(powers, low, high)
    for i in outside:
        fault = range_fault(powers[i], low[i], high[i], "W")
        if problem.devices[problem.device[i]].rate is not None:
            fault += " A device with a rate sends at max_power."
        raise bad_input(f"the power of {task_called(problem, i)}, {fault}")
    return powers


def _frequencies(problem: Problem, frequencies: Floats, local: Ints) -> Floats:
    high = problem.hardware.cpu_speed
    if len(frequencies) != len(high):
        raise bad_input(f"there are {len(frequencies)} frequencies. Give one for each device.")
    busy = local_cycles(problem, local) > 0
    low = np.where(busy, np.maximum(problem.hardware.min_cpu_speed, 5e-324), 0.0)
    frequencies, outside = _snapped(frequencies, low, high)
    for u in outside:
        floor = (
            f"at least its min_cpu_speed of {low[u]:.12g} Hz" if low[u] > 1e-300 else "above zero"
        )
        raise bad_input(
            f"the frequency of device {quoted(problem.devices[u].name)}, {frequencies[u]:.12g} Hz, "
            f"must be {floor} and at most its cpu_speed of {high[u]:.12g} Hz."
        )
    return frequencies


def _excess(values: Floats, pool: Ints, sizes: Floats) -> tuple[Floats, list[int]]:
    """By how much single precision overfills each pool; and the first that is overfull."""
    used = np.bincount(pool, values, len(sizes))
    over = used > sizes * SUM_ROUNDING
    excused = over & (used <= sizes * SINGLE_ROUNDING) & _is_single(values).all()
    factors = np.divide(used, sizes, out=np.ones(len(sizes)), where=excused)
    return factors, np.flatnonzero(over & ~excused)[:1].tolist()


def _shares(problem: Problem, shares: Floats, order: Ints) -> Floats:
    hardware = problem.hardware
    _check_count(shares, "shares", len(problem.devices), "devices")
    free, sends = hardware.decides_share, np.zeros(len(shares), bool)
    sends[problem.device[order[problem.bits[order] > 0]]] = True
    fixed = np.where(shares == 0, 0.0, hardware.share)
    low = np.where(free, sends * 5e-324, fixed)
    shares, outside = _snapped(shares, low, np.where(free, 1.0, fixed))
    for u in outside:
        wanted = "above zero and at most 1" if free[u] else f"{hardware.share[u]:.12g}: it is fixed"
        name = quoted(problem.devices[u].name)
        raise bad_input(f"the share of device {name}, {shares[u]:.12g}, must be {wanted}.")
    factor, over = _excess(shares[free], np.zeros(free.sum(), int), np.array([hardware.free_band]))
    if over:
        total = shares[free].sum() + hardware.share.sum()
        raise bad_input(f"the shares add up to {total:.12g}, with the fixed ones. Keep that at 1.")
    return shares if factor[0] == 1 else np.where(free, shares / factor[0], shares)


def _speeds(problem: Problem, schedule: Schedule, placed: Placement) -> Floats:
    """A speed of 0 is one that was left out."""
    hardware, speeds, (order, local, _, links, *_) = problem.hardware, schedule.speeds, placed
    assert speeds is not None
    _check_count(speeds, "speeds", len(problem), "tasks")
    owner, slices = problem.device[local], problem.sharing == "slices"
    low, high = np.zeros(len(problem)), np.zeros(len(problem))
    low[local], high[local] = hardware.min_cpu_speed[owner], hardware.cpu_speed[owner]
    high[order] = problem.capacity.speed[problem.links.server[links]]
    low[order] = 0.0 if slices else high[order]
    low[speeds == 0] = 0.0
    speeds, outside = _snapped(speeds, low, high)
    for i in outside:
        fault = range_fault(speeds[i], low[i], high[i], "Hz")
        if not slices and i in order:
            fault += " In a queue, a server runs at its full speed."
            fault += " Give that of its local part in local_speeds." * (i in placed.split)
        raise bad_input(f"the speed of {task_called(problem, i)}, {fault}")
    _check_one_speed(problem, speeds, schedule.frequencies, local)
    return _slices(problem, speeds, placed) if slices else speeds


def _slices(problem: Problem, speeds: Floats, placed: Placement) -> Floats:
    working = problem.cycles[placed.order] > 0
    order, links = placed.order[working], placed.links[working]
    if not speeds[order].any():
        return speeds
    for i in order[speeds[order] == 0][:1]:
        raise bad_input(
            f"{task_called(problem, i)} has no speed. Give all sent tasks one, or none."
        )
    used, first, each = np.unique(links, return_index=True, return_inverse=True)
    sizes, servers = speeds[order[first]], problem.links.server[used]
    for j in np.flatnonzero(abs(speeds[order] - sizes[each]) > 1e-12 * sizes[each])[:1]:
        raise bad_input(
            f"{task_called(problem, order[j])} and {task_called(problem, order[first[each[j]]])} "
            "run on one slice, at two speeds. Give them the same."
        )
    factors, over = _excess(sizes, servers, problem.capacity.speed)
    for s in over:
        server = problem.servers[s]
        raise bad_input(
            f"the slices of server {quoted(server.name)} add up to "
            f"{sizes[servers == s].sum():.12g} Hz, over its {server.speed:.12g} Hz. Lower them."
        )
    if (factors > 1).any():
        speeds = speeds.copy()
        speeds[order] /= factors[servers[each]]
    return speeds
