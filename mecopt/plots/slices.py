"""Who has what share of the band, and of each server."""

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, to_rgba_array
from matplotlib.ticker import NullLocator

from mecopt.display.text_table import count_text
from mecopt.models.arrays import Floats, Ints
from mecopt.models.errors import UnsupportedError
from mecopt.models.problem import Problem
from mecopt.models.quantities.units import readable
from mecopt.plots.fitting import width_of
from mecopt.plots.fonts import fit_fonts
from mecopt.plots.heading import add_colour_bar, add_heading
from mecopt.plots.style import COLOURS, axes_or_new, plain, strategy_label
from mecopt.solvers.contract.result import Result

_FULL_ROWS = 16
_LEAST_ROW = 0.26
_HALF_BAR = 0.38


class _Pool(NamedTuple):
    """The band, a server or a part of the work: its holders, and their fractions of it."""

    name: str
    size: str
    devices: Ints
    fractions: Floats


def check_has_slices(problem: Problem) -> None:
    """Refuse a problem whose tasks take turns."""
    if problem.sharing != "slices":
        raise UnsupportedError(
            'there are no slices to draw, since this problem has sharing = "queue". Draw its '
            "Gantt chart."
        )


def _server_row(result: Result) -> float:
    return float(np.clip(_FULL_ROWS / len(result.problem.servers), _LEAST_ROW, 1))


def slices_size(result: Result) -> tuple[float, float]:
    """A figure size, in inches, that gives each bar room."""
    work = 0.48 * len(_work(result))
    return 10.0, min(2.0 + 0.48 * _server_row(result) * len(result.problem.servers) + work, 18.0)


def plot_slices(result: Result, ax: Axes | None = None) -> Axes:
    """A bar for the band and one for each server, divided among the devices that hold a share.

    A few devices have a colour each. With many, colour says how a share compares to an equal split.
    Where tasks are split, two more bars divide all cycles into those sent and those kept.

    Raises:
        UnsupportedError: The problem's `sharing` is not "slices".
    """
    problem = result.problem
    check_has_slices(problem)
    ax = axes_or_new(ax, slices_size(result))
    band, servers, work = _band(result), _servers(result), _work(result)
    pools = band + servers + work
    heights = np.repeat([1.0, _server_row(result), 1.0], [len(band), len(servers), len(work)])
    middles = heights.cumsum() - heights / 2
    holders = np.unique(np.concatenate([pool.devices for pool in pools]))
    is_few = len(holders) <= len(COLOURS)
    if not is_few:
        pools = [_largest_first(pool) for pool in pools]

    row = np.repeat(np.arange(len(pools)), [len(pool.devices) for pool in pools])
    device = np.concatenate([pool.devices for pool in pools])
    percent = 100 * np.concatenate([pool.fractions for pool in pools])
    right = 100 * np.concatenate([pool.fractions.cumsum() for pool in pools])
    if is_few:
        colours = to_rgba_array(COLOURS)[holders.searchsorted(device)]
        for u, colour in zip(holders, COLOURS, strict=False):
            # The space keeps a name that starts with _ in the legend.
            ax.plot([], [], "s", color=colour, label=" " + plain(problem.devices[u].name, 16))
    else:
        equal = np.bincount(row, percent)[row] / np.bincount(row)[row]
        colours = _by_ratio(ax, percent / equal)

    idle = ~np.isin(device, problem.device[result.schedule.order]) & (row < len(band))
    ax.barh(middles, 100, 2 * _HALF_BAR * heights, color="#F0F0F0", linewidth=0)
    top, bottom = (middles[row] + side * _HALF_BAR * heights[row] for side in (-1, 1))
    left = right - percent
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
    boxes = corners.transpose(2, 0, 1)
    edges = np.minimum(1.0, percent) if len(percent) else 0
    ax.add_collection(PolyCollection(list(boxes), fc=colours, ec="w", linewidths=edges))
    if idle.any():
        ax.add_collection(PolyCollection(list(boxes[idle]), fc="none", ec="w", hatch="////", lw=0))
        ax.fill([], [], fc="#777777", ec="w", hatch="////", label="reserved, and unused")

    if work:
        ax.axhline(heights.sum() - len(work), color="#999999", linewidth=0.6)

    ax.set(xlim=(0, 100), ylim=(heights.sum(), 0), xlabel="share (%)")
    ax.spines[["top", "right", "left"]].set_visible(False)
    _name_rows(ax, pools, middles, heights)
    width, height = add_heading(ax, f"{strategy_label(result.strategy)}: {_places(result)}")
    for u, j, size, end, colour in zip(device, row, percent, right, colours, strict=True):
        tall = 2 * _HALF_BAR * heights[j] * height / heights.sum()
        text, angle = _fitting(problem.devices[u].name, size, size * width / 100, tall)
        if text:
            ink = "k" if colour[:3] @ (0.3, 0.59, 0.11) > 0.5 else "w"
            font = {"size": min(8.0, tall), "color": ink, "ha": "center", "va": "center"}
            ax.text(end - size / 2, middles[j], text, font, rotation=angle, in_layout=False)
    fit_fonts(ax)
    return ax


