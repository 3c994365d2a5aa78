import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from reference import ANY_KIND, case, problems

import mecopt
from mecopt.solvers.engines.convex.closed_form import flow_shop_of, offer_order
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.load_bound import LoadBound
from mecopt.solvers.engines.core.modes import Modes
from mecopt.solvers.engines.exact.extended_flow_shop import branch_and_bound

KINDS = [{"access": "fdma"}, {"cpu_speed": 6e8}, {"access": "fdma", "cpu_speed": 6e8}]


def optimum_of(problem):
    return mecopt.solve(problem, "exhaustive").objective


@settings(max_examples=200)
@given(problems(6, **ANY_KIND))
def test_no_bound_exceeds_brute_force_and_the_search_meets_it(problem):
    optimum, result = optimum_of(problem), mecopt.solve(problem)
    assert result.status == "optimal"
    assert result.objective <= optimum * (1 + 1e-6)
    assert max(result.lower_bound, mecopt.lower_bound(problem)) <= optimum * (1 + 1e-10)


@settings(max_examples=150)
@given(problems(6, **ANY_KIND), st.sampled_from([1, 5, 20, 10**9]))
def test_the_tree_is_sound_from_a_poor_start_wherever_it_stops(problem, nodes):
    optimum, best = optimum_of(problem), Incumbent(problem, mecopt.Options())
    shop = flow_shop_of(problem)
    loads = LoadBound(best, Modes(best.instance))
    list(loads.tune())
    loads.sharpen()
    assert best.bound <= optimum * (1 + 1e-10)
    offer_order(best, shop, best.plan.order.copy(), len(problem))
    best.options.should_stop = lambda: "time limit" if best.nodes >= nodes else None
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(branch_and_bound, "STEPS_BETWEEN_CHECKS", 1)
        branch_and_bound.branch(best, shop, loads)
    assert best.bound <= optimum * (1 + 1e-10)
    assert best.nodes >= nodes or best.cost <= optimum * (1 + 1e-6)


@given(problems(5, local=True).filter(lambda problem: len(problem.devices) == 1))
def test_fdma_with_one_device_is_tdma(problem):
    parallel = problem.replace(channel=mecopt.Channel(access="fdma"))
    assert mecopt.solve(parallel).objective == pytest.approx(optimum_of(problem), rel=1e-6, abs=0)


@given(problems(5, **ANY_KIND))
def test_a_cpu_never_makes_the_optimum_worse(problem):
    without = problem.replace(devices=[replace(d, cpu_speed=None) for d in problem.devices])
    assert optimum_of(problem) <= optimum_of(without) * (1 + 1e-11)


def test_a_local_task_by_hand():
    """T + η κ W³ / T² is least at T = (2 η κ W³)^(1/3), where it is 1.5 T."""
    phone = mecopt.Device(cpu_speed="1 GHz", capacitance=1e-27)
    result = mecopt.solve(mecopt.Problem([1e9], cycles=[1e6], devices=[phone]))
    (task,) = result.to_dict()["tasks"]
    delay = math.cbrt(2 * 100 * 1e-27 * 1e18)
    assert (result.delay, result.objective) == pytest.approx((delay, 1.5 * delay))
    assert (task["local"], task["power"], task["send_end"]) == (True, 0, None)
    assert task["frequency"] == pytest.approx(1e6 / delay)


@pytest.mark.parametrize("kind", KINDS)
def test_two_hundred_tasks_get_a_small_certified_gap(kind):
    problem = mecopt.generate(200, devices=10, **kind)
    result = mecopt.solve(problem, gap=0.02, time_limit=120)
    assert result.gap <= 0.02
    assert result.objective <= mecopt.solve(problem, "alternating").objective * (1 + 1e-9)


def test_shares_must_fit_in_the_band():
    devices = [mecopt.Device(name, bandwidth_share=0.6) for name in "ab"]
    with pytest.raises(mecopt.InputError, match=r"add up to 1\.2"):
        mecopt.generate(2, devices=devices, access="fdma")


def test_a_chart_has_a_lane_for_each_radio_and_cpu():
    result = mecopt.solve(case("local-fdma-n5"))
    for plot in (mecopt.plot_gantt, mecopt.plot_graph):
        labels = [
            text.get_text() for text in plot(result, Figure().add_subplot()).get_yticklabels()
        ]
        assert labels == ["D1 radio", "D2 radio", "server", "D1 CPU", "D2 CPU"]


def test_a_study_sweeps_over_devices_and_access():
    sweep = {"devices.count": [1, 3], "problem.channel.access": ["tdma", "fdma"]}
    plan = {"strategies": ["branch-and-bound"], "draws": 2, "sweep": sweep, "tasks": {"count": 6}}
    table = mecopt.study(plan | {"devices": {"cpu_speed": "600 MHz"}})
    assert (table.status == "optimal").all()
    assert table.groupby("devices.count").objective.nunique().tolist() == [2, 4]


def test_scip_keeps_the_cpus_energy_convex_where_a_device_has_one_task():
    phone = mecopt.Device(cpu_speed=3.88e8, capacitance=3.44e-27, distance=153)
    problem = mecopt.Problem([123], 800, devices=[phone])
    result = mecopt.solve(problem, "minlp")
    assert result.status == "optimal"
    assert result.lower_bound == pytest.approx(optimum_of(problem), rel=1e-6)
