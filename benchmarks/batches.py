"""Many problems, and many schedules, in one call."""

from statistics import median

import numpy as np
from measure import Table, duration, timed
from peer import algorithm_2

import mecopt


def _each(seconds: float, count: int) -> str:
    return (
        f"{1e6 * seconds / count:,.3g} µs" if seconds < 1e-3 * count else duration(seconds / count)
    )


def batches(draws: int) -> Table:
    """`solve_many` and `evaluate_many`, against loops"""
    yield "work", "each", "against", "each", "ratio"
    problems = [mecopt.generate(20, seed) for seed in range(2_000)]
    mecopt.solve_many(problems[:2])
    algorithm_2(problems[0])
    ours, theirs = [], 0.0
    for first in range(0, 2_000, 400):
        seconds, results = timed(mecopt.solve_many, problems)
        assert all(result.status == "optimal" for result in results)
        ours.append(seconds)
        theirs += timed(lambda part: list(map(algorithm_2, part)), problems[first : first + 400])[0]
    label, ratio = "`solve_many`, 2,000 of the paper's problems", f"{theirs / median(ours):,.0f}"
    yield label, _each(median(ours), 2_000), "CVXPY", _each(theirs, 2_000), ratio
    yield from _scoring("the paper's", problems[0], 100_000)
    yield from _scoring("`latency`", mecopt.generate(20, family="latency"), 10_000)


def _scoring(name: str, problem: mecopt.Problem, count: int) -> Table:
    random = np.random.default_rng(0)
    orders = random.permuted(np.tile(np.arange(20), (count, 1)), axis=1)
    powers = random.uniform(0.2, 1, orders.shape) * problem.max_powers

    def given(row: int) -> float:
        return mecopt.evaluate(problem, orders[row], powers[row]).objective

    def at_best(row: int) -> float:
        return mecopt.evaluate(problem, mecopt.best_powers(problem, orders[row])).objective

    for label, single, arguments in (
        ("with powers", given, [powers]),
        ("at best powers", at_best, []),
    ):
        ours, theirs = [], []
        for first in range(0, 5_000, 1_000):
            seconds, objectives = timed(mecopt.evaluate_many, problem, orders, *arguments)
            rows = range(first, first + 1_000)
            looped, expected = timed(lambda work, some: list(map(work, some)), single, rows)
            assert np.allclose(objectives[rows], expected, rtol=1e-7, atol=0)
            ours, theirs = [*ours, seconds / count], [*theirs, looped / 1_000]
        yield (
            f"`evaluate_many`, {count:,} of {name} {label}",
            _each(median(ours), 1),
            "`evaluate`" if arguments else "`best_powers`, `evaluate`",
            _each(median(theirs), 1),
            f"{median(theirs) / median(ours):,.0f}",
        )


def workers(draws: int) -> Table:
    """`solve_many` on two workers"""
    yield "work", "one worker", "two", "ratio"
    mecopt.solve(mecopt.generate(3), "exhaustive")
    problems = [mecopt.generate(9, seed) for seed in range(2_000)]
    count = int(60 / timed(mecopt.solve_many, problems[:10], "exhaustive")[0] * 10)
    one, two = (
        timed(mecopt.solve_many, problems[:count], "exhaustive", workers=w)[0] for w in (1, 2)
    )
    yield f"{count} `exhaustive` solves at N = 9", duration(one), duration(two), f"{one / two:.2f}"
