"""A study's report: fair means, figures and tables for a paper, and drawing them again."""

import io
import json
import os
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tex
from hypothesis import given, settings
from hypothesis.extra.numpy import arrays
from scipy import stats

import mecopt
from mecopt.display.markup import latex_table, latex_text
from mecopt.files.folder import output_folder
from mecopt.studies.manifest import Manifest, Record
from mecopt.studies.plan import read_plan
from mecopt.studies.reporting import curves, redrawing, statistics, writing
from mecopt.studies.reporting.axes import key_scale
from mecopt.studies.reporting.means import Runs
from mecopt.studies.reporting.measures import OBJECTIVE
from mecopt.studies.reporting.paper_table import paper_table
from mecopt.studies.reporting.series import Series, Sweep
from mecopt.studies.sections import study_keys

RELEASED = Path(__file__).parents[2] / "release" / "stored" / "c06520a" / "study"
EIGHT = ["branch-and-bound", "alternating:power_solver=closed-form", "genetic:population=50"]
EIGHT += ["annealing", "swarm", "all-offload", "all-local", r"_$x^2 \bad{ é & 50% η--"]
NONE, INFEASIBLE = np.nan, -1.0


def rows(objectives, names, key="devices.count"):
    """A table from objectives by point, draw and strategy. Every bound is 0.5."""
    records = []
    for (point, draw, s), value in np.ndenumerate(np.array(objectives, dtype=float)):
        status = "feasible" if value > 0 else "infeasible" if value < 0 else "no schedule"
        value = value if value > 0 else np.nan
        numbers = (value, value, value, value, 1 - 0.5 / value)
        records.append((10 * (point + 1), draw, names[s], status, *numbers, ""))
    columns = ["objective", "delay", "energy", "seconds", "gap_to_best_bound", "note"]
    return pd.DataFrame(records, columns=[key, "draw", "strategy", "status", *columns])


def objective_series(table, keys=("devices.count",), labels=None):
    return Series(Sweep(Runs(table, keys), Manifest(keys, [], labels or {}, 1, {})), OBJECTIVE)


# The second fails on the hard draw, the third on most, and the fourth on all.
UNEVEN = rows(
    [
        [
            [1, 2, 1, NONE],
            [2, 4, NONE, NONE],
            [3, 9, NONE, NONE],
            [100, NONE, NONE, NONE],
            [INFEASIBLE, NONE, NONE, NONE],
        ]
    ],
    ["best", "shaky", "rare", "never"],
)


def test_means_are_over_shared_draws_with_students_intervals():
    series = objective_series(UNEVEN, labels={"best": "Ours"})
    data = pd.read_csv(io.StringIO(series.csv(series.sweep.settings(0)))).set_index("label")
    assert data.mean_s.tolist() == pytest.approx([2, 5, NONE, NONE, 0.5], nan_ok=True)
    interval = stats.ttest_1samp([2, 4, 9], 0).confidence_interval()
    assert data.loc["shaky", ["low_s", "high_s"]].tolist() == pytest.approx(list(interval))
    counts = data[["averaged", "solved", "failed", "infeasible"]].to_numpy()[:4].tolist()
    assert counts == [[3, 4, 0, 1], [3, 3, 1, 1], [0, 1, 3, 1], [0, 0, 4, 1]]
    assert data.strategy["Ours"] == "best"


def test_the_summary_the_figure_and_the_table_say_which_draws_count():
    summary = statistics.summary(UNEVEN)
    # (1/2 + 3/4 + 5/6) / 3, without the hard draw.
    assert summary.rows[0][:4] == ["best", "4 of 4", "3", "69.4 %"]
    assert summary.rows[3][:4] == ["never", "0 of 4", "0", "-"]
    assert [row[2] for row in statistics.troubles(UNEVEN).rows] == ["4", "3", "1"]
    assert "1 more draw" in latex_table(summary)
    series = objective_series(UNEVEN)
    assert r"10 & 3 & 1 & 2.000$\pm$2.484 & 5.000$\pm$8.957 $\dagger$1 &" in paper_table(series)
    figure, caption = curves.curves_figure([series], 0, series.sweep.settings(0), curves.COLUMN)
    assert "Means over 3 of 5 draws" in caption
    assert figure.texts == []
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    assert names == ["best", "shaky †", "rare † (not shown)", "never † (not shown)", "Proven bound"]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(arrays(bool, (2, 6, 4)))
def test_whoever_fails_all_means_of_a_point_share_at_least_half_of_its_solved_draws(solved):
    runs = Runs(rows(np.where(solved, 1, NONE), "abcd"), ["devices.count"])
    for counted, done in zip(~np.isnan(runs.compared("objective")), solved, strict=True):
        assert len({tuple(column) for column in counted.T if column.any()}) == done.any()
        assert 2 * counted.any(axis=1).sum() >= done.any(axis=1).sum()
        assert counted[:, done.all(axis=0)].any(axis=0).all()


