"""A baseline's run on tasks."""

import math

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.one_order import allowed_order
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.batch.scorer import PlanScorer, Scores
from mecopt.solvers.engines.batch.violations import new_usage
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL
from mecopt.solvers.engines.heuristics.baselines.repair import (
    drop_late_each,
    keep_to_arcs,
    keep_to_capacity,
)
from mecopt.solvers.engines.heuristics.baselines.trials import Trials


class PlanTrials(Trials):
    """Plans are repaired, and get their best continuous decisions.

    Args:
        splits: Whether a sent task that is divisible may keep a part.
    """

    def __init__(
        self, problem: Problem, options: Options, budget: float = math.inf, *, splits: bool = True
    ) -> None:
        self.problem, self.scorer = problem, PlanScorer(problem, options, splits=splits)
        self._usage = new_usage(self.scorer.instance)
        owner, may_drop = problem.device, ~problem.must_run
        self._first, self._links = problem.links.start[owner], np.diff(problem.links.start)[owner]
        self._kept = self._links + (problem.hardware.cpu_speed[owner] > 0)
        self._may_drop = bool(may_drop.any())
        super().__init__(self._kept + may_drop, problem.sense, options, budget)
        self.is_timed = bool(problem.arrival.any() or np.isfinite(problem.deadline).any())
        self.queue = allowed_order(problem, np.lexsort((problem.deadline, problem.arrival)))
        longest = np.bincount(owner).max() if problem.sharing == "slices" else len(problem)
        self.order_matters = bool(longest > 1) and not problem.keep_order

    def places(self, picks: Ints, tasks: int | slice = slice(None)) -> Ints:
        """The places that picks stand for: of all tasks, or several of one task."""
        unsent = np.where(picks < self._kept[tasks], LOCAL, DROPPED)
        return np.where(picks < self._links[tasks], self._first[tasks] + picks, unsent)

    def _score(self, orders: Ints, places: Ints) -> tuple[Scores, float]:
        instance = self.scorer.instance
        lines, spots = (np.array(a, np.int64, order="C") for a in (orders, places))
        if self.scorer.is_capacitated:
            keep_to_capacity(instance, lines, spots, self._usage)
        if self.problem.workload.after:
            keep_to_arcs(instance, lines, spots, np.zeros((3, len(self.queue)), np.int64))
        scores = self.scorer.score(lines, spots)
        if self._may_drop and len(late := np.flatnonzero(scores.violation)):
            lines, spots = lines[late], spots[late]
            drop_late_each(instance, lines, spots, self._usage)
            for column, repaired in zip(scores, self.scorer.score(lines, spots), strict=True):
                column[late[: len(repaired)]] = repaired
        return scores, self.scorer.least

    def _best(self) -> Schedule | None:
        return self.scorer.best_schedule()
