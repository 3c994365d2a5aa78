import inspect
import pickle
from decimal import Decimal
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot

import mecopt

PROBLEM = mecopt.Problem([800, 1500, 300], [900, 300, 1400])
FRAME = mecopt.generate(3, family="charged")
FUNCTIONS = [name for name in mecopt.__all__ if inspect.isfunction(getattr(mecopt, name))]
BUILT_BY_USERS = ["Channel", "Device", "Options", "Problem", "Schedule", "Server"]
BUILT_BY_USERS += ["Allocation", "Formulation", "Frame", "Solver"]


class Stranger:
    """Right for no argument."""


ODD = [None, 7, 2.5, 1j, True, "x", "a\0b", b"x", [], [Stranger()], [[1], [1, 2]], {1: 2}, {3}]
ODD += [{"bits": Stranger()}, np.ones((2, 2)), np.array([0.5, 2]), np.array(0.5)]
ODD += [pd.DataFrame({"a": [1]}), nx.DiGraph()]


def sliced():
    problem = PROBLEM.replace(sharing="slices")
    return mecopt.evaluate(problem, [0, 1, 2], 0.1, shares=[1], speeds=1e9)


def finished_study():
    mecopt.study({"strategies": ["johnson"], "draws": 1}, out="finished")
    return "finished"


def swept_study():
    return mecopt.study({"strategies": ["johnson"], "draws": 1, "sweep": {"tasks.count": [2]}})


@pytest.fixture
def sound(tmp_path, monkeypatch):
    """A right value for each argument that has no default, and for those that save time."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("mecopt.solvers.backends.table._added", {})
    result = mecopt.solve(PROBLEM, "johnson")
    mecopt.save(result, "result.json")
    Path("tasks.csv").write_text("bits,cycles_per_bit\n800,900\n")
    Path("plugin.py").touch()
    yield lambda name: {
        "problem": PROBLEM,
        "problems": [PROBLEM],
        "orders": [[0, 1, 2]],
        "subject": PROBLEM,
        "result": result,
        "schedule": result.schedule,
        "graph": mecopt.flow_shop_graph(PROBLEM, result.schedule),
        "comparison": mecopt.Comparison((), 0.0),
        "curve": mecopt.Tradeoff((result,), result),
        "model": mecopt.p3_model(PROBLEM, [0, 1, 2]),
        "strategies": ["johnson"],
        "etas": [1],
        "name": "mine",
        "count": 3,
        "order": [0, 1, 2],
        "path": "plugin.py" if name == "load_plugin" else "saved.json",
        "source": {"load": "tasks.csv", "load_schedule": "result.json"}.get(
            name, {"strategies": ["johnson"], "draws": 1}
        ),
        **({"out": "out"} if name == "reproduce_paper" else {}),
        **({"out": "set.jsonl"} if name == "dataset" else {}),
        **({"solver": mecopt.Solver("mine")} if name == "add_solver" else {}),
        **({"folder": finished_study()} if name == "report" else {}),
        **({"study": swept_study()} if name == "plot_study" else {}),
        **({"model": mecopt.build_model(PROBLEM)} if name == "solve_model" else {}),
        **({"comparison": mecopt.compare(PROBLEM, ["johnson"])} if "compari" in name else {}),
        **({"result": sliced()} if name == "plot_slices" else {}),
        **({"result": mecopt.solve(FRAME)} if name == "plot_frame" else {}),
        "offload": [0, 1] if name == "Allocation" else None,
        **dict.fromkeys(["bits", "cycles_per_bit", "send_times", "run_times"], (900, 800, 700)),
        "powers": [0.1] * 3,
    }
    pyplot.close("all")


class Accepted(BaseException):
    """Ends a long run whose arguments have passed."""


def accept(*_):
    raise Accepted


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", FUNCTIONS + BUILT_BY_USERS)
def test_a_wrong_kind_of_argument_gets_one_of_our_errors(name, sound, monkeypatch):
    function, right, faults = getattr(mecopt, name), sound(name), []
    for slow in ("studies.running.run_plan", "paper.experiments.delay_against_tasks"):
        monkeypatch.setattr(f"mecopt.{slow}", accept)
    parameters = inspect.signature(function).parameters
    keys = [key for key, p in parameters.items() if p.kind != p.VAR_KEYWORD and key[0] != "_"]
    if any(p.kind == p.VAR_KEYWORD for p in parameters.values()):
        keys += ["eta", "channel"] if name == "generate" else ["time_limit", "gap", "seed"]
    base = {key: right[key] for key in keys if key in right}

    def outcome(**change):
        try:
            function(**base | change)
        except Accepted:
            pass
        except mecopt.MecoptError as error:
            return "refused" if isinstance(error, mecopt.InputError) else "failed"
        except Exception as error:
            faults.append(f"{change}: {error!r}")
        return "accepted"

    assert outcome() == "accepted"
    for key in keys:
        if outcome(**{key: Stranger()}) != "refused":
            faults.append(f"{key}: a stranger is not refused")
        for value in [*ODD, PROBLEM, FRAME]:
            outcome(**{key: value})
    assert not faults, "\n".join(faults)


def test_the_error_names_the_function_the_argument_and_the_cure():
    with pytest.raises(mecopt.InputError, match=r'solve, problem: .*mecopt\.load.*"tasks.csv"'):
        mecopt.solve("tasks.csv")
    with pytest.raises(mecopt.InputError, match=r"plot_gantt, result: .*solve.*this Problem"):
        mecopt.plot_gantt(PROBLEM)


def test_near_kinds_are_accepted():
    devices = (mecopt.Device("a"), mecopt.Device("b"))
    assert mecopt.generate(np.int32(4), 1.0, devices=devices) == mecopt.generate(
        "4", 1, devices=list(devices)
    )
    assert mecopt.lower_bound(PROBLEM, time_limit=Decimal(5)) == mecopt.lower_bound(PROBLEM)
    assert mecopt.evaluate(PROBLEM, range(3), "50 mW", certify=np.True_).gap > 0
    for etas in (iter([100]), np.array([100]), pd.Series([100]), "100"):
        assert [r.problem.eta for r in mecopt.tradeoff(PROBLEM, etas).results] == [100]


def test_public_functions_can_be_sent_to_other_processes():
    for name in FUNCTIONS:
        assert pickle.loads(pickle.dumps(getattr(mecopt, name))) is getattr(mecopt, name)


@given(st.floats(0.01, 2), st.floats(1e8, 3e9))
def test_single_precision_at_a_limit_stands_for_the_limit(power, speed):
    problem = PROBLEM.replace(devices=[mecopt.Device(max_power=power, cpu_speed=speed)])
    exact = mecopt.evaluate(problem, [0, 1], power, local=[2], frequencies=[speed])
    powers, speeds = np.full(3, power, np.float32), np.array([speed], np.float32)
    for form in (np.asarray, np.ndarray.tolist):
        schedule = mecopt.Schedule([0, 1], form(powers), [2], form(speeds))
        result = mecopt.evaluate(problem, schedule)
        assert result.objective == pytest.approx(exact.objective, rel=3e-7)
        assert result.schedule.powers.max() <= power * (1 + 1e-12)
        assert result.schedule.frequencies[0] <= speed * (1 + 1e-12)
        assert mecopt.critical_path(mecopt.flow_shop_graph(problem, schedule))


@pytest.mark.parametrize("power", [np.float32(0.100001), 0.100000002])
def test_more_than_rounding_is_still_over_the_limit(power):
    with pytest.raises(mecopt.InputError, match="over its limit"):
        mecopt.evaluate(PROBLEM, [0, 1, 2], np.full(3, power))
