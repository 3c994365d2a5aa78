"""The one evaluator of frames. Its arrays go by device, and may have a row for each draw."""

from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Bools, Floats, frozen
from mecopt.models.errors import bad_input, located, quoted
from mecopt.models.frame import Frame
from mecopt.models.frame.allocation import Allocation
from mecopt.models.quantities.units import readable
from mecopt.models.schedule.evaluator import IncompleteError, LateError
from mecopt.models.schedule.limits import SINGLE_ROUNDING, SUM_ROUNDING


class Totals(NamedTuple):
    """An allocation that is complete and within every limit, and what comes of it.

    Attributes:
        bits: What each device gets done.
        energy: What each spends, in J.
    """

    allocation: Allocation
    bits: Floats
    energy: Floats
    objective: float


def play(frame: Frame, allocation: Allocation) -> Totals:
    """Check and score an allocation, with the best powers and frequencies if it gives none.

    What passes a limit only by the rounding of single precision is brought back within it.
    """
    offload, time = allocation.offload, allocation.time
    for key in ("offload", "time", "power", "frequency"):
        check_length(frame, getattr(allocation, key), key)
    if time is None:
        raise IncompleteError("the allocation gives no times.")
    time = _check_amounts(frame, time, offload * frame.length, "time", "s")
    time, charging = _within_frame(frame, time, allocation.charging_time)
    available = available_energy(frame, frame.gain, charging)
    if allocation.power is None or allocation.frequency is None:
        power, frequency = best_speeds(frame, frame.gain, offload, time, available)
    if allocation.power is not None:
        power = _check_amounts(frame, allocation.power, offload * frame.max_power, "power", "W")
    if (given := allocation.frequency) is not None:
        frequency = _check_amounts(frame, given, ~offload * frame.cpu_speed, "frequency", "Hz")
    bits, energy, objective = scores(frame, frame.gain, time, power, frequency)
    if (over := energy > available * SUM_ROUNDING).any():
        for u in np.flatnonzero(energy > available * SINGLE_ROUNDING**2)[:1].tolist():
            fault = f"spends {energy[u]:.10g} J, and has only {available[u]:.10g} J."
            raise LateError(located(f"{_called(frame, u)} {fault} Slow it down, or charge longer."))
        share = np.divide(available, energy, out=np.ones(len(frame)), where=over)
        power, frequency = power * share, frequency * np.cbrt(share)
        bits, energy, objective = scores(frame, frame.gain, time, power, frequency)
    complete = Allocation._of(offload, time, charging, power=power, frequency=frequency)
    return Totals(complete, frozen(bits), frozen(energy), float(objective))


def available_energy(frame: Frame, gain: Floats, charging_time: Any) -> Floats:
    """What is stored, and what is harvested."""
    energy: Floats = frame.energy_budget + frame.harvest_power * charging_time * gain
    return energy


def best_speeds(
    frame: Frame, gain: Floats, offload: Bools, time: Floats, energy: Floats
) -> tuple[Floats, Floats]:
    """Each power and frequency rises until a limit binds, or a bit costs what it is worth."""
    length, noise, cycles = frame.length, frame.noise_power / gain, frame.cycles_per_bit
    with np.errstate(all="ignore"):
        # A NaN is 0 / 0, where something is free or unlimited, and fmin passes over it.
        worth = frame.weight / frame.eta
        power = np.fmin(np.fmin(frame.max_power, worth * frame.rate - noise), energy / time)
        power = np.fmin(power, noise * np.expm1(frame.backlog / (frame.rate * time)))
        frequency = np.fmin(frame.cpu_speed, frame.backlog * cycles / length)
        frequency = np.fmin(frequency, np.sqrt(worth / (3 * cycles * frame.capacitance)))
        frequency = np.fmin(frequency, np.cbrt(energy / (frame.capacitance * length)))
    wanted = frame.weight > 0
    return np.maximum(power, 0.0) * (wanted & (time > 0)), frequency * (wanted & ~offload)


def scores(
    frame: Frame, gain: Floats, time: Floats, power: Floats, frequency: Floats
) -> tuple[Floats, Floats, Any]:
    """Each device's bits and energy, and the objective."""
    sent = time * frame.rate * np.log1p(power * gain / frame.noise_power)
    bits = np.minimum(sent + frequency * frame.length / frame.cycles_per_bit, frame.backlog)
    energy = power * time + frame.capacitance * frame.length * frequency * frequency * frequency
    return bits, energy, (frame.weight * bits - frame.eta * energy).sum(axis=-1)


def check_length(frame: Frame, values: Any, key: str) -> None:
    """Refuse an array that has not one value a device, in each of its rows."""
    if values is not None and (count := values.shape[-1]) != len(frame):
        each = " a row" * (values.ndim > 1)
        fault = f"has {count} values{each} for {len(frame)} devices. Give one a device."
        raise bad_input(fault, key)


def _called(frame: Frame, device: int) -> str:
    return f"device {quoted(frame.names[device])}"


def _check_amounts(frame: Frame, values: Floats, limits: Any, key: str, unit: str) -> Floats:
    if not (fine := (values >= 0) & (values <= limits * SINGLE_ROUNDING)).all():
        u = int(fine.argmin())
        fault = f"must be from 0 to {readable(limits[u], unit, 8)}, not {values[u]:.8g} {unit}."
        if not limits[u]:
            why = "it sends, or has no CPU" if key == "frequency" else "it does not offload"
            fault = f"must be 0, as {why}, not {values[u]:.8g} {unit}."
        raise bad_input(fault, f"{_called(frame, u)}, {key}")
    within: Floats = np.minimum(values, limits)
    return within


def _within_frame(frame: Frame, time: Floats, charging: float | None) -> tuple[Floats, float]:
    if charging and frame.charger_power is None:
        raise bad_input("must be 0, as the frame has no charger.", "charging_time")
    if (total := float(time.sum()) + (charging or 0.0)) > frame.length * SINGLE_ROUNDING:
        fault = f"the times add up to {total:.10g} s, in a frame of {frame.length:.10g} s."
        raise LateError(located(f"{fault} Shorten one."))
    if total > frame.length * SUM_ROUNDING:
        return time * (frame.length / total), (charging or 0.0) * (frame.length / total)
    if charging is None and frame.charger_power:
        return time, max(frame.length - total, 0.0)
    return time, charging or 0.0
