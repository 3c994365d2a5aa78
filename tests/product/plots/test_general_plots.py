import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import drawing
import numpy as np
import pytest
from matplotlib.figure import Figure
from mixes import mix
from reference import GENERAL_CASES, general_case

import mecopt
from mecopt import Device, Problem
from mecopt.plots import style

drawn = partial(drawing.drawn, size=(10, 4))


def solved(name):
    return mecopt.solve(general_case(name), "exhaustive")


def legend(ax):
    return [text.get_text().strip() for text in ax.get_legend().get_texts()]


def rows(ax):
    return {tick.get_text(): tick.get_position()[1] for tick in ax.get_yticklabels()}


@pytest.mark.parametrize(
    ("name", "columns", "facts"),
    [
        ("sum-tasks", [], ["makespan"]),
        ("timed-windows", ["arrival", "deadline"], ["penalty"]),
        ("slices-cloud", ["server", "band", "slice"], ["makespan"]),
    ],
)
def test_a_table_has_only_what_the_problem_has(cli, name, columns, facts):
    out = cli("solve", GENERAL_CASES / f"{name}.json", "-s", "exhaustive").out
    assert re.findall("server|band|slice|arrival|deadline", out.splitlines()[0]) == columns
    assert re.findall("^(makespan|penalty) ", out, re.MULTILINE) == facts
    assert ("dropped" in out) == ("penalty" in facts)


def test_the_gantt_chart_puts_each_thing_in_its_row():
    result = solved("servers-everything")
    ax = drawn(mecopt.plot_gantt, result)
    row, tasks = rows(ax), [task for task in result.task_rows() if not task["dropped"]]
    bars = [path.get_extents() for path in ax.collections[0].get_paths()]
    expected = [(1e3 * t["run_end"], row[t["server"] or f"{t['device']} CPU"]) for t in tasks]
    assert [(bar.x1, bar.intervaly.mean()) for bar in bars] == pytest.approx(np.array(expected))
    marks = {line.get_marker(): line.get_xydata() for line in ax.lines if len(line.get_xdata())}
    problem = result.problem
    lost = [(1e3 * problem.arrival[i], row[problem.names[i]]) for i in result.schedule.dropped]
    assert marks["x"] == pytest.approx(np.array(sorted(lost)))
    assert marks["|"][:, 0] == pytest.approx(1e3 * problem.deadline[:3])
    assert "critical path" not in legend(ax)


def test_the_slices_are_the_results_shares_and_speeds():
    result = solved("slices-cloud")
    sent = sorted((t for t in result.task_rows() if t["server"]), key=lambda t: t["device"])
    expected = [t["bandwidth_share"] for t in sent]
    for server in result.problem.servers:
        expected += [t["frequency"] / server.speed for t in sent if t["server"] == server.name]
    ax = drawn(mecopt.plot_slices, result)
    widths = [path.get_extents().width / 100 for path in ax.collections[0].get_paths()]
    assert widths == pytest.approx(expected)
    assert legend(ax) == [t["device"] for t in sent]


def test_slices_are_drawn_by_default_and_refused_for_queues(cli):
    run = cli("solve", GENERAL_CASES / "slices-cloud.json", "-s", "exhaustive", "--plot", "a.svg")
    assert run.code == 0
    assert "share (%)" in Path("a.svg").read_text("utf-8")
    run = cli("solve", GENERAL_CASES / "sum-tasks.json", "--plot", "b.svg", "--plot-kind", "slices")
    assert (run.code, run.out, "no slices" in run.err) == (2, "", True)


def test_hundreds_of_devices_share_a_label():
    devices = [Device(f"D{u}", distance=50 + u) for u in range(300)]
    problem = Problem(
        [1000] * 300, 800, device=range(300), devices=devices, sharing="slices", delay="device-sum"
    )
    result = mecopt.evaluate(problem, mecopt.best_powers(problem, range(300)))
    assert list(rows(drawn(mecopt.plot_gantt, result))) == ["300 radios", "300 slices"]
    assert len(drawn(mecopt.plot_slices, result).collections[0].get_paths()) == 600


@pytest.mark.parametrize("penalty", [0, 5e-3])
def test_odd_results_are_drawn(penalty):
    result = mecopt.solve(mix(3, sharing="slices", drop_penalty=penalty), "exhaustive")
    for plot in (mecopt.plot_gantt, mecopt.plot_graph, mecopt.plot_slices):
        assert "nan" not in drawn(plot, result).get_title("left")


def test_a_short_first_send_is_named():
    result = mecopt.solve(Problem([5, 2000, 1500], cycles=[2e6, 1e6, 1e6]))
    assert result.schedule.order[0] == 0
    assert [text.get_text() for text in drawn(mecopt.plot_gantt, result).texts].count("T1") == 2


def test_a_graph_has_a_colour_bar_only_if_it_has_slack():
    assert len(drawn(mecopt.plot_graph, mecopt.solve(Problem([900], 800))).figure.axes) == 1
    assert len(drawn(mecopt.plot_graph, solved("servers-everything")).figure.axes) == 2


def test_unproven_points_are_hollow():
    curve = mecopt.tradeoff(mecopt.generate(4), [10, 100])
    curve = replace(curve, results=(curve.results[0], replace(curve.results[1], status="feasible")))
    lines = {line.get_label(): line for line in drawn(mecopt.plot_tradeoff, curve).lines}
    assert lines["not proven"].get_markerfacecolor() == "w"
    assert len(lines["not proven"].get_xdata()) == len(lines["proven optimal"].get_xdata()) == 1


def test_ticks_carry_their_exponents_and_ten_series_differ():
    ax = Figure().add_subplot()
    ax.plot([1e7, 3e7], [1, 2])
    style.tidy(ax, "x", "y")
    ax.figure.draw_without_rendering()
    assert not ax.xaxis.get_offset_text().get_text()
    assert "2e7" in [tick.get_text() for tick in ax.get_xticklabels()]
    assert len({style.series_style(number)["color"] for number in range(10)}) == 10
