"""Both parts of a split task in the plots and the tables, and each budget's use."""

import re
from contextlib import suppress
from functools import partial

import drawing
import numpy as np
import pytest
from splits import split_result

import mecopt
from mecopt import Device, Problem
from mecopt.display.tables import problem_table, result_table
from mecopt.models.problem.budgets import with_budgets

drawn = partial(drawing.drawn, size=(10, 6))
PHONE = Device(rate=1e6, cpu_speed=1e9, capacitance=1e-28, energy_budget=1)


def halved(**more):
    """T1 sends a quarter, and T2 all. Whole, each takes 1 s to send, and 2 s to run anywhere."""
    problem = Problem([1e6] * 2, 2000, devices=[PHONE], divisible=True, **more)
    plan = {"speeds": 1e9} if "sharing" in more else {}
    return mecopt.evaluate(problem, [0, 1], 0.1, fractions=[0.25, 1], local_speeds=1e9, **plan)


def texts(ax):
    return [text.get_text() for text in ax.texts]


def test_the_gantt_chart_has_a_bar_for_each_part():
    ax = drawn(mecopt.plot_gantt, halved())
    bars = [path.get_extents() for path in ax.collections[0].get_paths()]
    assert sorted((bar.x0, bar.x1) for bar in bars) == [(0, 1.5), (0.25, 0.75), (1.25, 3.25)]
    assert {"T1\n25 %", "T1\n75 %"} <= set(texts(ax))


def test_the_graphs_say_how_a_task_is_split():
    shown = sorted(texts(drawn(mecopt.plot_graph, halved())))
    assert shown == ["25 %", "75 %", *["T1"] * 3, *["T2"] * 2]
    assert "25 % sent" in texts(ax := drawn(mecopt.plot_graph, halved(after={1: 0})))
    assert "split with server" in texts(ax.get_legend())
    names = ["a name that does not fit inside", "b"]
    assert "25 %" in texts(drawn(mecopt.plot_graph, halved(after={1: 0}, names=names)))


def test_the_slices_show_the_work_that_is_sent_and_kept():
    ax = drawn(mecopt.plot_slices, halved(sharing="slices"))
    rows = [tick.get_text().splitlines()[0] for tick in ax.get_yticklabels()]
    assert rows[-2:] == ["work sent, 2.5 Gcycles", "work kept, 1.5 Gcycles"]
    assert "2 tasks sent (1 in part);" in ax.get_title("left").replace("\n", " ")


@pytest.mark.parametrize("seed", range(3))
def test_any_mix_is_drawn_and_tabulated(seed):
    result = split_result(seed)
    for plot in [mecopt.plot_gantt, mecopt.plot_graph, mecopt.plot_slices]:
        with suppress(mecopt.UnsupportedError):
            assert "nan" not in drawn(plot, result).get_title("left")
    assert not re.search(r"\b(nan|inf|None)\b", result.problem._repr_html_() + result._repr_html_())


def test_the_table_has_fractions_local_parts_and_budgets():
    table = result_table(result := halved())
    cells = dict(zip(table.headers, zip(*table.rows, strict=True), strict=True))
    assert cells["sent (%)"] == ("25.00", "100.00")
    assert cells["local run (s)"] == ("0.000 to 1.500", "-")
    assert cells["finish (s)"] == ("1.500", "3.250")
    assert table.facts["budget of phone"] == "1 J; spent 275 mJ (27.5 %)"
    assert problem_table(result.problem).facts["budget of phone"] == "1 J"


def test_of_many_budgets_the_fullest_are_shown():
    problem = mecopt.generate(200, devices=200)
    free = mecopt.evaluate(problem, range(200), 0.1)
    limited = with_budgets(problem, free.timeline.task_energy * np.linspace(3, 1, 200))
    facts = result_table(mecopt.evaluate(limited, free.schedule)).facts
    assert facts["budget of D200"].endswith("(100.0 %)")
    assert facts["other budgets"] == "185, none of them fuller"
