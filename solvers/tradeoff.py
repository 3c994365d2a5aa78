"""The trade between energy and delay, as η grows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mecopt.models.problem import Problem
from mecopt.models.units import LARGEST, SMALLEST, Quantity
from mecopt.solvers.options import INTERRUPTED
from mecopt.solvers.registry import DEFAULT_STRATEGY
from mecopt.solvers.result import Result
from mecopt.solvers.run import Request, check_problem


@dataclass(frozen=True)
class Tradeoff:
    """One result for each η, rising, and the one at η = 0, where every task has full power."""

    results: tuple[Result, ...]
    full_power: Result

    def to_list(self) -> list[dict[str, Any]]:
        """The points as plain data, full power first, which is what `--json` prints."""
        keys = ("delay", "energy", "objective", "status", "lower_bound", "gap")
        return [
            {"eta": result.problem.eta, "full_power": result is self.full_power}
            | {key: getattr(result, key) for key in keys}
            for result in (self.full_power, *self.results)
        ]


def _telling_etas(problem: Problem) -> list[float]:
    """Four decades, from just below the η at which the first task leaves full power."""
    hardware = problem.hardware
    z = hardware.max_efficiency
    # A second saved at full power costs K (z e^z − e^z + 1) joules; this is within a factor of 2.
    joules_per_second = float((hardware.max_power * z).max())
    first = 10.0 ** math.floor(math.log10(1 / joules_per_second))
    first = min(max(first, SMALLEST), LARGEST / 1e5)
    return [float(f"{eta:.3g}") for eta in first * np.logspace(0, 4, 17)]


def tradeoff(
    problem: Problem,
    etas: Iterable[Quantity] | None = None,
    strategy: str = DEFAULT_STRATEGY,
    **options: Any,
) -> Tradeoff:
    """Solve the problem at several weights η. Each applies to every device, over its own.

    Args:
        problem: What to solve.
        etas: The weights, in s/J. By default 17, where the curve bends.
        strategy: As for `solve`.
        **options: As for `solve`. The time limit is for each point.
    """
    check_problem(problem)
    request = Request.parse(strategy, **options)
    plain = problem.replace(devices=[replace(d, eta=None) for d in problem.devices])
    weighted = [plain.replace(eta=eta) for eta in (_telling_etas(plain) if etas is None else etas)]
    results = []
    for each in (plain.replace(eta=0), *sorted(weighted, key=lambda each: each.eta)):
        results.append(request.run(each))
        if results[-1].stopped == INTERRUPTED:
            raise KeyboardInterrupt
    return Tradeoff(tuple(results[1:]), results[0])
