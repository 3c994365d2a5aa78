"""A frame: who has the air when, and what each device gets done."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from mecopt.display.frames import value_text
from mecopt.models.arrays import Floats
from mecopt.models.quantities.units import readable, readable_unit
from mecopt.plots.fitting import is_narrow, shrink_letters
from mecopt.plots.heading import add_heading
from mecopt.plots.style import (
    BLUE,
    COLOURS,
    GREEN,
    axes_or_new,
    plain,
    strategy_label,
    tidy,
)
from mecopt.solvers.contract.frame_result import FrameResult

_AMBER = COLOURS[3]
_MOST_NAMES = 40
# The share of the width that the frame's time takes, and where the bits begin.
_TIME_ENDS, _BITS_START = 0.62, 0.69


def frame_size(result: FrameResult) -> tuple[float, float]:
    """A figure size, in inches, that gives each device room."""
    return 9.0, 2.0 + 0.22 * min(len(result.problem) + 1, _MOST_NAMES)


def plot_frame(result: FrameResult, ax: Axes | None = None) -> Axes:
    """A row for the charger and one for each device: its time in the frame, and beside it its bits.

    Senders follow the charger in the frame's order. A device that computes does so throughout.
    """
    ax = axes_or_new(ax, frame_size(result))
    frame, columns = result.problem, result._device_columns()
    time, bits, count = columns["time"], columns["bits"], len(frame)
    sends, computes = time > 0, columns["frequency"] > 0
    second, time_unit = readable_unit(frame.length, "s")
    bit, bit_unit = readable_unit(float(bits.max()), "bit")
    length, rows, ends = (
        frame.length / second,
        np.arange(count),
        time.cumsum() + result.charging_time,
    )
    is_crowded = count > 2 * _MOST_NAMES
    half = 0.5 if is_crowded else 0.36

    # The bits have their own axes, inside the width of the caller's.
    side = ax.inset_axes((_BITS_START, 0, 1 - _BITS_START, 1))
    # Among very many rows, the charger's stays as thick as one of the few that are named.
    thickness = max(count / _MOST_NAMES, 1.0)
    charger = np.array([-0.5 - thickness / 2])
    if frame.charger_power:
        label = f"charging, {readable(result.charging_time, 's', 3)}"
        end = np.array([result.charging_time / second])
        _bars(ax, charger, 0 * end, end, 0.36 * thickness, _AMBER, label=label)
    if sends.any():
        starts, edge = (ends - time)[sends] / second, 2.0 if is_crowded else 0.5
        _bars(ax, rows[sends], starts, ends[sends] / second, half, BLUE, edge, label="sending")
    if computes.any():
        # Hundreds of thin bars would only make stripes.
        at, tall = (
            (np.array([rows.mean()]), count / 2) if is_crowded else (rows[computes], half / 3)
        )
        look: dict[str, Any] = {"alpha": 0.15 if is_crowded else 0.6, "zorder": 0.9}
        label = "the others compute" if is_crowded else "computing"
        _bars(ax, at, 0.0 * at, np.full(len(at), length), tall, GREEN, 0.0, label=label, **look)
    for which, colour in ((computes, GREEN), (sends, BLUE)):
        _bars(side, rows[which], 0 * bits[which], bits[which] / bit, half, colour)
    most = 1.05 * (float(bits.max()) / bit or 1.0)
    if (visible := frame.backlog <= most * bit).any() and count <= _MOST_NAMES:
        look = {"marker": "|", "linestyle": "", "color": "k", "markersize": 9}
        side.plot(frame.backlog[visible] / bit, rows[visible], **look)
        ax.plot([], [], label="backlog", **look)

    step = (
        1 if count <= _MOST_NAMES else int(MaxNLocator(10, integer=True).tick_values(0, count)[1])
    )
    places = rows[step - 1 :: step].tolist()
    names, top = [plain(frame.names[u]) for u in places], -0.6
    if frame.charger_power:
        places, names, top = [*charger, *places], ["charger", *names], top - thickness
    ax.set_yticks(places, names)
    ticks = MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(0, length)
    ax.set_xticks([tick for tick in ticks if 0 <= tick <= length * (1 + 1e-9)])
    ax.set(xlim=(0, length / _TIME_ENDS), ylim=(count - 0.4, top))
    side.set(xlim=(0, most), ylim=ax.get_ylim(), yticks=[])
    side.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 2.5, 5, 10]))
    tidy(ax, f"time ({time_unit})", "")
    tidy(side, f"done ({bit_unit})", "")
    ax.grid(visible=False, axis="y")
    ax.spines["bottom"].set_bounds(0, length)
    ax.xaxis.label.set_x(_TIME_ENDS / 2)
    if is_narrow(ax):
        shrink_letters(side)
    title = f"{strategy_label(result.strategy)}: objective {value_text(result.objective)}"
    add_heading(ax, f"{title}, {readable(result.bits, 'bit')} in all")
    return ax


def _bars(
    ax: Axes,
    rows: Any,
    starts: Floats,
    ends: Floats,
    half: float,
    colour: str,
    edge: float = 0.5,
    **look: Any,
) -> None:
    """One collection, as thousands of patches would take seconds. An edge keeps each visible."""
    x, y = np.c_[starts, ends, ends, starts], rows[:, None] + half * np.array([-1, -1, 1, 1])
    corners: Any = np.dstack((x, y))
    ax.add_collection(PolyCollection(corners, color=colour, linewidth=edge, **look), autolim=False)
