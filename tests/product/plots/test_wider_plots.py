"""Returns, arcs and a kept order in the plots and the tables."""

import re
from contextlib import suppress
from functools import cache, partial
from itertools import combinations

import drawing
import networkx as nx
import numpy as np
import pytest
from matplotlib.collections import PathCollection
from matplotlib.patches import FancyArrowPatch
from mixes import random_plan, wider_mix
from reference import WIDER_CASES, wider_case

import mecopt
from mecopt import Device, Problem, Server
from mecopt.display.tables import problem_table, result_table
from mecopt.plots.layers import layered

drawn = partial(drawing.drawn, size=(10, 6))
PHONE = {"rate": 1e6, "down_rate": 1e6, "cpu_speed": 1e9, "min_cpu_speed": 1e9}
ROOM = (660, 480)


@cache
def solved(name):
    return mecopt.solve(wider_case(name), "exhaustive")


def planned(problem, seed=0):
    plan = random_plan(problem, seed)
    speeds = np.isin(np.arange(len(problem)), plan["local"]) * 1e9
    return mecopt.evaluate(problem, powers=0.1, speeds=speeds, **plan)


def graph_of(after, **more):
    look = {"devices": [Device(**PHONE)], "result_bits": 5e5, "eta": 0} | more
    return Problem([1e6] * len(after), 500, after=after, **look)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def arrows(ax):
    return [each._posA_posB for each in ax.get_children() if isinstance(each, FancyArrowPatch)]


def dots(ax, rings=False):
    """A task graph's tasks, or the rings round them, for each place."""
    return [each for each in ax.collections if isinstance(each, PathCollection)][not rings :: 2]


def places(ax):
    """By name, where each task of a task graph is drawn."""
    return {text.get_text(): text.xy for text in ax.texts}


def test_returns_that_overlap_lie_apart_and_a_task_ends_with_its_own():
    problem = Problem([1e6] * 4, 500, result_bits=2.5e6, devices=[Device(**PHONE)], deadline=9)
    ax = drawn(mecopt.plot_gantt, mecopt.evaluate(problem, range(4), 0.1))
    bars = [path.get_extents() for path in ax.collections[2].get_paths()]
    assert [(bar.x0, bar.x1) for bar in bars] == [(k + 1.5, k + 4) for k in range(4)]
    assert not any(a.overlaps(b) for a, b in combinations(bars, 2))
    assert len({bar.y0 for bar in bars}) == 3
    assert [line[1, 0] for line in ax.collections[-1].get_segments()] == [4, 5, 6, 7]


def test_an_arrow_joins_the_steps_that_the_rule_names():
    # T1 is sent to a slow server, T2 and T3 are local, and T4 is sent to another server.
    after = {"T2": ["T1"], "T4": ["T1", "T3"]}
    servers = [Server("slow", 1e8), Server("fast", 1e9)]
    problem = Problem(
        [1e6] * 4, 500, result_bits=5e5, after=after, devices=[Device(**PHONE)], servers=servers
    )
    result = mecopt.evaluate(
        problem, [0, 3], 0.1, local=[2, 1], servers=[0, None, None, 1], speeds=[0, 1e9, 1e9, 0]
    )
    ax = drawn(mecopt.plot_gantt, result)
    rows = {tick.get_position()[1]: tick.get_text() for tick in ax.get_yticklabels()}
    ends = {tuple((rows[round(y)], round(2 * x) / 2) for x, y in each) for each in arrows(ax)}
    assert ends == {
        (("returns", 6.5), ("phone CPU", 6.5)),
        (("radio", 1), ("radio", 1)),
        (("slow", 6), ("fast", 6)),
        (("phone CPU", 0.5), ("radio", 1)),
    }


@pytest.mark.parametrize("count", [7, 20, 100, 1500])
def test_each_dependency_is_drawn_or_counted(count):
    problem = mecopt.generate(count, family="workflow", seed=1)
    ax = drawn(mecopt.plot_gantt, planned(problem))
    left_out = re.search(r"not drawn: ([\d,]+)", " ".join(legend(ax)))
    assert bool(left_out) == (count > 7)
    hidden = int(left_out[1].replace(",", "")) if left_out else 0
    assert len(arrows(ax)) + hidden == sum(map(len, problem.after))
    assert bool(arrows(ax)) == (count <= 100)


def test_a_path_that_keeps_changing_rows_does_not_paint_the_chart_over():
    ax = drawn(mecopt.plot_gantt, planned(graph_of([[i - 1] * (i > 0) for i in range(300)])))
    (path,) = [line for line in ax.lines if line.get_label() == "critical path"]
    assert np.nanmax(abs(np.diff(path.get_ydata()))) == 0


def test_the_task_graph_shows_places_arcs_and_the_critical_path():
    result = solved("graph-fixed")
    ax = drawn(mecopt.plot_graph, result)
    name_at = {tuple(at): name for name, at in places(ax).items()}
    kinds = [{name_at[tuple(at)] for at in each.get_offsets()} for each in dots(ax)]
    ringed = {name_at[tuple(at)] for each in dots(ax, rings=True) for at in each.get_offsets()}
    rows, problem = result.task_rows(), result.problem
    assert legend(ax)[:3] == ["on S1", "local", "critical path"]
    assert kinds == [{row["name"] for row in rows if row["local"] == it} for it in (False, True)]
    path = mecopt.critical_path(mecopt.flow_shop_graph(problem, result.schedule))
    assert ringed == {name for _, name in path}
    joined = {tuple(name_at[round(x), y] for x, y in each) for each in arrows(ax)}
    arcs = {
        (problem.names[p], name)
        for name, ps in zip(problem.names, problem.after, strict=True)
        for p in ps
    }
    assert joined - arcs == {("T4", "T5")}  # It waits for the radio.
    assert arcs <= joined


