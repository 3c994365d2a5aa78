import json
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import mecopt
from mecopt.studies.reporting import statistics

CLOSED_FORM = "alternating:power_solver=closed-form"
PLAN = {
    "strategies": ["branch-and-bound", CLOSED_FORM, "random"],
    "draws": 12,
    "seed": 1,
    "sweep": {"tasks.count": [4, 7], "problem.eta": [1, 100]},
}
NASTY = ["<b>x</b>", "=1+1", "[red]", "$a_$", "_hidden"]


def same_rows(first, second):
    pd.testing.assert_frame_equal(
        *(table.drop(columns="seconds").reset_index(drop=True) for table in (first, second)),
        check_exact=True,
    )


def register_copy_of_johnson(name, calls=None):
    @mecopt.strategy(name)
    def copy(problem, options):
        if calls is not None:
            calls.append(problem)
        return mecopt.solve(problem, "johnson").schedule


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("mecopt.studies.reporting.writing.write_report", lambda *_: None)


def test_the_table_has_a_row_for_each_point_draw_and_strategy():
    table = mecopt.study(PLAN)
    columns = "tasks.count problem.eta draw strategy status objective delay energy lower_bound gap"
    assert list(table.columns[:11]) == [*columns.split(), "seconds"]
    assert len(table) == len(table.drop_duplicates(list(table.columns[:4]))) == 4 * 12 * 3
    full_power = table[table.strategy == "random"].groupby(["tasks.count", "draw"]).energy
    assert (full_power.nunique() == 1).all(), "a draw must not depend on eta"
    optimum = table.groupby(list(table.columns[:3])).objective.transform("min")
    assert (table.gap_to_best_bound - (1 - optimum / table.objective)).abs().max() < 1.1e-6


def test_a_draw_does_not_depend_on_the_rest_of_the_study():
    table = mecopt.study(PLAN).query("`tasks.count` == 7 and `problem.eta` == 100 and draw < 5")
    alone = mecopt.study({"strategies": ["random"], "draws": 5, "seed": 1, "tasks": {"count": 7}})
    assert alone.objective.tolist() == table[table.strategy == "random"].objective.tolist()
    assert (alone.gap_to_best_bound < 0.7).all(), "the price bound certifies a lone heuristic"


def test_two_workers_and_dask_give_the_rows_of_one_worker(tmp_path):
    @mecopt.strategy("backwards")
    def backwards(problem, options):
        return mecopt.best_powers(problem, list(range(len(problem)))[::-1])

    plan = PLAN | {"strategies": [*PLAN["strategies"], "backwards"]}
    expected = mecopt.study(plan)
    same_rows(expected, mecopt.study(plan, workers=2))

    contact = tmp_path / "scheduler.json"
    dask = [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", str(contact)]
    local += ["--dashboard-address", "127.0.0.1:0"]
    commands = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "2", "--no-nanny"]] * 2]
    cluster = [
        subprocess.Popen([*dask, *command, *local], cwd=tmp_path, stderr=subprocess.DEVNULL)
        for command in commands
    ]
    try:
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        same_rows(expected, mecopt.study(plan, scheduler=address))
        for own in (
            {"problems": [mecopt.generate(3, seed) for seed in range(5)]},
            {
                "problems": lambda rng, n: mecopt.Problem(rng.random(n), 9),
                "sweep": {"n": [2]},
                "draws": 5,
            },
            {"devices": {"count": 3, "fading": "rayleigh"}, "draws": 5},
        ):
            other = {"strategies": ["backwards"], **own}
            same_rows(mecopt.study(other), mecopt.study(other, scheduler=address))
    finally:
        for process in cluster:
            process.kill()
            process.wait()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def stored_rows(out):
    try:
        with closing(sqlite3.connect(f"file:{out / 'work.sqlite'}?mode=ro", uri=True)) as store:
            return store.execute("SELECT count(*) FROM outcomes").fetchone()[0]
    except sqlite3.OperationalError:
        return 0


