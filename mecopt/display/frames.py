"""A frame and its result as tables of readable text."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mecopt.display.text_table import NONE, TextTable, count_text, gap_fact, table_of
from mecopt.models.errors import printable
from mecopt.models.frame import Frame
from mecopt.models.quantities.units import readable, readable_unit
from mecopt.solvers.contract.frame_result import FrameResult


def value_text(value: float, digits: int = 7) -> str:
    """A frame's objective, which has the unit that its weights give it."""
    return f"{value:.{digits}g}"


def frame_summary(frame: Frame) -> str:
    """The frame in one line."""
    charger = "no charger"
    if frame.charger_power:
        efficiency = f"{100 * frame.charger_efficiency:.4g} %"
        charger = f"a charger of {readable(frame.charger_power, 'W')} at {efficiency}"
    return (
        f"a frame of {readable(frame.length, 's')} with {count_text(len(frame), 'device')}, "
        f"{charger}, band {readable(frame.channel.bandwidth, 'Hz')}"
    )


def frame_table(frame: Frame) -> TextTable:
    """The devices and the setting. A column that no device uses is left out."""

    def amount(key: str, unit: str = "", none: float = math.inf) -> Callable[[int], str]:
        def cell(u: int) -> str:
            value = getattr(frame, key)[u]
            return NONE if value == none else readable(value, unit) if unit else f"{value:.4g}"

        return cell

    def work(u: int) -> str:
        return f"{frame.cycles_per_bit[u]:.5g}" if frame.cpu_speed[u] else NONE

    offered: list[tuple[object, str, Callable[[int], str]]] = [
        (True, "device", lambda u: printable(frame.names[u])),
        (True, "gain (dB)", lambda u: f"{10 * math.log10(frame.gain[u]):.1f}"),
        (True, "weight", amount("weight")),
        (frame.eta.any(), "eta", amount("eta")),
        (np.isfinite(frame.backlog).any(), "backlog", amount("backlog", "bit")),
        (np.isfinite(frame.energy_budget).any(), "stored", amount("energy_budget", "J")),
        (True, "max power", amount("max_power", "W")),
        (frame.cpu_speed.any(), "CPU", amount("cpu_speed", "Hz", none=0)),
        (frame.cpu_speed.any(), "cycles per bit", work),
    ]
    columns = {header: cell for wanted, header, cell in offered if wanted}
    facts = {"problem": frame_summary(frame), "overhead": f"{frame.overhead:g}"}
    return table_of(columns, len(frame), range(len(frame)).__getitem__, facts)


def mode_of(row: dict[str, Any]) -> str:
    """What a device does, in a word."""
    return "idle" if not row["bits"] else "computes" if row["local"] else "sends"


def frame_result_table(result: FrameResult) -> TextTable:
    """A row for each device."""
    columns: dict[str, Callable[[Any], str]] = {
        "device": lambda row: printable(row["name"]),
        "mode": mode_of,
    }
    arrays = result._device_columns()
    for key, si in (("time", "s"), ("power", "W"), ("frequency", "Hz"), ("bits", "bit")):
        columns |= _column(key, *readable_unit(float(arrays[key].max()), si))
    columns |= _column("energy", *readable_unit(float(arrays["energy"].max()), "J"))
    facts = {
        "problem": frame_summary(result.problem),
        "strategy": f"{printable(result.strategy)}, {readable(result.seconds, 's', 3)}",
        "status": f"{result.status} ({printable(result.stopped)})",
        **(
            {"charging": readable(result.charging_time, "s", 6)}
            if result.problem.charger_power
            else {}
        ),
        "bits": readable(result.bits, "bit", 6),
        "energy": readable(result.energy, "J", 6),
        "objective": value_text(result.objective),
        "gap": gap_fact(result, value_text),
    }
    return table_of(columns, len(result.problem), result.device_rows, facts)


def _column(key: str, size: float, unit: str) -> dict[str, Callable[[Any], str]]:
    return {f"{key} ({unit})": lambda row: f"{row[key] / size:.3f}" if row[key] else NONE}


def compared_cells(result: FrameResult) -> dict[str, str]:
    """A row of a comparison, by header."""
    return {
        "objective": value_text(result.objective),
        "senders": f"{np.count_nonzero(result._device_columns()['time']):,}",
        "bits": readable(result.bits, "bit"),
    }
