"""What the baselines share: a space of choices, a budget of evaluations, and the best so far."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.kinds import Sense
from mecopt.solvers.contract.infeasibility import no_schedule_found
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.batch.scorer import Scores

BUDGET_SPENT = "budget spent"


class _StopError(Exception):
    """Ends a method from inside `score`, wherever it is. Its text says why."""


class Trials(ABC):
    """One run of a baseline, which places tasks or a frame's devices.

    A task's *pick* numbers its places from 0: its device's links, then its CPU, then a drop.

    Attributes:
        counts: How many places each task has.
        movable: The tasks that have several.
        queue: First come, first served: by arrival, then by deadline, then as given; as far as
            arcs and a kept order allow.
        order_matters: False if no two tasks can ever wait for each other, or the order is kept.
        is_timed: Whether there are arrivals or deadlines.
        used: How many plans have been scored.
    """

    queue: Ints
    order_matters = is_timed = False

    def __init__(self, counts: Ints, sense: Sense, options: Options, budget: float) -> None:
        self.counts, self.movable = counts, np.flatnonzero(counts > 1)
        self.options, self.budget, self.used = options, budget, 0
        self.random = np.random.default_rng(options.seed)
        self._sense, self._reported = sense, math.inf

    @abstractmethod
    def places(self, picks: Ints) -> Ints:
        """The places that picks stand for."""

    @abstractmethod
    def _score(self, orders: Ints, places: Ints) -> tuple[Scores, float]:
        """The costs of the first rows, as time allows; and the least cost so far."""

    @abstractmethod
    def _best(self) -> Any:
        """The decisions of that cost, if there are any."""

    def score(self, orders: Ints, places: Ints) -> Scores:
        """Score whole plans, as costs. This ends the run when it must end."""
        count = int(min(len(orders), self.budget - self.used))
        scores, least = self._score(orders[:count], places[:count])
        self.used += len(scores.objective)
        if least < self._reported:
            self._reported = least
            self.options.report(self._sense.cost(least))
        if stopped := BUDGET_SPENT if self.used >= self.budget else self.options.should_stop():
            raise _StopError(stopped)
        return scores

    def run(self, method: Callable[..., None], *settings: int) -> Solution:
        """Run a method until it returns or must stop, and give the best plan that it scored."""
        stopped = "finished"
        try:
            with self.options.interruptible():
                if self.order_matters or len(self.movable):
                    method(self, *settings)
                else:
                    self.score(self.queue[None], self.places(np.zeros_like(self.counts))[None])
        except _StopError as reason:
            stopped = str(reason)
        if (schedule := self._best()) is None:
            tried = f"{self.used:,} evaluation{'s' * (self.used != 1)}"
            raise no_schedule_found(f"{stopped} after {tried}")
        return Solution(schedule, iterations=self.used, stopped=stopped)
