"""Holds the default strategy to brute force, in whole runs and in runs that are stopped early."""

import itertools
import math
from contextlib import contextmanager
from unittest import mock

import pyomo.environ as pyo
import pytest

import mecopt
from mecopt import InfeasibleError, Options, SolverError
from mecopt.models.problem.origin import origin_of
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.user_models.feasibility_check import largest_term


def optimum(problem):
    """By brute force: its objective and its bound, or two infinities."""
    try:
        result = mecopt.solve(problem, "exhaustive")
    except InfeasibleError:
        return math.inf, math.inf
    return result.objective, result.lower_bound


def stopped_after(looks):
    """The time runs out at that look at the clock, on any machine."""
    count = itertools.count()

    def should_stop(_):
        return "time limit" if next(count) >= looks else None

    return mock.patch.object(Options, "should_stop", should_stop)


@contextmanager
def raw_bounds(problem):
    """Lists every bound that an engine claims for the problem, before a schedule can cap it."""
    claimed, raise_bound = [], Incumbent.raise_bound

    def note(best, bound):
        if best.problem is problem:
            claimed.append(bound)
        raise_bound(best, bound)

    with mock.patch.object(Incumbent, "raise_bound", note):
        yield claimed


def check_default(problem, stops=(0, 2, 7)):
    least, floor = optimum(problem)
    origin = origin_of(problem)
    with raw_bounds(origin.searched) as claimed:
        _check_results(problem, least, floor, stops)
    assert max(claimed, default=0.0) + origin.constant + origin.forgone <= least * (1 + 1e-8)


def _check_results(problem, least, floor, stops):
    assert mecopt.lower_bound(problem) <= least * (1 + 1e-8)
    if least == math.inf:
        with pytest.raises(InfeasibleError):
            mecopt.solve(problem)
        return
    whole = mecopt.solve(problem)
    assert whole.status == "optimal"
    results = [whole]
    for looks in stops:
        try:
            with stopped_after(looks):
                results.append(mecopt.solve(problem))
        except SolverError as error:
            if "though one may exist" not in str(error):
                raise
    for result in results:
        assert result.lower_bound <= least * (1 + 1e-8)
        assert result.objective >= floor * (1 - 1e-8)
        assert result.status != "optimal" or result.objective <= least * (1 + 1.01e-6)


def broken(model):
    """The rows and bounds that its present values violate."""
    limits = [(row, row.body) for row in model.component_data_objects(pyo.Constraint)]
    limits += [(v, v) for v in model.component_data_objects(pyo.Var)]
    return [
        part.name
        for part, body in limits
        for limit, sign in ((part.lb, -1), (part.ub, 1))
        if limit is not None
        and sign * (pyo.value(body) - limit) > 1e-7 * max(largest_term(body), abs(limit))
    ]
