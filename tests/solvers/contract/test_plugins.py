import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reference import CASES, ROOT, case

import mecopt

EXAMPLE = ROOT / "examples" / "my_strategy.py"


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda p: mecopt.Schedule([0, 0], p.max_powers), '"T1" is repeated'),
        (lambda p: mecopt.Schedule([0, 1], 2 * p.max_powers), "over its limit"),
        (lambda p: mecopt.Schedule([0], p.max_powers, local=[1]), "no cpu_speed"),
        (lambda p: mecopt.Solution(mecopt.best_powers(p, [0, 1]), 1e9), "lower bound"),
        (lambda p: mecopt.Solution(mecopt.best_powers(p, [0, 1]), np.nan), "lower bound"),
        (lambda p: [0, 1], "not a mecopt.Schedule"),
        (lambda p: p.bits.sort(), "read-only"),
        (lambda p: sys.exit(), "SystemExit"),
    ],
)
def test_a_wrong_answer_is_an_error_that_names_the_strategy(answer, message):
    mecopt.strategy("mine")(lambda problem, options: answer(problem))
    with pytest.raises(mecopt.SolverError, match=f'"mine".*{message}'):
        mecopt.solve(case("small-n2"), "mine")


def test_a_strategys_own_options_are_its_keywords():
    seen = []

    @mecopt.strategy("mine")
    def mine(problem, options, tries=3, greedy=False):
        seen.append((tries, greedy, options.seed))
        return mecopt.best_powers(problem, [0, 1])

    mecopt.solve(case("small-n2"), "mine:tries=5,greedy=true,seed=2")
    assert seen == [(5, True, 2)]
    with pytest.raises(mecopt.InputError, match="tries: must be a whole number"):
        mecopt.solve(case("small-n2"), "mine:tries=many")
    with pytest.raises(mecopt.InputError, match="taken"):
        mecopt.strategy("random")(mine)


def test_a_broken_plugin_does_not_take_the_rest_down(cli):
    Path("broken.py").write_text("print('noise')\nimport nothing_of_the_kind")
    plugins = ["--plugin", "broken.py", "--plugin", EXAMPLE]
    run = cli("compare", CASES / "small-n5.json", "-s", "smallest-first", "--json", *plugins)
    assert run.code == 0
    assert "broken.py" in run.err
    assert 0 <= json.loads(run.out)[0]["gap_to_best_bound"] < 0.2
    assert cli("strategies", "--plugin", "absent.py").code == 2


def test_a_plugin_file_reaches_workers_as_code(tmp_path):
    copy = tmp_path / "mine.py"
    copy.write_text(EXAMPLE.read_text())
    mecopt.load_plugin(copy)
    copy.unlink()
    plan = {"strategies": ["smallest-first"], "draws": 6}
    assert mecopt.study(plan, workers=2).objective.tolist() == mecopt.study(plan).objective.tolist()


def test_an_installed_package_offers_strategies_to_a_study_with_two_workers(tmp_path):
    site = tmp_path / "site"
    metadata = site / "theirs-1.0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(
        "[mecopt.strategies]\ngone = no_such_module\nany = theirs\nplain = theirs:in_order\n"
    )
    plain = "\ndef in_order(p, options):\n    return mecopt.best_powers(p, np.arange(len(p)))\n"
    (site / "theirs.py").write_text(EXAMPLE.read_text() + plain)
    (tmp_path / "study.toml").write_text('strategies = ["smallest-first", "plain"]\ndraws = 4')
    paths = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))

    def run(*arguments):
        return subprocess.run(
            [sys.executable, "-m", "mecopt", *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": paths},
            capture_output=True,
            text=True,
            check=True,
        )

    listing = run("strategies")
    assert all(name in listing.stdout for name in ("smallest-first", "plain", "exhaustive"))
    assert "no_such_module" in listing.stderr
    run("study", "study.toml", "--out", "out", "--workers", "2")
    assert pd.read_csv(tmp_path / "out" / "results.csv").status.tolist() == ["feasible"] * 8