def test_places_differ_in_grey_and_names_stay_text():
    names = ["$x^$", "_b", "<c>", "a very long name, which goes on and on and on and on", "e"]
    servers = [Server("$s^$"), Server("_t")]
    problem = graph_of([[], [0], [0], [1, 2], [3]], names=names, servers=servers, drop_penalty=1)
    plan = {"local": [2, 3], "dropped": [4], "servers": [0, 1, None, None, None]}
    result = mecopt.evaluate(problem, mecopt.best_powers(problem, [0, 1], **plan))
    ax = drawn(mecopt.plot_graph, result)
    assert legend(ax)[:4] == [r"on \$s^\$", "on _t", "local", "dropped"]
    assert list(places(ax))[:3] == [r"\$x^\$", "_b", "<c>"]
    greys = [each.get_facecolor()[0, :3] @ (0.3, 0.59, 0.11) for each in dots(ax)]
    assert min(abs(a - b) for a, b in combinations(greys, 2)) > 0.1
    assert "&lt;c&gt;</td>" in problem._repr_html_()
    assert "_b; &lt;c&gt;</td>" in result._repr_html_()


def crossings(layout):
    segments = [tuple(map(tuple, line)) for (line,) in layout.lines.values()]
    pairs = combinations(segments, 2)
    return sum(a[0] == c[0] and (a[1] - c[1]) * (b[1] - d[1]) < 0 for (a, b), (c, d) in pairs)


def test_a_shuffled_tree_has_no_crossing():
    tree = nx.balanced_tree(2, 4, nx.DiGraph)
    number = np.random.default_rng(0).permutation(len(tree)).tolist()
    for each in (tree, tree.reverse()):
        problem = graph_of(nx.relabel_nodes(each, dict(enumerate(number))))
        assert crossings(layered(problem, problem.device, ROOM)) == 0


def test_arcs_run_to_the_right_and_devices_lie_apart():
    problem = mecopt.generate(60, family="applications", seed=1)
    at = layered(problem, problem.device, ROOM).at
    assert all(at[p, 0] < at[i, 0] for i, after in enumerate(problem.after) for p in after)
    heights = [at[problem.device == u, 1] for u in range(5)]
    assert all(a.max() + 1 <= b.min() for a, b in combinations(heights, 2))


@pytest.mark.parametrize(
    "after",
    [[[i - 1] * (i > 0) for i in range(10_000)], [[], *[[0]] * 9_999]],
    ids=["chain", "wide"],
)
def test_ten_thousand_tasks_fill_the_chart_and_not_one_line(after):
    problem = graph_of(after)
    layout = layered(problem, problem.device, ROOM)
    assert len(np.unique(layout.at, axis=0)) == 10_000
    assert max(layout.size) < 200


def test_a_large_graph_says_that_its_arcs_are_left_out():
    ax = drawn(mecopt.plot_graph, planned(graph_of([[], *[[0]] * 1200])))
    assert "1,200 arcs not drawn" in legend(ax)
    assert sum(len(each.get_offsets()) for each in dots(ax)) == 1201


def test_without_arcs_the_flow_shop_graph_has_returns_and_the_kept_order():
    problem = graph_of([[]] * 3, keep_order=True)
    ax = drawn(mecopt.plot_graph, mecopt.evaluate(problem, [0, 2], 0.1, local=[1], speeds={1: 1e9}))
    assert "returns" in [tick.get_text() for tick in ax.get_yticklabels()]
    columns = sorted((text.get_text(), text.xy[0]) for text in ax.texts)
    assert columns == [("T1", 1)] * 3 + [("T2", 2)] + [("T3", 3)] * 3


@pytest.mark.parametrize("seed", range(6))
def test_any_mix_is_drawn_and_tabulated(seed):
    problem = wider_mix(seed, drop_penalty=4e-3 * (seed > 0))
    result = mecopt.solve(problem, "exhaustive")
    for plot in [mecopt.plot_gantt, mecopt.plot_graph, mecopt.plot_slices]:
        with suppress(mecopt.UnsupportedError):
            assert "nan" not in drawn(plot, result).get_title("left")
    assert not re.search(r"\b(nan|inf|None)\b", problem._repr_html_() + result._repr_html_())


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("downlink-makespan", ["return"]),
        ("kept-order", []),
        ("graph-fixed", ["return", "finish", "after"]),
    ],
)
def test_a_table_has_only_the_columns_that_say_something(cli, name, columns):
    out = cli("solve", WIDER_CASES / f"{name}.json", "-s", "exhaustive").out
    assert re.findall("return|finish|after", out.splitlines()[0]) == columns
    assert ("in a kept order" in out) == (name == "kept-order")


def test_each_cell_belongs_to_its_task_when_local_and_sent_tasks_are_merged():
    problem = graph_of([[], [0], [1], [0, 1, 2], [0, 1, 2, 3]], deadline=[11, 12, 13, 14, 15])
    result = mecopt.evaluate(problem, mecopt.best_powers(problem, [1, 3], [0, 2, 4]))
    table = result_table(result)
    cells = dict(zip(table.headers, zip(*table.rows, strict=True), strict=True))
    assert cells["deadline (s)"] == tuple(f"{due}.000" for due in range(11, 16))
    assert cells["finish (s)"] == ("0.500", "2.500", "3.000", "5.000", "5.500")
    assert cells["after"] == ("-", "T1", "T2", "T1; T2; T3", "T1; T2 (+2)")
    assert problem_table(problem).rows[1][-4:] == ["500 kbit", "500 ms", "12 s", "T1"]
