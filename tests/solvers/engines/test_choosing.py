"""Which engine a problem gets."""

import pytest
from honesty import optimum
from hypothesis import given, settings
from hypothesis import strategies as st
from mixes import mix

import mecopt
from mecopt.solvers.engines.best import Best
from mecopt.solvers.engines.choosing import engine_for
from mecopt.solvers.engines.plant import plant_of


@pytest.mark.parametrize(
    ("family", "changes", "engine"),
    [
        ("deadlines", {}, "queues.windows.search"),
        ("energy", {}, "queues.windows.search"),
        ("arrivals", {}, "queues.windows.search"),
        ("arrivals", {"max_delay": 1.0}, "queues.search"),
        ("deadlines", {"drop_penalty": 1.0}, "queues.search"),
        ("latency", {}, "queues.sums.search"),
        ("latency", {"cpu_speed": 6e8}, "queues.search"),
        ("servers", {}, "queues.parallel.search"),
        ("crowd", {"servers": [mecopt.Server(latency=1e-4)]}, "queues.crowd.search"),
        ("stream", {}, "queues.search"),
        ("cell", {}, "slices.auction"),
        ("city", {"delay": "task-sum", "max_delay": 9.0}, "slices.auction"),
        ("cells", {"devices": 3}, "slices.bundles.search"),
        ("cells", {"delay": "makespan"}, "slices.horizon.search"),
    ],
)
def test_each_kind_of_problem_has_its_engine(family, changes, engine):
    chosen = engine_for(plant_of(mecopt.generate(6, family=family, **changes)))
    assert chosen.__name__ == f"mecopt.solvers.engines.{engine}"


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.booleans())
def test_the_chosen_engine_by_itself_proves_the_optimum(seed, alone):
    best = Best(problem := mix(seed, alone=alone), mecopt.Options())
    engine_for(best.plant).search(best)
    assert best.proven
    assert best.cost == pytest.approx(optimum(problem)[0], rel=1e-6)