@pytest.mark.parametrize(("stop", "workers"), [(signal.SIGKILL, "2"), (signal.SIGINT, "1")])
def test_a_stopped_study_resumes_with_no_row_lost_or_doubled(tmp_path, no_report, stop, workers):
    plan, out, seen = PLAN | {"draws": 400}, tmp_path / "out", []
    expected = mecopt.study(plan)
    (tmp_path / "study.json").write_text(json.dumps(plan))
    with subprocess.Popen(
        [sys.executable, "-m", "mecopt", "study", "study.json", "-o", out, "--workers", workers],
        cwd=tmp_path,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_until(lambda: stored_rows(out) > 20)
        process.send_signal(stop)
    same_rows(expected, mecopt.study(plan, out, progress=lambda done, _: seen.append(done)))
    assert 20 < seen[0] < len(expected)


def test_work_is_keyed_by_what_was_asked(tmp_path, no_report):
    calls = []
    register_copy_of_johnson("counted", calls)

    def new_solves(**changes):
        calls.clear()
        plan = {"strategies": ["counted"], "draws": 3} | changes
        table, count = mecopt.study(plan, tmp_path), len(calls)
        same_rows(table, mecopt.study(plan))
        return count

    assert [new_solves(), new_solves(), new_solves(draws=5), new_solves(draws=2)] == [3, 0, 2, 0]
    assert new_solves(problem={"server_speed": "1000 MHz"}, strategies=["random", "counted"]) == 0
    assert new_solves(sweep={"problem.eta": [100, 5]}) == 3
    for change in ({"seed": 9}, {"tasks": {"bits": 5}}, {"gap": 0.1}, {"devices": {"count": 2}}):
        assert new_solves(**change) == 3

    @mecopt.strategy("counted")
    def edited(problem, options):
        calls.append(problem)
        return mecopt.solve(problem, "random").schedule

    assert new_solves() == 3


def test_a_scripts_dictionary_is_in_the_key_whatever_its_keys(tmp_path, no_report):
    script = {"__name__": "__main__", "mecopt": mecopt, "ORDERS": {(2, "tasks"): [0, 1]}}
    exec("def mine(p, options): return mecopt.best_powers(p, ORDERS[2, 'tasks'])", script)
    mecopt.strategy("mine")(script["mine"])
    plan = {"strategies": ["mine"], "draws": 1, "tasks": {"count": 2}}
    before = mecopt.study(plan, tmp_path).objective[0]
    script["ORDERS"][2, "tasks"] = [1, 0]
    assert mecopt.study(plan, tmp_path).objective[0] == mecopt.study(plan).objective[0] != before


def test_errors_and_skips_are_rows_and_users_text_stays_text(cli):
    for name in NASTY:
        register_copy_of_johnson(name)

    @mecopt.strategy("broken")
    def broken(problem, options):
        raise ValueError("<script>no</script>")

    plan = {"strategies": [*NASTY, "broken", "exhaustive"], "draws": 3}
    plan["sweep"] = {"tasks.bits": [[0, 9], 5], "devices.count": [1, 2]}
    Path("study.json").write_text(json.dumps(plan))
    run = cli("study", "study.json", "--out", "out")
    assert run.code == 0
    assert all(name in run.out for name in NASTY)
    status = dict(pd.read_csv("out/results.csv")[["strategy", "status"]].to_numpy())
    assert (status["broken"], status["exhaustive"]) == ("error", "skipped")
    assert status["'=1+1"] == "feasible"
    page, latex = Path("out/report.html").read_text("utf-8"), Path("out/summary.tex").read_text()
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert not any(text in page for text in ("<b>", "<script", "http:", "https:"))
    assert all(text in latex for text in (r"\$a\_\$", "{[}red{]}", r"\textless{}b"))
    assert len(list(Path("out").glob("*.pdf"))) == 16


def test_a_report_survives_a_study_with_no_schedule_at_all(tmp_path):
    plan = {"strategies": ["exhaustive"], "draws": 1, "sweep": {"problem.eta": [0]}}
    assert mecopt.study(plan, tmp_path).status.tolist() == ["skipped"]
    assert "too many" in (tmp_path / "report.html").read_text("utf-8")


def test_the_paired_interval_is_students():
    table = mecopt.study({"strategies": ["johnson", "random"], "draws": 15})
    johnson, random = (group.objective.to_numpy() for _, group in table.groupby("strategy"))
    low, high = stats.ttest_1samp(100 * (random / johnson - 1), 0).confidence_interval()
    assert statistics.paired_differences(table, []).rows[0][3] == f"{low:+.4g} to {high:+.4g} %"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"strategies": ["randm"]}, 'Did you mean "random"'),
        ({"strategies": ["random", "random"]}, "repeated"),
        ({"strategies": "random"}, "must be a list"),
        ({"draws": 0}, "draws"),
        ({"draws": 10**9}, "over the limits"),
        ({"format": 4}, "format 4"),
        ({"tasks": {"bits": [5, 1]}}, "tasks, bits"),
        ({"problem": {"eta": -1}}, "problem, eta"),
        ({"sweep": {"problem.etta": [1]}}, 'Did you mean "problem.eta"'),
        ({"sweep": {"problem.eta": []}}, "must be a list"),
        ({"sweep": {"problem.eta": [1, "1 s/J"]}}, "repeated"),
        ({"sweep": {"tasks.count": [5, -1]}}, "tasks.count = -1"),
    ],
)
def test_a_bad_study_is_refused_before_any_work(cli, change, message):
    Path("study.json").write_text(json.dumps(PLAN | change))
    run = cli("study", "study.json", "--out", "out")
    assert run.code == 2
    assert "study.json" in run.err
    assert message in run.err
    assert not Path("out").exists()


def test_no_output_replaces_an_unrelated_file(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(mecopt.InputError, match="did not write"):
        mecopt.study(PLAN, tmp_path)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("results.csv", "mine")]


def test_the_papers_claims_hold():
    from mecopt.paper.experiments import claims

    measured = claims(5000).set_index("claim").measured
    assert measured["scheduling_gain"] == pytest.approx(0.061, abs=0.005)
    assert measured["full_power_energy"] == pytest.approx(4.21e-4, rel=0.02)
    assert measured["energy_saved"] == pytest.approx(0.78, abs=0.02)


def test_the_paper_command_writes_four_figures_with_their_data(cli):
    assert cli("paper", "--out", "out", "--draws", 2).code == 0
    assert [len(list(Path("out").glob(f"figure-*.{k}"))) for k in ("png", "pdf", "csv")] == [4] * 3
    claims = pd.read_csv("out/claims.csv")
    assert list(claims.columns) == ["claim", "published", "measured", "low", "high"]
    assert ((claims.low < claims.measured) & (claims.measured < claims.high)).all()