def _band(result: Result) -> list[_Pool]:
    problem, shares = result.problem, result.timeline.shares
    if all(device.rate is not None for device in problem.devices):
        return []
    holders = np.flatnonzero(shares)
    return [_Pool("band", readable(problem.channel.bandwidth, "Hz"), holders, shares[holders])]


def _servers(result: Result) -> list[_Pool]:
    problem, line, order = result.problem, result.timeline, result.schedule.order
    working = order[problem.cycles[order] > 0]
    pools = []
    for s, server in enumerate(problem.servers):
        tasks = working[line.servers[working] == s]
        holders, first = np.unique(problem.device[tasks], return_index=True)
        fractions = line.speeds[tasks[first]] / server.speed
        pools.append(
            _Pool(plain(server.name, 16), readable(server.speed, "Hz"), holders, fractions)
        )
    return pools


def _work(result: Result) -> list[_Pool]:
    """Each device's cycles, as a fraction of all that are run. Nothing, unless a task is split."""
    problem, line = result.problem, result.timeline
    cycles = problem.cycles.copy()
    cycles[result.schedule.dropped] = 0.0
    if not cycles[line.is_split].any():
        return []
    pools = []
    for name, part in (("work sent", line.fractions), ("work kept", 1 - line.fractions)):
        own = np.bincount(problem.device, cycles * part)
        holders, size = np.flatnonzero(own), readable(own.sum(), "cycles", 3)
        pools.append(_Pool(name, size, holders, own[holders] / cycles.sum()))
    return pools


def _largest_first(pool: _Pool) -> _Pool:
    falling = np.argsort(-pool.fractions, kind="stable")
    return pool._replace(devices=pool.devices[falling], fractions=pool.fractions[falling])


def _by_ratio(ax: Axes, ratios: Floats) -> Floats:
    """Colours for shares over an equal split, and their colour bar."""
    reach = float(np.clip(np.exp(abs(np.log(ratios)).max()), 1.25, 8))
    scale = ScalarMappable(LogNorm(1 / reach, reach), colormaps["viridis"])
    ticks = [reach**power for power in (-1, -0.5, 0, 0.5, 1)]
    inches = ax.get_window_extent().height / ax.figure.dpi
    bar = add_colour_bar(ax, scale, "of an equal split", max(10, 6 * inches))
    bar.set_ticks(ticks, labels=[f"{tick:.2g} ×" for tick in ticks])
    bar.ax.yaxis.set_minor_locator(NullLocator())
    return np.asarray(scale.to_rgba(ratios))


def _name_rows(ax: Axes, pools: list[_Pool], middles: Floats, heights: Floats) -> None:
    """Rows that are too thin for a label each are named at intervals."""
    points = float(
        ax.get_window_extent().height * 72 / ax.figure.dpi * heights.min() / heights.sum()
    )
    step = int(np.ceil(5.5 / points))
    labels = [
        f"{pool.name}, {pool.size}" + f"\n{count_text(len(pool.devices), 'device')}" * (points > 20)
        for pool in pools[::step]
    ]
    ax.set_yticks(middles[::step], labels, size=min(9.0, points * step))
    ax.tick_params(left=False)


def _places(result: Result) -> str:
    schedule, line = result.schedule, result.timeline
    split = np.count_nonzero(line.is_split)
    text = f"{count_text(len(schedule.order), 'task')} sent" + f" ({split:,} in part)" * bool(split)
    for count, state in (
        (len(schedule.local) - split, "local"),
        (len(schedule.dropped), "dropped"),
    ):
        text += f", {count:,} {state}" * bool(count)
    since = " since the first arrival" * (line.net_objective != line.objective)
    return f"{text}; objective {readable(line.net_objective, 's')}{since}"


def _fitting(name: str, percent: float, wide: float, tall: float) -> tuple[str, int]:
    """The most that can be written in a box of this size in points, and its angle."""
    name, share = plain(name, 16), f"{percent:.3g} %"
    size = min(8.0, tall)
    if tall < 5 or wide < 5:
        return "", 0
    for text in [f"{name}\n{share}"] * int(tall >= 19) + [f"{name}: {share}", name]:
        if width_of(text, size) <= wide - 3:
            return text, 0
    return (name, 90) if wide >= 9 and width_of(name, size) <= tall - 2 else ("", 0)
