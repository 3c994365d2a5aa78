"""Every timed family as one list, for comparing two checkouts. It uses only public names."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import extensions
import frames
import graphs
import links
import numpy as np
import queues
import slices
import splitting
from families import FAMILIES

import mecopt


class Case(NamedTuple):
    """`prepare` takes a seed and a time limit. It returns the work to time, which gives a gap."""

    prepare: Callable[[int, float], Callable[[], float]]
    limit: float = 10.0
    most_draws: int = 1_000


def _solving(draw: Callable[[int], mecopt.Problem], **options: object) -> Callable:
    def prepare(seed: int, limit: float) -> Callable[[], float]:
        problem = draw(seed)
        return lambda: mecopt.solve(problem, time_limit=limit, **options).gap or 0.0

    return prepare


def _solving_many(seed: int, limit: float) -> Callable[[], float]:
    problems = [mecopt.generate(20, 1_000 * seed + k) for k in range(1_000)]
    return lambda: max(result.gap for result in mecopt.solve_many(problems))


def _scoring(family: str, rows: int, with_powers: bool, seed: int, limit: float) -> Callable:
    problem, random = mecopt.generate(20, seed, family=family), np.random.default_rng(seed)
    orders = random.permuted(np.tile(np.arange(20), (rows, 1)), axis=1)
    powers = [random.uniform(0.2, 1, orders.shape) * problem.max_powers] * with_powers
    return lambda: 0 * mecopt.evaluate_many(problem, orders, *powers)[0]


def _family(name: str, count: int, **changes: object) -> Callable[[int], mecopt.Problem]:
    return partial(mecopt.generate, count, family=name, **changes)


CASES = {f"{name}, 20": Case(_solving(_family(name, 20))) for name in FAMILIES}
CASES["`solve_many`, paper, 20"] = Case(_solving_many)
for name, rows in (("paper", 20_000), ("latency", 500)):
    for label, given in (("with powers", True), ("at best powers", False)):
        CASES[f"`evaluate_many`, {name} {label}"] = Case(partial(_scoring, name, rows, given))
CASES["`exhaustive`, paper, 8"] = Case(_solving(_family("paper", 8), strategy="exhaustive"))
for name in ("paper", "five devices"):
    for count in (100, 1_000, 10_000, 100_000, 1_000_000):
        CASES[f"{name}, {count:,}"] = Case(_solving(_family(name, count)))
for name in ("equal cycles", "nearly equal cycles", "heavy tails"):
    for count in (50, 100):
        CASES[f"{name}, {count}"] = Case(_solving(_family(name, count)), 5.0)
for name, kind in extensions.KINDS.items():
    CASES[f"{name}, 200"] = Case(_solving(_family("paper", 200, devices=10, **kind)))
    CASES[f"{name}, 12"] = Case(_solving(_family("paper", 12, devices=3, **kind)))
for name, draw, count, limit in slices.WORK:
    CASES[f"{name}, {count:,}"] = Case(_solving(partial(draw, count)), limit)
for name, sizes in (queues.SIZES | graphs.SIZES | splitting.SIZES | frames.SIZES).items():
    for count in sizes:
        CASES[f"`{name}`, {count}"] = Case(_solving(_family(name, count)))
CASES["`stream`, 10,000"] = Case(_solving(_family("stream", 10_000)), most_draws=2)
for name, build, sizes, rules in links.WORK:
    large = _solving(lambda _, build=build, sizes=sizes, rules=rules: build(*sizes, **rules))
    CASES[f"many links, {name}, {sizes[0]:,}"] = Case(large, links.LIMIT, most_draws=1)
