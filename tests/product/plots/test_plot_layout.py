from dataclasses import replace
from functools import cache
from itertools import combinations

import drawing
import pandas as pd
import pytest
from matplotlib.lines import Line2D
from matplotlib.text import Text
from reference import general_case

import mecopt
from mecopt import Device, Problem
from mecopt.paper import figures
from mecopt.plots import style

COLUMN = (3.5, 2.6)


def sliced(count):
    devices = [Device(f"a-long-name-{u}", distance=50 + 5 * u) for u in range(count)]
    look = {"devices": devices, "sharing": "slices", "delay": "device-sum"}
    problem = Problem([1000] * count, 800, device=range(count), **look)
    return mecopt.evaluate(problem, mecopt.best_powers(problem, range(count)))


SUBJECTS = {
    "paper": lambda: mecopt.solve(mecopt.generate(40)),
    "queues": lambda: mecopt.solve(general_case("servers-everything"), "exhaustive"),
    "12 slices": lambda: sliced(12),
    "30 slices": lambda: sliced(30),
    "curve": lambda: mecopt.tradeoff(mecopt.generate(4)),
    "strategies": lambda: mecopt.compare(
        mecopt.generate(4), ["johnson", "alternating:power_solver=closed-form"]
    ),
}


def drawn(plot, subject, layout=None):
    return drawing.drawn(getattr(mecopt, f"plot_{plot}"), subject, COLUMN, layout)


@cache
def example(plot, name, layout=None):
    return drawn(plot, SUBJECTS[name](), layout)


def words(ax):
    """Each text that is seen, with its box."""
    seen = list(ax.get_legend().get_texts()) if ax.get_legend() else []
    for each in ax.figure.axes:
        seen += [child for child in each.get_children() if isinstance(child, Text)]
        for axis in (each.xaxis, each.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
            seen += [axis.label, *(label for at, label in ticks if low <= at <= high)]
    return [(text.get_text(), Text.get_window_extent(text)) for text in seen if text.get_text()]


@pytest.mark.parametrize(
    ("plot", "name", "layout"),
    [
        ("gantt", "paper", None),
        ("gantt", "queues", None),
        ("gantt", "queues", "constrained"),
        ("gantt", "12 slices", "tight"),
        ("graph", "queues", None),
        ("slices", "12 slices", "constrained"),
        ("slices", "30 slices", None),
        ("convergence", "paper", None),
        ("comparison", "strategies", None),
        ("tradeoff", "curve", None),
    ],
)
def test_in_one_column_no_text_is_cut_off_or_covered(plot, name, layout):
    ax = example(plot, name, layout)
    page, texts = ax.figure.bbox, words(ax)
    assert [
        t for t, box in texts if not (page.contains(*box.min) and page.contains(*box.max))
    ] == []
    pairs = combinations(texts, 2)
    assert [(s, t) for (s, a), (t, b) in pairs if a.padded(-1).overlaps(b.padded(-1))] == []
    assert ax.bbox.width > 0.4 * page.width


@pytest.mark.parametrize("name", ["paper", "queues", "30 slices"])
def test_the_first_send_is_named_however_crowded_the_chart(name):
    result, ax = SUBJECTS[name](), example("gantt", name, None)
    sends = [path.get_extents() for path in ax.collections[1].get_paths()]
    first = min(sends, key=lambda box: (box.x0, box.y0)).padded(1e-9)
    (label,) = [t for t in ax.texts if first.contains(*getattr(t, "xy", t.get_position()))]
    starts = {row["name"]: row["send_start"] for row in result.task_rows() if row["send_end"]}
    assert starts[label.get_text().split("\n")[0]] == min(starts.values())


def test_options_are_written_in_words():
    names = [
        tick.get_text() for tick in example("comparison", "strategies", None).get_yticklabels()
    ]
    assert names == ["johnson", "alternating\n(power solver closed-form)"]


def test_no_axis_or_colour_bar_has_a_common_exponent():
    result = mecopt.solve(Problem([900, 500], 800, devices=[Device("faint", max_power=1e-12)]))
    axes = [axis for ax in drawn("gantt", result).figure.axes for axis in (ax.xaxis, ax.yaxis)]
    assert [axis.get_offset_text().get_text() for axis in axes] == [""] * 4
    assert any("e" in tick.get_text() for tick in axes[3].get_ticklabels())


def test_thirty_series_differ_in_colour_and_in_grey_and_their_legend_fits():
    looks = [style.series_style(number) for number in range(30)]
    assert len({look["color"].lower() for look in looks}) == 30
    assert len({(look["marker"], look["fillstyle"]) for look in looks}) == 30
    assert len({look["linestyle"] for look in looks[:12]}) == 12
    figure = style.new_figure(3.5, 4)
    handles = [Line2D([], [], **look) for look in looks]
    style.legend_below(figure, handles, [f"strategy {n}" for n in range(30)], 7)
    (legend,) = figure.legends
    assert 0.5 < legend.get_window_extent().width / figure.bbox.width <= 1


def test_twelve_devices_have_a_colour_each():
    colours = example("slices", "12 slices", "constrained").collections[0].get_facecolors()
    assert len({tuple(colour) for colour in colours}) == 12


def test_every_point_of_a_trade_says_whether_it_is_proven():
    curve = mecopt.tradeoff(mecopt.generate(3), [10])
    unproven = replace(curve, full_power=replace(curve.full_power, status="feasible"))
    star = drawn("tradeoff", unproven).lines[-1]
    assert (star.get_label(), star.get_mfc()) == ("η = 0, full power, not proven", "w")
    assert example("tradeoff", "curve", None).lines[-1].get_label() == "η = 0, full power, proven"
    data = pd.DataFrame({"server_speed": 1e9, "eta": [0, 100], "delay": 0.1, "energy": [2.0, 1.0]})
    legend = figures.energy_against_delay(data).axes[0].get_legend()
    assert "not proven" in legend.get_title().get_text()
