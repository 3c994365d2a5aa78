"""The constructive start and the descent, from Python and within a time limit.

Alternating minimization on the general model: the descent and P3, in turn.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.problem import Problem
from mecopt.models.schedule.johnson import johnson_order
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.ipopt_plans import choices_of, timeline_by_ipopt
from mecopt.solvers.engines.convex.powers import ipopt_seconds
from mecopt.solvers.engines.convex.subproblem import Settler
from mecopt.solvers.engines.core.capacity import reserved_links
from mecopt.solvers.engines.core.compiling import Records
from mecopt.solvers.engines.core.instance import DROPPED, Plan, Plant
from mecopt.solvers.engines.heuristics.alternation import construction, local_search
from mecopt.solvers.engines.heuristics.alternation.workspace import (
    FULL,
    ORDER,
    PLACE,
    THRIFTY,
    UNDECIDED,
    hold,
    new_board,
    usual_claims,
)

# A step is one task played once. This many take a second or a few.
MOST_STEPS = 100_000_000
_STEPS_BETWEEN_CHECKS = 500_000
_PASSES_UNDER_SLICES = 4


class Found(NamedTuple):
    """A plan within `max_devices`, and its decisions. It is a schedule only if `late` is 0."""

    plan: Plan
    choices: Records
    objective: float
    late: float


class PlanSearch:
    """One plan at a time: `start` or `hold` one, `descend`, and read what was `found`."""

    def __init__(self, problem: Problem, plant: Plant) -> None:
        self.problem, self.plant = problem, plant
        self.board, self._moves = new_board(problem, plant), local_search.moves_for(plant)

    def found(self) -> Found:
        """A copy of the present plan."""
        board, state = self.board, self.board.state[0]
        plan = Plan(board.plan[ORDER].copy(), board.plan[PLACE].copy())
        return Found(plan, board.choices.copy(), float(state["objective"]), float(state["late"]))

    def start(self, options: Options, attempt: int = 0) -> bool:
        """Take the best of a few greedy plans. False if the servers cannot seat all devices.

        Attempts after the first draw their orders and claims at random, and go at full pace.
        """
        problem, board = self.problem, self.board
        random = np.random.default_rng([options.seed, attempt])
        if (reserved := reserved_links(problem, random)) is None:
            return False
        for key, usual in zip(("band", "server"), usual_claims(problem), strict=True):
            board.claims[key] = usual * random.lognormal(0, min(attempt, 1), len(problem))
        orders = _orders(problem)
        tries = [(order, pace) for pace in (FULL, THRIFTY) for order in orders]
        if attempt:
            tries = [(orders[0] if attempt % 2 else random.permutation(len(problem)), FULL)]
        best, least = board.plan.copy(), (math.inf, math.inf)
        for order, pace in tries:
            if (score := self._build(order, pace, reserved)) <= least:
                best, least = board.plan.copy(), score
            if options.should_stop():
                break
        board.plan[:] = best
        self.score()
        return True

    def _build(self, order: Ints, slowest: int, reserved: Ints) -> tuple[float, float]:
        board = self.board
        board.plan[ORDER], board.plan[PLACE] = order, DROPPED
        board.links[:], board.pools[:] = 0, 0
        board.links["count"][reserved] = 1
        np.add.at(board.pools["count"], self.problem.links.server[reserved], 1)
        # A slice depends on the tasks that come later too, so each task gets to choose again.
        for _ in range(_PASSES_UNDER_SLICES if self.problem.sharing == "slices" else 1):
            board.clocks[:] = 0.0
            construction.build(self.plant, board, slowest)
        self.score()
        return self.drop_late()

    def hold(self, plan: Plan, choices: Records) -> None:
        """Go on from this plan, with these decisions fixed."""
        hold(self.problem, self.board, plan, choices)
        self.score()

    def score(self) -> tuple[float, float]:
        """The lateness and objective of the board, after any change to it."""
        state = self.board.state[0]
        self.board.claims["place"], state["idle"] = UNDECIDED, 0
        local_search.descend(self.plant, self.board, self._moves, 0)
        return float(state["late"]), float(state["objective"])

    def drop_late(self) -> tuple[float, float]:
        """Drop the late tasks that may be dropped. Returns the new `score`."""
        self.board.clocks[:] = 0.0
        construction.drop_late(self.plant, self.board)
        return self.score()

    def descend(self, options: Options, seconds: float = math.inf, steps: int = MOST_STEPS) -> bool:
        """Make moves that help, for at most so long. Says whether none is left."""
        end = options.elapsed() + seconds
        while steps > 0 and not options.should_stop() and options.elapsed() < end:
            batch = min(steps, _STEPS_BETWEEN_CHECKS)
            if local_search.descend(self.plant, self.board, self._moves, batch):
                return True
            steps -= batch
        return False


def _orders(problem: Problem) -> list[Ints]:
    """By deadline and by arrival, with ties broken by the rule that suits the measure."""
    hardware, owner = problem.hardware, problem.device
    rate = np.nan_to_num(hardware.max_rate)
    np.maximum.at(rate, problem.links.device, problem.links.rate)
    send = problem.bits / np.where(rate > 0, rate, math.inf)[owner] / hardware.lane_count
    run = problem.cycles / problem.capacity.speed.sum()
    if problem.delay.endswith("sum"):
        size = send + run
        size = np.bincount(owner, size)[owner] if problem.delay == "device-sum" else size
        rule = -problem.urgency / np.maximum(size, 1e-100)
    else:
        rule = johnson_order(send, run).argsort().astype(np.float64)
    by_arrival = np.lexsort((rule, problem.arrival))
    if np.isinf(problem.deadline).all():
        return [by_arrival]
    return [np.lexsort((rule, problem.arrival, problem.deadline)), by_arrival]


MOST_ROUNDS = 50
_MOST_ATTEMPTS = 30
_LEAST_GAIN = 1e-7

PowerStep: TypeAlias = Callable[[Plan], Found | None]
"""P3: a plan with its best decisions, or None if none were found that meet its deadlines."""


def compiled_step(plant: Plant, options: Options) -> PowerStep:
    """P3 by the compiled solver."""
    settler = Settler(plant)

    def step(plan: Plan) -> Found | None:
        if settler.settle(plan, options) != driver.SETTLED:
            return None
        return Found(plan, settler.room.choices.copy(), settler.objective, 0.0)

    return step


def ipopt_step(problem: Problem, options: Options) -> PowerStep:
    """P3 by Ipopt. Building its model cannot be stopped, so the time for that is kept back."""
    options.reserve(min(ipopt_seconds(problem), options.remaining() / 2))

    def step(plan: Plan) -> Found | None:
        if (timeline := timeline_by_ipopt(problem, plan, options)) is None:
            return None
        return Found(plan, choices_of(problem, timeline), timeline.objective, 0.0)

    return step


class Rounds:
    """Yields the best plan after each round, from the first that meets every deadline.

    Attributes:
        stopped: Why it ended, once it has.
    """

    def __init__(self, problem: Problem, plant: Plant, options: Options, step: PowerStep) -> None:
        self._search, self._options, self._step = PlanSearch(problem, plant), options, step
        self.stopped = "round limit"

    def __iter__(self) -> Iterator[Found]:
        search, options = self._search, self._options
        best, least, attempt = None, math.inf, 0
        for _ in range(MOST_ROUNDS):
            if best is not None:
                search.hold(best.plan, best.choices)
            elif attempt == _MOST_ATTEMPTS or not search.start(options, attempt):
                self.stopped = "no start was left to try"
                return
            is_over = search.descend(options, options.remaining() / 3)
            moved = search.found()
            # With no time left, a plan that is in time does without P3.
            settled = None if options.should_stop() and not moved.late else self._step(moved.plan)
            before, attempt = least, attempt + 1
            for found in (moved, settled):
                if found is not None and found.late == 0 and found.objective < least:
                    best, least = found, found.objective
            if best is not None:
                yield best
            converged = is_over and least < math.inf and least >= before * (1 - _LEAST_GAIN)
            if stopped := options.should_stop() or ("converged" if converged else None):
                self.stopped = stopped
                return
