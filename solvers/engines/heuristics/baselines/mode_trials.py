"""A baseline's run on a frame."""

import math

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.frame import Frame
from mecopt.models.frame.allocation import Allocation
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.batch.scorer import Scores
from mecopt.solvers.engines.core.instance import LOCAL
from mecopt.solvers.engines.frames.solve import ModeScorer
from mecopt.solvers.engines.heuristics.baselines.trials import Trials


class ModeTrials(Trials):
    """Each device stands for a task with one link. Each choice of modes gets its best times."""

    def __init__(self, frame: Frame, options: Options, budget: float = math.inf) -> None:
        super().__init__(1 + (frame.cpu_speed > 0).astype(np.int64), frame.sense, options, budget)
        self.queue, self._scorer = np.arange(len(frame)), ModeScorer(frame)
        self._least, self._offload = math.inf, np.ones(len(frame), bool)

    def places(self, picks: Ints) -> Ints:
        """The link, or the CPU."""
        return np.where(picks == 0, 0, LOCAL)

    def _score(self, orders: Ints, places: Ints) -> tuple[Scores, float]:
        offload = places != LOCAL
        costs = -self._scorer.score(offload, self.options)[0]
        if costs[best := costs.argmin()] < self._least:
            self._least, self._offload = float(costs[best]), offload[best]
        return Scores(costs, np.zeros(len(costs))), self._least

    def _best(self) -> Allocation:
        return self._scorer.allocation(self._offload)