@pytest.mark.parametrize(
    ("key", "values", "label", "first"),
    [
        ("devices.count", [10, 20], "Number of devices", "10"),
        ("tasks.bits.median", [1.6e6, 3.2e6], "Median task size (kB)", "200"),
        ("tasks.bits", ["0 to 2000", 1e3], "Task size (kbit)", "0 to 2"),
        ("tasks.bits", ["x (median 8000, sigma 2)"], "Task size (kB)", "x (median 1, sigma 2)"),
        ("tasks.bits.sigma", [0.5], "Log-normal sigma of task size", "0.5"),
        ("problem.channel.bandwidth", [1e7, 2e7], "Bandwidth (MHz)", "10"),
        ("problem.channel.noise_density", [1e-20], "Noise density (dBm/Hz)", "-170"),
        ("devices.max_power", [0.1], "Maximum transmit power (mW)", "100"),
        ("my_own.mean", [1e7], "my_own.mean", "10000000"),
    ],
)
def test_a_key_has_words_and_a_readable_unit(key, values, label, first):
    scale = key_scale(key, values)
    assert (scale.label, scale.text(values[0])) == (label, first)


def test_every_key_that_can_be_swept_has_words():
    assert [key for key in study_keys() if key_scale(key, [1.0]).words == key] == []


def test_settings_of_other_keys_are_kept_apart_and_named():
    table = pd.concat(
        rows([[[eta]], [[2 * eta]]], ["a"]).assign(**{"problem.eta": eta}) for eta in (1, 100)
    )
    series = objective_series(table, ["devices.count", "problem.eta"])
    found = {s.title: series.means.mean[s.points, 0].tolist() for s in series.sweep.settings(0)}
    assert found == {"Weight on energy η: 1 s/J": [1, 2], "Weight on energy η: 100 s/J": [100, 200]}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A whole report, of eight strategies that drop tasks, against a key of the user's own."""
    path, key = tmp_path_factory.mktemp("report"), "../$load"
    table = rows(np.random.default_rng(0).uniform(1, 900, (3, 4, 8)), EIGHT, key)
    table["dropped"] = 0.25
    manifest = Manifest([key], EIGHT, {"swarm": "PSO"}, 4, {})
    with output_folder(path, writing.file_names(manifest)) as folder:
        writing.write_report(folder, Record.of(manifest, table, {}), table)
    return path


def test_each_figure_is_one_column_wide_with_embedded_fonts_and_has_its_data(written):
    for name in ("objective", "delay", "energy", "gap", "dropped", "time"):
        pdf = (written / f"{name}-vs-..__load.pdf").read_bytes()
        assert re.findall(rb"/MediaBox \[ 0 0 (\S+)", pdf) == [b"252"]
        assert b"/FontFile2" in pdf
        assert b"/Type3" not in pdf
    assert set(pd.read_csv(written / "dropped-vs-..__load.csv").mean_fraction) == {0.25}


def test_no_text_is_cut_off_and_the_legend_hides_nothing():
    objectives = np.random.default_rng(0).uniform(1, 900, (3, 4, 8))
    objectives[0, 0, 1] = NONE
    series = objective_series(rows(objectives, EIGHT))
    with curves.for_print():
        figure, _ = curves.curves_figure([series], 0, series.sweep.settings(0), curves.COLUMN)
        figure.draw_without_rendering()
        boxes = [each.get_tightbbox() for each in (*figure.axes, *figure.legends)]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert boxes[0].y0 >= boxes[1].y1


def test_no_run_of_hyphens_becomes_a_dash():
    assert latex_text("a-b--c---d") == "a-b-{}-c-{}-{}-d"


@pytest.mark.parametrize("font", ["cmr", "ptm"])
def test_the_tables_compile_and_fit_a_page(written, font, tmp_path):
    preamble = r"\documentclass[twocolumn]{article}\textwidth=7.16in"
    preamble += rf"\renewcommand{{\rmdefault}}{{{font}}}"
    tex.require(preamble, tmp_path)
    body = r"\begin{document}x\input{table}\begin{table*}\input{summary}\end{table*}\end{document}"
    log = tex.compiles(preamble + body, written)
    assert log
    # Widths are reckoned for Times, as IEEE's papers have it.
    assert font != "ptm" or "Overfull" not in log
    assert "PSO" in (written / "table.tex").read_text("utf-8")


def test_a_study_that_may_drop_tasks_has_that_figure_even_if_none_is_dropped():
    for tasks, expected in (({}, False), ({"drop_penalty": 100}, True)):
        assert read_plan({"strategies": ["random"], "tasks": tasks}).manifest().may_drop is expected


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "study")


