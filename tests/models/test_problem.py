import pickle

import numpy as np
import pytest

import mecopt


def test_the_defaults_are_the_papers_setting():
    problem = mecopt.Problem.from_arrays(bits=[800, 1500], cycles_per_bit=[900, 300])
    assert problem.hardware.max_rate[0] == pytest.approx(4_707_020.26, abs=0.01)
    assert problem.run_times.tolist() == pytest.approx([7.2e-4, 4.5e-4])
    assert problem.names == ("T1", "T2")


def test_a_problem_is_immutable_even_after_pickling():
    bits = np.array([1.0, 2.0])
    problem = mecopt.Problem(bits, 5)
    bits[0] = 9
    for copy in (problem, pickle.loads(pickle.dumps(problem))):
        assert copy.bits[0] == 1
        with pytest.raises(ValueError, match="read-only"):
            copy.bits[0] = 3
        with pytest.raises(AttributeError):
            copy.eta = 3


def test_replace_derives_everything_again():
    changes = {"eta": 3, "server_speed": "2 GHz", "channel": mecopt.Channel("2 MHz", access="fdma")}
    before = mecopt.generate(4, devices=2)
    assert before.is_flow_shop
    replaced, fresh = before.replace(**changes), mecopt.generate(4, devices=2, **changes)
    assert replaced == fresh != before
    assert not replaced.is_flow_shop
    assert mecopt.solve(replaced, "johnson").objective == mecopt.solve(fresh, "johnson").objective


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bits": [], "cycles_per_bit": []}, "no tasks"),
        ({"bits": [1, -1], "cycles_per_bit": 1}, "task 2, bits: must be zero or more"),
        ({"bits": np.array([1, np.nan]), "cycles_per_bit": 1}, "task 2, bits: NaN"),
        ({"bits": [1, True], "cycles_per_bit": 1}, "task 2, bits"),
        ({"bits": [1, 2], "cycles_per_bit": [1]}, "1 values for 2 tasks"),
        ({"bits": [1]}, "neither cycles_per_bit nor cycles"),
        ({"bits": [1], "cycles": 1, "cycles_per_bit": 1}, "both"),
        ({"bits": [1], "cycles": 1, "etta": 1}, 'Did you mean "eta"'),
        ({"bits": [1e300], "cycles": 1}, "out of range"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(mecopt.InputError, match=message):
        mecopt.Problem.from_arrays(**arguments)


def test_generate_follows_the_papers_distribution_and_its_seed():
    problem = mecopt.generate(100_000, seed=1)
    assert problem.bits.mean() == pytest.approx(1000, rel=0.01)
    assert problem.cycles_per_bit.mean() == pytest.approx(797.5, rel=0.01)
    assert mecopt.generate(9, seed=1) == mecopt.generate(9, seed=1) != mecopt.generate(9, seed=2)
