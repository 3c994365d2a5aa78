"""[figures], true labels, captions, and figures on the user's own axes."""

import json
import re
import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
import tex
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from reference import ROOT

import mecopt
from mecopt.display.markup import latex_text
from mecopt.studies.manifest import Manifest, Record
from mecopt.studies.plan import read_plan
from mecopt.studies.reporting import labels
from mecopt.studies.reporting.ticks import log_ticks

USERS = {
    "strategies": ["branch-and-bound", "random", "all-offload"],
    "draws": 3,
    "family": "cell",
    "tasks": {"per_device": 1},
    "sweep": {"devices.count": [2, 4]},
}


def drawn(study, figure="objective", **keywords):
    return mecopt.plot_study(study, figure, Figure().add_subplot(), **keywords)


def curves(ax):
    return {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}


def made_up(values, figures=None):
    """A study with these objectives, by point, draw and strategy."""
    values = np.array(values, float)
    point, draw, strategy = (each.ravel() for each in np.indices(values.shape))
    table = pd.DataFrame({"n": point + 1, "draw": draw, "strategy": strategy.astype(str)})
    numbers = dict.fromkeys(("objective", "delay", "energy", "seconds"), values.ravel())
    least = values.min(axis=2).repeat(values.shape[2])
    table = table.assign(status="feasible", **numbers, note="")
    table["gap_to_best_bound"] = 1 - least / values.ravel()
    manifest = Manifest(["n"], list(table.strategy.unique()), {}, values.shape[1], {})
    document = json.loads(Record.of(manifest, table, {}).to_json()) | {"figures": figures or {}}
    return Record.parse(document).attached_to(table)


def test_labels_scales_omissions_and_values_per_device():
    figures = {"maths": True, "omit": ["random", "bound"], "per": "device"}
    figures |= {
        "objective": {"label": "Cost $J$", "scale": "log"},
        "devices.count": {"scale": "log"},
    }
    table = mecopt.study(USERS | {"figures": figures, "labels": {"devices.count": "Users $N$"}})
    ax = drawn(table)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Users $N$", "Cost $J$ (s)")
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert list(curves(ax)) == ["branch-and-bound", "all-offload"]
    means = table[table.strategy == "all-offload"].groupby("devices.count").mean(numeric_only=True)
    for figure, factor, label in (
        ("delay", 1, "Delay per device (s)"),
        ("energy", 1e3, "Energy per device (mJ)"),
    ):
        ax = drawn(table, figure)
        expected = factor * means[figure] / [2, 4]
        assert curves(ax)["all-offload"].get_ydata() == pytest.approx(expected.tolist())
        assert ax.get_ylabel() == label
    alone = curves(drawn(mecopt.study(USERS).query("strategy == 'all-offload'")))["all-offload"]
    assert alone.get_marker() == curves(ax)["all-offload"].get_marker() == "D"
    excess = curves(drawn(table, "excess"))["all-offload"].get_ydata()
    assert excess == pytest.approx((100 * means.excess).tolist())


def test_each_draw_is_divided_by_its_own_count_however_the_rows_are_sorted():
    problems = [mecopt.generate(count) for count in (2, 5)]
    plan = {"strategies": ["johnson"], "problems": problems, "figures": {"per": "task"}}
    table = mecopt.study(plan | {"sweep": {"problem.eta": [0, 10]}})
    expected = 1e6 * (table.objective / [2, 5, 2, 5]).groupby(table["problem.eta"]).mean()
    for rows in (table, table[::-1]):
        assert curves(drawn(rows))["johnson"].get_ydata() == pytest.approx(expected.tolist())


@pytest.mark.parametrize(
    ("delay", "per", "figure", "label"),
    [
        ("makespan", "none", "delay", "Mean delay (ms)"),
        ("makespan", "device", "delay", "Makespan per device (ms)"),
        ("device-sum", "none", "delay", "Sum of device delays (ms)"),
        ("device-sum", "task", "delay", "Sum of device delays per task (ms)"),
        ("task-sum", "none", "delay", "Sum of task delays (ms)"),
        ("task-sum", "task", "delay", "Delay per task (ms)"),
        ("task-sum", "none", "energy", "Energy of all devices (µJ)"),
        ("none", "none", "objective", "Weighted energy ($×10^{-3}$)"),
    ],
)
def test_a_label_says_what_is_summed(delay, per, figure, label):
    plan = {"strategies": ["all-offload"], "draws": 1, "problem": {"delay": delay}}
    plan |= {"devices": {"count": 2, "min_power": 0.01}, "sweep": {"tasks.count": [4]}}
    assert drawn(mecopt.study(plan | {"figures": {"per": per}}), figure).get_ylabel() == label


