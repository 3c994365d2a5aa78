import json
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from hypothesis import given
from reference import ANY_KIND, CASES, case, problems

import mecopt


@pytest.mark.parametrize(
    "name", ["small-n5", "small-eta1", "small-far", "tdma-n5", "local-fdma-n5"]
)
def test_the_gains_match_finite_differences_by_ipopt(name):
    problem = case(name)
    result = mecopt.solve(problem)

    def by_ipopt(**changes):
        model = mecopt.p3_model(
            problem.replace(**changes), result.schedule.order, result.schedule.local
        )
        return mecopt.solve_with_ipopt(model).objective

    differences = {
        "bandwidth": by_ipopt(channel=replace(problem.channel, bandwidth=1.01e6)),
        "server_speed": by_ipopt(server_speed=1.01e9),
        "max_power": by_ipopt(
            devices=[replace(d, max_power=1.01 * d.max_power) for d in problem.devices]
        ),
    }
    expected = {key: by_ipopt() - value for key, value in differences.items()}
    assert mecopt.explain(result).gains == pytest.approx(expected, abs=1e-8 * result.objective)


def test_the_gain_from_a_faster_server_matches_the_duals():
    result = mecopt.solve(case("paper-n20-a"))
    model = mecopt.p3_model(result.problem, result.schedule.order)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    mecopt.solve_with_ipopt(model)
    rows = [*model.runs_after_arrival.items(), *model.runs_after_previous.items()]
    slope = sum(abs(model.dual[row]) * model.run_time[j] for j, row in rows)
    assert mecopt.explain(result).gains["server_speed"] == pytest.approx(0.01 * slope, rel=0.03)


@pytest.mark.parametrize(
    ("name", "bottleneck"), [("small-slow-server", "server"), ("small-fast-server", "radio")]
)
def test_the_bottleneck_is_named(cli, name, bottleneck):
    assert (
        f"The {bottleneck} is the bottleneck"
        in cli("solve", CASES / f"{name}.json", "--explain").out
    )
    data = json.loads(cli("solve", CASES / f"{name}.json", "--explain", "--json").out)
    assert data["explanation"]["bottleneck"] == bottleneck


def test_powers_are_explained_only_if_they_are_the_best():
    problem = case("small-slow-server")
    assert "step down" in str(mecopt.explain(mecopt.solve(problem)))
    assert "not the best" in str(mecopt.explain(mecopt.solve(problem, "johnson")))


def test_a_local_task_has_its_reason_beside_the_critical_path():
    devices = [mecopt.Device(cpu_speed=1e9, capacitance=0)]
    problem = mecopt.Problem([1e5, 100], cycles=[1e6, 1e6], devices=devices, server_speed=1e10)
    result = mecopt.solve(problem)
    why = mecopt.explain(result)
    sent = mecopt.evaluate(problem, mecopt.best_powers(problem, [1, 0]))
    assert result.schedule.local.tolist() == [0]
    assert "critical" in str(why)
    assert f"would at best add {1e3 * (sent.objective - result.objective):.3g} ms" in str(why)
    assert list(why.gains) == ["bandwidth", "server_speed", "max_power"]


@pytest.mark.parametrize("fields", [{}, {"max_delay": 1}])
def test_an_unknown_feature_is_refused_by_name(fields, monkeypatch):
    result = mecopt.solve(mecopt.Problem([900, 500], 800, **fields), "exhaustive")
    features = result.problem.features | {"made-up"}
    monkeypatch.setitem(vars(result.problem), "features", features)
    with pytest.raises(mecopt.UnsupportedError, match=r'explain.*"made-up"'):
        mecopt.explain(result)


@given(problems(5, **ANY_KIND))
def test_more_hardware_never_costs(problem):
    result = mecopt.solve(problem, "exhaustive")
    assert min(mecopt.explain(result).gains.values()) >= -1e-11 * result.objective


def test_jupyter_shows_tables_in_which_names_stay_text():
    problem = mecopt.Problem([900, 500], 800, names=["<b>x</b>", "$a_$"])
    result = mecopt.solve(problem)
    for subject in (problem, result, mecopt.explain(result)):
        html = subject._repr_html_()
        assert "&lt;b&gt;x&lt;/b&gt;" in html
        assert "$a_$" not in html
    assert "johnson" in mecopt.compare(problem, ["johnson"])._repr_html_()
    assert "99,970 more" in mecopt.generate(100_000)._repr_html_()


def test_jupyter_calls_an_infeasible_problem_infeasible():
    problem = mecopt.Problem([1e6, 1e6], 1000.0, deadline=1e-4)
    html = mecopt.compare(problem, ["branch-and-bound"])._repr_html_()
    assert ">infeasible</td>" in html
    assert "best proven bound" not in html
