"""Kernels run as Python give the compiled ones' answers, to the last bit."""

import math
from unittest import mock

import numpy as np
import pytest
from frames import any_frame
from hypothesis import example, given, settings
from hypothesis import strategies as st
from mixes import mix

import mecopt
from mecopt.models.problem.families import FAMILIES
from mecopt.solvers.engines.core import annealing
from mecopt.solvers.engines.core.compiling import kernel, python, record
from mecopt.solvers.engines.core.compiling.tiering import Kernel, compiled_first

seeds = st.integers(0, 2**32)
wholes = st.integers(-(2**63), 2**63 - 1)


def both_ways(work):
    """What it gives as Python, and compiled. A repr tells -0.0 from 0.0, and equates nans."""
    calls = []

    def as_python(self, *arguments):
        calls.append(self)
        return python.run(self.marked, arguments, math.inf)

    with mock.patch.object(Kernel, "__call__", as_python):
        uncompiled = repr(work())
    with compiled_first():
        return uncompiled, repr(work()), calls


def answer(problem, strategy="branch-and-bound", **options):
    try:
        result = mecopt.solve(problem, strategy, time_limit=math.inf, **options)
    except mecopt.MecoptError as error:
        return str(error)
    schedule = [np.asarray(array).tolist() for array in vars(result.schedule).values()]
    history = [step[1:] for step in result.history]
    return result.status, result.objective, result.lower_bound, result.iterations, schedule, history


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=3)
@given(seeds, st.integers(5, 8))
def test_every_family(family, seed, count):
    # Beyond 6 tasks, budgets are relaxed for so many seconds, and so further when compiled.
    problem = mecopt.generate(5 if family == "battery" else count, seed, family=family)
    uncompiled, compiled, calls = both_ways(lambda: answer(problem, seed=seed))
    assert calls
    assert uncompiled == compiled


@pytest.mark.filterwarnings("ignore::mecopt.InputWarning")
@settings(max_examples=60)
@given(seeds, st.sampled_from([0.3, 3]), st.sampled_from(["branch-and-bound", "random"]))
def test_any_frame(seed, decades, strategy):
    frame = any_frame(seed, decades, count=12)
    uncompiled, compiled, calls = both_ways(lambda: answer(frame, strategy))
    assert calls
    assert uncompiled == compiled


@settings(max_examples=25)
@given(seeds, st.sampled_from([0, 3]), st.booleans())
def test_any_mix(seed, decades, ties):
    problem = mix(seed, decades=decades, ties=ties)
    uncompiled, compiled, _ = both_ways(lambda: answer(problem, seed=seed))
    assert uncompiled == compiled


@pytest.mark.parametrize(
    "strategy", ["exhaustive", "alternating:power_solver=closed-form", "annealing:evaluations=10"]
)
@settings(max_examples=4)
@given(seeds)
def test_other_strategies(strategy, seed):
    problem = mix(seed, most_tasks=3)
    uncompiled, compiled, _ = both_ways(lambda: answer(problem, strategy, seed=seed))
    assert uncompiled == compiled


@kernel
def _draw(states, numbers):
    for i in range(len(numbers)):
        numbers[i] = annealing.uniform(states[0])


@given(wholes)
@example(2**63 - 1)
def test_random_numbers(seed):
    def work():
        states, numbers = np.array([(seed,)], record("", "seed")), np.zeros(20)
        _draw(states, numbers)
        return states.tolist(), numbers.tolist()

    uncompiled, compiled, _ = both_ways(work)
    assert uncompiled == compiled


@kernel
def _overflow(pairs, bit):
    a, b = pairs[0].a, pairs[0].b
    pairs[0].a *= b
    pairs[0].b = a + b
    return a << bit, 1 << bit, (a * 6364136223846793005 + b) >> 11, a >> bit


@given(wholes, wholes, st.integers(0, 63))
@example(2**63 - 1, 2**63 - 1, 63)
def test_whole_numbers_that_overflow(a, b, bit):
    def work():
        pairs = np.array([(a, b)], record("", "a b"))
        return _overflow(pairs, bit), pairs.tolist()

    uncompiled, compiled, _ = both_ways(work)
    assert uncompiled == compiled


@kernel
def _arithmetic(x, y, n):
    powers = x**2, x**3, x**n, abs(x) ** y, (1 + abs(x)) ** -2
    return x / y, powers, math.exp(x), math.expm1(x), math.log(x), math.log1p(x), math.sqrt(x)


@settings(max_examples=300)
@given(st.floats(), st.floats(), st.integers(0, 9))
@example(0.0, 0.0, 0)
@example(1.0, -0.0, 1)
@example(1e300, 2.0, 9)
def test_arithmetic_where_python_would_raise(x, y, n):
    uncompiled, compiled, _ = both_ways(lambda: _arithmetic(x, y, n))
    assert uncompiled == compiled