@pytest.mark.parametrize(
    ("key", "values", "label", "places"),
    [
        ("devices.max_power", ["0 dBm", "23 dBm"], "Maximum transmit power (dBm)", [0, 23]),
        ("devices.max_power", ["-20 dBW", "-10dbw"], "Maximum transmit power (dBW)", [-20, -10]),
        ("devices.max_power", ["0 dBm", "5 mW"], "Maximum transmit power (mW)", [1, 5]),
        ("devices.fading.k", ["-3 dB", "6 dB"], "Rician K-factor (dB)", [-3, 6]),
        ("devices.fading.k", [0, 2], "Rician K-factor", [0, 2]),
        ("strategies.random.time_limit", [1, 2], "Time limit of random (s)", [1, 2]),
    ],
)
def test_a_sweep_in_decibels_is_drawn_in_them(key, values, label, places):
    plan = {
        "strategies": ["random"],
        "draws": 1,
        "devices": {"fading": {"model": "rician", "k": 1}},
    }
    ax = drawn(mecopt.study(plan | {"sweep": {key: values}}))
    assert (ax.get_xlabel(), curves(ax)["random"].get_xdata().tolist()) == (label, places)


@given(st.floats(-12, 12), st.floats(0.01, 20), st.integers(4, 8))
def test_a_logarithmic_axis_has_at_least_four_ticks(start, decades, most):
    ticks = log_ticks(low := 10**start, high := 10 ** (start + decades), most)
    assert 4 <= len(ticks) <= 11
    assert low <= ticks[0] < ticks[-1] <= high


def test_a_sweep_over_decades_has_room_for_zero():
    plan = {"strategies": ["random"], "draws": 1, "labels": {"bound": "LB"}}
    ax = drawn(mecopt.study(plan | {"sweep": {"problem.eta": [0, 0.1, 1, 10, 1000]}}))
    shares = (ax.transScale + ax.transLimits).transform(curves(ax)["LB"].get_xydata())[:, 0]
    assert np.diff(shares).min() > 0.1


def test_no_bar_falls_to_the_floor_of_a_logarithmic_axis():
    # The first strategy's intervals reach below zero.
    ax = drawn(made_up([[[1, 100], [9, 101]], [[2, 200], [8, 202]]]))
    bottom, top = ax.get_ylim()
    heights = np.concatenate([line.get_ydata() for line in ax.lines])
    assert ax.get_yscale() == "log"
    assert bottom < np.nanmin(heights) == pytest.approx(5)
    assert np.nanmax(heights) < top
    assert len([tick for tick in ax.get_yticks() if bottom <= tick <= top]) >= 4


def test_marks_of_curves_that_coincide_stand_apart_and_excess_separates_the_curves():
    table = made_up([[[n, 1.0001 * n, 1.003 * n, 6.5 * n]] for n in (2, 3, 4)])
    ax = drawn(table)
    marks = np.array([line.get_xydata() for line in ax.lines[-4:]])
    assert marks[3].tolist() == pytest.approx(np.array([[1, 13], [2, 19.5], [3, 26]]))
    assert (np.diff(marks[:3, :, 0], axis=0) > 0.04).all()
    assert marks[0, :, 1] == pytest.approx(marks[0, :, 0] + 1)
    ax = drawn(table, "excess")
    heights = [line.get_ydata()[0] for line in curves(ax).values()]
    assert heights == pytest.approx([0, 0.01, 0.3, 550])
    shares = (ax.transScale + ax.transLimits).transform([(1, y) for y in heights])[:, 1]
    assert (np.diff(shares) > 0.1).all()


def test_each_figure_goes_on_the_users_axes_beside_their_own_curve():
    table = mecopt.study(USERS | {"sweep": USERS["sweep"] | {"problem.eta": [1, 10]}})
    for figure in ("objective", "gap", "offloaded", "time", "gaps", "gap-profile", "time-profile"):
        left, right = Figure().subplots(1, 2)
        right.plot([2], [1], label="mine")
        assert mecopt.plot_study(table, figure, right) is right
        assert (len(left.lines), right.get_title(), right.figure.texts) == (0, "", [])
        assert figure == "gaps" or right.get_legend().get_texts()[0].get_text() == "mine"
    rows = table[(table["devices.count"] == 4) & (table.strategy == "random")]
    line = curves(drawn(table, against="problem.eta", page=2))["random"]
    assert line.get_ydata() == pytest.approx(rows.groupby("problem.eta").objective.mean().tolist())
    for wrong, message in (
        ({"figure": "dropped"}, "unknown figure of this study"),
        ({"against": "eta"}, "unknown swept key"),
        ({"page": 3}, "from 1 to 2"),
    ):
        with pytest.raises(mecopt.InputError, match=message):
            drawn(table, **wrong)
    with pytest.raises(mecopt.InputError, match="same point, draw and strategy"):
        drawn(pd.concat([table, table]))
    with pytest.raises(mecopt.InputError, match="does not say which study"):
        drawn(pd.DataFrame(table.to_dict()))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("paper") / "my_study"
    plan = {"strategies": ["branch-and-bound", "all-offload"], "draws": 2, "tasks": {"count": 2}}
    plan |= {"problem": {"delay": "none"}, "devices": {"min_power": 0.01}}
    plan |= {"sweep": {"problem.eta": [1, 10], "devices.count": [2]}}
    names = {"problem.eta": r"$\eta$ in 5 \$ & 10%", "all-offload": "All $η_{a}$"}
    mecopt.study(plan | {"labels": names, "figures": {"maths": True}}, path)
    return path


