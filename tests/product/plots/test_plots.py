import json
from pathlib import Path

import numpy as np
import pytest
from drawing import drawn
from reference import CASES, case

import mecopt


def test_the_gantt_chart_draws_the_schedule_and_its_critical_path():
    result = mecopt.solve(case("small-n5"))
    ax = drawn(mecopt.plot_gantt, result)
    runs, sends = ([path.vertices[1, 0] for path in bars.get_paths()] for bars in ax.collections)
    rows = result.to_dict()["tasks"]
    assert sends == pytest.approx([1e3 * row["send_end"] for row in rows])
    assert runs == pytest.approx([1e3 * row["run_end"] for row in rows])
    assert ax.lines[0].get_xdata()[-1] == pytest.approx(1e3 * result.delay)
    assert ax.get_xlabel() == "time (ms)"


@pytest.mark.parametrize("plot", ["plot_gantt", "plot_graph"])
def test_names_are_not_maths_and_labels_thin_out(plot):
    odd = mecopt.Problem([1, 1], 800, names=["$a_$", r"$\x$"], device=["$_$", "b"])
    texts = drawn(getattr(mecopt, plot), mecopt.solve(odd)).texts
    assert any(r"\$a_\$" in text.get_text() for text in texts)
    many = mecopt.solve(mecopt.generate(500))
    first_send = [many.problem.names[many.schedule.order[0]]] * (plot == "plot_gantt")
    assert [text.get_text() for text in drawn(getattr(mecopt, plot), many).texts] == first_send
    assert drawn(getattr(mecopt, plot), mecopt.solve(mecopt.Problem([0], 0))).get_xlabel()


def test_convergence_shows_the_rounds():
    result = mecopt.solve(case("small-slow-server"), "alternating:power_solver=closed-form")
    (line,) = drawn(mecopt.plot_convergence, result).lines
    assert list(line.get_ydata()) == pytest.approx([1e3 * s.objective for s in result.history])


def test_the_tradeoff_gives_up_delay_for_energy(cli):
    run = cli("tradeoff", CASES / "tdma-weights-n5.json", "--json", "--plot", "curve.svg")
    points = json.loads(run.out)
    assert [point["full_power"] for point in points] == [True] + [False] * 17
    assert np.all(np.diff([point["delay"] for point in points]) > -1e-8)
    assert np.all(np.diff([point["energy"] for point in points]) < 1e-9)
    assert "<svg" in Path("curve.svg").read_text("utf-8")


@pytest.mark.parametrize(
    "command",
    [
        ["solve"],
        ["solve", "--plot-kind", "graph"],
        ["solve", "--plot-kind", "convergence"],
        ["compare", "-s", "exhaustive", "-s", "random"],
    ],
)
def test_plot_writes_a_picture_or_refuses_before_the_work(cli, command):
    file = CASES / "paper-n20-a.json"
    assert cli(*command, file, "--plot", "out.png").code == 0
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    for bad in ("out.txt", "nowhere/out.png"):
        run = cli(*command, file, "--plot", bad)
        assert (run.code, run.out) == (2, "")