@pytest.fixture
def undrawn(monkeypatch):
    """Keep the manifest, and skip the figures."""

    def only_manifest(folder, record, table):
        writing._write_manifest(folder, record.to_json())

    for module in (writing, redrawing):
        monkeypatch.setattr(module, "draw_report", only_manifest)


def test_a_released_folder_is_drawn_again_with_its_rows_untouched(released, cli):
    run = cli("report", released)
    assert (run.code, "33.2 %" in run.out) == (0, True)
    for name in ("results.csv", "work.sqlite"):
        assert (released / name).read_bytes() == (RELEASED / name).read_bytes()
    assert "server 2 GHz" in (released / "report.html").read_text("utf-8")
    means = pd.read_csv(RELEASED / "results.csv").groupby(["problem.eta", "strategy"]).objective
    data = pd.read_csv(released / "objective-vs-problem.eta.csv").set_index(
        ["problem.eta", "label"]
    )
    assert data.mean_s[100, "random"] == pytest.approx(means.mean()[100, "random"])
    assert data.mean_s[1, "Proven bound"] == pytest.approx(means.mean()[1, "branch-and-bound"])
    assert not list(released.glob("dropped*"))


def test_rows_come_back_as_written_and_an_interrupted_run_makes_them_stale(tmp_path, undrawn):
    def interrupt(*_):
        raise KeyboardInterrupt

    plan = {"strategies": ["random"], "draws": 2, "sweep": {"tasks.bits": [[0, 900], 500]}}
    (tmp_path / "study.json").write_text(json.dumps(plan))
    with pytest.raises(KeyboardInterrupt):
        mecopt.study(plan, tmp_path, progress=interrupt)
    with pytest.raises(mecopt.InputError, match="unfinished"):
        mecopt.report(tmp_path)
    table = mecopt.study(tmp_path / "study.json", tmp_path)
    pd.testing.assert_frame_equal(mecopt.report(tmp_path), table, check_exact=True)
    with pytest.raises(KeyboardInterrupt):
        mecopt.study(plan, tmp_path, progress=interrupt)
    with pytest.raises(mecopt.InputError, match="a later run was interrupted"):
        mecopt.report(tmp_path)
    assert json.loads((tmp_path / "study.json").read_text()) == plan


def test_a_released_folder_with_newer_work_is_stale(released):
    with closing(sqlite3.connect(released / "work.sqlite")) as store, store:
        store.execute("INSERT INTO outcomes (key, draw, objective) VALUES ('later', 0, 1)")
    os.utime(released / "report.html", (0, 0))
    with pytest.raises(mecopt.InputError, match="a later run was interrupted"):
        mecopt.report(released)


def test_results_that_a_spreadsheet_sorted_and_saved_are_read_with_a_warning(released, undrawn):
    before = mecopt.report(released)
    before.sort_values("strategy", kind="stable").to_csv(
        released / "results.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig"
    )
    with pytest.warns(mecopt.InputWarning, match="has changed"):
        pd.testing.assert_frame_equal(mecopt.report(released), before)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda lines: lines[:10], "9 rows, and the study had 18"),
        (lambda lines: [*lines[:-1], "#N/A" + lines[-1][5:]], 'problem.eta = "#N/A"'),
        (lambda lines: [*lines, lines[1]], "line 20.*repeated"),
        (lambda lines: [*lines[:-1], lines[-1][:30]], 'line 19, column "delay"'),
        (lambda lines: [line.replace("energy", "joules") for line in lines], '"energy" is missing'),
        (lambda lines: [line.replace(",0.0028874", ",x") for line in lines], "line 2, column"),
    ],
)
def test_damaged_results_are_refused(released, damage, message):
    path = released / "results.csv"
    path.write_text("\n".join(damage(path.read_text().splitlines())))
    with pytest.raises(mecopt.InputError, match=f"results.csv.*{message}"):
        mecopt.report(released)


def test_a_damaged_manifest_is_refused():
    document = json.loads(Record(Manifest([], ["a"], {}, 1, {}), 1, "").to_json())
    for key in (
        "sweep_keys",
        "strategies",
        "labels",
        "draws",
        "facts",
        "points",
        "figures",
        "problems",
    ):
        with pytest.raises(mecopt.InputError, match=key):
            Record.parse(document | {key: [None]})


def test_only_a_studys_own_free_folder_and_files_are_written(released, cli):
    assert "no such folder" in cli("report", "absent").err
    Path("other").mkdir()
    assert "not a study's folder" in cli("report", "other").err
    assert list(Path("other").iterdir()) == []
    with output_folder(released, []):
        assert "another run" in cli("report", released).err
    (released / "table.tex").write_text("mine")
    run = cli("report", released)
    assert (run.code, "mecopt did not write it" in run.err) == (2, True)
    assert (released / "table.tex").read_text() == "mine"