def test_words_are_in_the_float_and_a_delay_that_costs_nothing_has_no_figure(folder):
    assert {p.stem for p in folder.glob("*.pdf")} < {p.stem for p in folder.glob("*.tex")}
    assert not list(folder.glob("delay*"))
    assert "(s)" not in (folder / "table.tex").read_text().replace(r"\textnormal{", "")
    first, second = re.findall(r"\\caption.*", (folder / "energy-vs-devices.count.tex").read_text())
    assert r"$\eta$ in 5 \$ \& 10\%: 1 s/J. Means over 2 draws" in first
    assert ": 10 s/J" in second


def test_the_floats_compile_from_another_folder_and_from_their_own(folder):
    preamble = r"\documentclass[twocolumn]{article}\usepackage{graphicx}"
    tex.require(preamble, folder.parent)
    names = ["energy-vs-devices.count", "sweep-problem.eta", "gaps", "profile", "table"]
    for place, path in ((folder.parent, "my_study/"), (folder, "")):
        inputs = "".join(rf"\input{{{path}{name}.tex}}" for name in names)
        log = tex.compiles(rf"{preamble}\begin{{document}}x{inputs}\end{{document}}", place)
        assert log
        assert "Overfull" not in log
        assert f"{{fig:{path}{names[0]}:2}}" in (place / "trial.aux").read_text()


def test_report_follows_the_figures_of_study_json(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    manifest = json.loads((copy / "study.json").read_text())
    manifest["figures"] = {"omit": ["all-offload"], "per": "device", "delay": {"scale": "log"}}
    (copy / "study.json").write_text(json.dumps(manifest))
    with pytest.warns(mecopt.InputWarning, match="figures, delay: the study has no such figure"):
        mecopt.report(copy)
    before, after = (pd.read_csv(each / "energy-vs-problem.eta.csv") for each in (folder, copy))
    assert after.mean_J.tolist() == (before.mean_J[::2] / 2).tolist()
    assert "All " in (copy / "summary.tex").read_text()
    assert r"\$\textbackslash{}eta\$" in (copy / "energy-vs-problem.eta.tex").read_text()
    assert drawn(copy, "energy").get_ylabel().startswith("Energy per device")


def test_a_released_folder_gets_true_labels_and_its_excess():
    released = ROOT / "tests" / "release" / "stored" / "f9d66dc" / "study"
    assert drawn(released, "delay").get_ylabel() == "Sum of task delays (ms)"
    rows = pd.read_csv(released / "results.csv").query("strategy == 'random'")
    excess = 100 * (rows.objective / rows.best_bound - 1).groupby(rows.iloc[:, 0]).mean()
    assert curves(drawn(released, "excess"))["random"].get_ydata() == pytest.approx(excess.tolist())


@pytest.mark.parametrize(
    ("figures", "message"),
    [
        ({"omit": ["randm"]}, 'figures, omit: .*Did you mean "random"'),
        ({"omit": "random"}, "must be a list"),
        ({"omit": USERS["strategies"]}, "leaves no strategy"),
        ({"per": "user"}, "per: unknown count"),
        ({"maths": "yes"}, "true or false"),
        ({"math": True}, 'Did you mean "maths"'),
        ({"objectiv": {"label": "x"}}, 'Did you mean "objective"'),
        ({"objective": "Cost"}, "must be a table"),
        ({"objective": {"title": "x"}}, "objective: unknown key"),
        ({"objective": {"scale": "logit"}}, "unknown scale"),
        ({"maths": True, "gap": {"label": "5 $"}}, r"gap, label: a \$ has no partner"),
        ({"maths": True, "gap": {"label": r"$\input{x}$"}}, "cannot set the maths"),
    ],
)
def test_a_fault_is_named_before_any_work(figures, message):
    with pytest.raises(mecopt.InputError, match=message):
        read_plan(USERS | {"figures": figures})


@given(st.text(r"a $\{}%^_", max_size=12), st.floats(0.1, 1))
def test_without_maths_any_text_stays_text(text, width):
    marked = labels.literal(text)
    lines = labels.wrapped(marked, width)
    assert "".join(map(labels.as_plain, lines)).replace(" ", "") == text.replace(" ", "")
    assert labels.as_latex(marked) == latex_text(text)


def test_the_example_page_compiles_from_its_two_studies(tmp_path):
    mecopt.load_plugin(ROOT / "examples" / "my_policy.py")
    for name in ("evaluation", "online"):
        plan = tomllib.loads((ROOT / "examples" / f"{name}.toml").read_text("utf-8"))
        sweep = {key: values[:2] for key, values in plan["sweep"].items()}
        table = mecopt.study(plan | {"draws": 2, "sweep": sweep}, tmp_path / name)
        assert table.excess.notna().all()
    page = (ROOT / "examples" / "page.tex").read_text("utf-8")
    assert all((tmp_path / name).exists() for name in re.findall(r"\\input{(.*)}", page))
    tex.require(page.partition(r"\begin{document}")[0], tmp_path)
    *_, log = (tex.compiles(page, tmp_path) for _ in range(2))
    assert ("(1 page" in log, "undefined" in log, "Overfull" in log) == (True, False, False)
