"""Which engine a problem gets."""

import pytest
from honesty import optimum
from hypothesis import given, settings
from hypothesis import strategies as st
from mixes import mix

import mecopt
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import instance_of
from mecopt.solvers.engines.registry import engine_for


@pytest.mark.parametrize(
    ("family", "changes", "engine"),
    [
        ("deadlines", {}, "exact.time_windows.solve"),
        ("energy", {}, "exact.time_windows.solve"),
        ("arrivals", {}, "exact.time_windows.solve"),
        ("arrivals", {"max_delay": 1.0}, "exact.general_queues.solve"),
        ("deadlines", {"drop_penalty": 1.0}, "exact.general_queues.solve"),
        ("latency", {}, "exact.total_completion.solve"),
        ("latency", {"cpu_speed": 6e8}, "exact.general_queues.solve"),
        ("servers", {}, "exact.parallel_servers.solve"),
        ("crowd", {"servers": [mecopt.Server(latency=1e-4)]}, "exact.rejection.solve"),
        ("stream", {}, "exact.general_queues.solve"),
        ("cell", {}, "slicing.assignment.solve"),
        ("city", {"delay": "task-sum", "max_delay": 9.0}, "slicing.assignment.solve"),
        ("cells", {"devices": 3}, "slicing.device_schedules.solve"),
        ("cells", {"delay": "makespan"}, "slicing.makespan_assignment.solve"),
    ],
)
def test_each_kind_of_problem_has_its_engine(family, changes, engine):
    chosen = engine_for(instance_of(mecopt.generate(6, family=family, **changes)))
    assert chosen.__name__ == f"mecopt.solvers.engines.{engine}"


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.booleans())
def test_the_chosen_engine_by_itself_proves_the_optimum(seed, alone):
    best = Incumbent(problem := mix(seed, alone=alone), mecopt.Options())
    engine_for(best.instance).search(best)
    assert best.proven
    assert best.cost == pytest.approx(optimum(problem)[0], rel=1e-6)
