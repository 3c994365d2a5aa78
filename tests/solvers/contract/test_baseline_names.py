import os
import subprocess
import sys

import pytest
from reference import case

import mecopt

OLDER = [
    "branch-and-bound",
    "exhaustive",
    "minlp",
    "relaxation",
    "alternating",
    "johnson",
    "random",
]
THEIRS = """import mecopt

def theirs(problem, options):
    return mecopt.Solution(mecopt.best_powers(problem, range(len(problem))), iterations=777)
"""


def theirs(problem, options):
    return mecopt.Solution(mecopt.best_powers(problem, range(len(problem))), iterations=777)


def compared():
    return [row.strategy for row in mecopt.compare(case("small-n2"))]


def test_compare_leaves_out_our_baselines_but_not_a_users_of_that_name():
    assert compared() == OLDER
    mecopt.strategy("greedy")(theirs)
    assert compared() == [*OLDER, "greedy"]
    assert mecopt.solve(case("small-n2"), "greedy").iterations == 777
    assert mecopt.strategies()["greedy"].function is theirs


@pytest.mark.parametrize("name", OLDER)
def test_the_older_names_stay_taken(name):
    with pytest.raises(mecopt.InputError, match="is taken"):
        mecopt.strategy(name)(theirs)


def test_a_users_strategy_wins_in_workers(tmp_path):
    (tmp_path / "mine.py").write_text(THEIRS + 'mecopt.strategy("annealing")(theirs)')
    mecopt.load_plugin(tmp_path / "mine.py")
    mecopt.strategy("greedy")(lambda p, _: mecopt.best_powers(p, range(len(p))))
    mecopt.strategy("plain")(lambda p, _: mecopt.best_powers(p, range(len(p))))
    plan = {"strategies": ["greedy", "annealing", "plain"], "draws": 4}
    table = mecopt.study(plan, workers=2)
    assert table.status.tolist() == ["feasible"] * 12
    assert table.groupby("draw").objective.nunique().tolist() == [1] * 4


def test_ours_never_stands_in_for_a_strategy_that_a_worker_lacks():
    mecopt.strategy("greedy")(theirs)
    mecopt.strategy("outer")(lambda p, _: mecopt.solve(p, "greedy").schedule)
    table = mecopt.study({"strategies": ["outer", "random"], "draws": 2}, workers=2)
    assert table.status[table.strategy == "outer"].tolist() == ["error"] * 2


def test_an_installed_strategy_wins(tmp_path):
    metadata = tmp_path / "theirs-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[mecopt.strategies]\ngreedy = theirs:theirs\n")
    (tmp_path / "theirs.py").write_text(THEIRS)
    paths = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    script = "import mecopt; print(mecopt.solve(mecopt.generate(3), 'greedy').iterations)"
    printed = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | {"PYTHONPATH": paths}, text=True
    )
    assert printed == "777\n"
