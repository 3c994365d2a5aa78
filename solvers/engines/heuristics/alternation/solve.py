"""A greedy start, then the descent and P3 in turn, within a time limit."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.problem import Problem
from mecopt.models.schedule.one_order import allowed_order
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.convex.fractions import all_or_none, best_split, splittable
from mecopt.solvers.engines.convex.powers import ipopt_seconds
from mecopt.solvers.engines.convex.subproblem import Subproblem
from mecopt.solvers.engines.core.capacity import reserved_links
from mecopt.solvers.engines.core.compiling import Records
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance, Plan, instance_of
from mecopt.solvers.engines.core.orders import starting_orders
from mecopt.solvers.engines.core.simulation import drop_late
from mecopt.solvers.engines.heuristics.alternation import construction, local_search
from mecopt.solvers.engines.heuristics.alternation.workspace import (
    ECONOMICAL,
    FULL,
    ORDER,
    PLACE,
    UNDECIDED,
    hold,
    new_workspace,
    usual_claims,
)

# A step is one task simulated once. This many take a second or a few.
MOST_STEPS = 100_000_000
_STEPS_BETWEEN_CHECKS = 500_000
_PASSES_UNDER_SLICES = 4


class Candidate(NamedTuple):
    """A plan within `max_devices`, and its decisions. It is a schedule only if `late` is 0."""

    plan: Plan
    decisions: Records
    objective: float
    late: float


class PlanSearch:
    """One plan at a time: `start` or `hold` one, `descend`, and read what was `found`."""

    def __init__(self, problem: Problem, instance: Instance) -> None:
        self.problem, self.instance = problem, instance
        self.workspace = new_workspace(problem, instance)
        self._moves = local_search.moves_for(instance)

    def found(self) -> Candidate:
        """A copy of the present plan."""
        workspace, state = self.workspace, self.workspace.state[0]
        plan = Plan(workspace.plan[ORDER].copy(), workspace.plan[PLACE].copy())
        return Candidate(
            plan, workspace.decisions.copy(), float(state["objective"]), float(state["late"])
        )

    def start(self, options: Options, attempt: int = 0) -> bool:
        """Take the best of a few greedy plans. False if the servers cannot take all devices.

        Attempts after the first draw their orders and claims at random, and go at full pace.
        """
        problem, workspace = self.problem, self.workspace
        random = np.random.default_rng([options.seed, attempt])
        if (reserved := reserved_links(problem, random)) is None:
            return False
        for key, usual in zip(("band", "server"), usual_claims(problem), strict=True):
            workspace.claims[key] = usual * random.lognormal(0, min(attempt, 1), len(problem))
        orders = starting_orders(problem)
        tries = [(order, pace) for pace in (FULL, ECONOMICAL) for order in orders]
        if attempt:
            wanted = orders[0] if attempt % 2 else random.permutation(len(problem))
            tries = [(allowed_order(problem, wanted), FULL)]
        best, least = workspace.plan.copy(), (math.inf, math.inf)
        for order, pace in tries:
            if (score := self._build(order, pace, reserved)) <= least:
                best, least = workspace.plan.copy(), score
            if options.should_stop():
                break
        workspace.plan[:] = best
        self.score()
        return True

    def _build(self, order: Ints, slowest: int, reserved: Ints) -> tuple[float, float]:
        workspace = self.workspace
        workspace.plan[ORDER], workspace.plan[PLACE] = order, DROPPED
        workspace.links[:], workspace.pools[:] = 0, 0
        workspace.links["count"][reserved] = 1
        np.add.at(workspace.pools["count"], self.problem.links.server[reserved], 1)
        # A slice depends on the tasks that come later too, so each task gets to choose again.
        for _ in range(_PASSES_UNDER_SLICES if self.problem.sharing == "slices" else 1):
            workspace.clocks[:] = 0.0
            construction.build(self.instance, workspace, slowest)
        self.score()
        return self.drop_late()

    def hold(self, plan: Plan, decisions: Records) -> None:
        """Go on from this plan, with these decisions fixed."""
        hold(self.problem, self.workspace, plan, decisions)
        self.score()

    def score(self) -> tuple[float, float]:
        """The lateness and objective of the workspace, after any change to it."""
        state = self.workspace.state[0]
        self.workspace.claims["place"], state["idle"] = UNDECIDED, 0
        local_search.descend(self.instance, self.workspace, self._moves, 0)
        return float(state["late"]), float(state["objective"])

    def drop_late(self) -> tuple[float, float]:
        """Drop the late tasks that may be dropped. Returns the new `score`."""
        plan, workspace = self.workspace.plan, self.workspace
        drop_late(self.instance, plan[ORDER], plan[PLACE], workspace.decisions, workspace.clocks)
        return self.score()

    def descend(self, options: Options, seconds: float = math.inf, steps: int = MOST_STEPS) -> bool:
        """Make moves that help, for at most so long. Says whether none is left."""
        end = options.elapsed() + seconds
        while steps > 0 and not options.should_stop() and options.elapsed() < end:
            batch = min(steps, _STEPS_BETWEEN_CHECKS)
            if local_search.descend(self.instance, self.workspace, self._moves, batch):
                return True
            steps -= batch
        return False


MOST_ROUNDS = 50
_MOST_ATTEMPTS = 30
_LEAST_GAIN = 1e-7

PowerStep: TypeAlias = Callable[[Plan], Candidate | None]
"""P3: a plan with its best decisions, or None if none were found that meet its deadlines."""


def compiled_step(instance: Instance, options: Options) -> PowerStep:
    """P3 by the compiled solver. It also tries a part of each local task on its first link."""
    subproblem, tasks = Subproblem(instance), instance.tasks
    has_room = (instance.servers["max_devices"] >= len(instance.devices)).all()
    instead = np.where(
        tasks["may_split"] * has_room, instance.devices["first_link"][tasks["device"]], LOCAL
    )

    def step(plan: Plan) -> Candidate | None:
        found = best_split(subproblem, plan, all_or_none(subproblem, plan), options)
        wider = Plan(plan.order, np.where(plan.place == LOCAL, instead, plan.place))
        if (wider.place != plan.place).any() and not options.should_stop():
            cost = found.objective if found else math.inf
            other = best_split(subproblem, wider, [splittable(subproblem, wider)], options, cost)
            found = other if other and other.objective < cost else found
        return found and Candidate(*found, 0.0)

    return step


def ipopt_step(problem: Problem, options: Options) -> PowerStep:
    """P3 by Ipopt, at fractions that the compiled solver chooses.

    Building its model cannot be stopped, so the time for that is kept back.
    """
    with clock.paused():
        from mecopt.solvers.engines.convex.ipopt import decisions_of, timeline_by_ipopt

    options.reserve(min(ipopt_seconds(problem), options.remaining() / 2))

    divide = (
        compiled_step(instance_of(problem), options) if "divisible" in problem.features else None
    )

    def step(plan: Plan) -> Candidate | None:
        fractions = None
        if divide and (divided := divide(plan)):
            plan, kept = divided.plan, divided.decisions["kept"] * (divided.plan.place >= 0)
            fractions = (plan.place >= 0) * (1 - kept) if kept.any() else None
        if (timeline := timeline_by_ipopt(problem, plan, options, fractions)) is None:
            return None
        return Candidate(plan, decisions_of(problem, timeline), timeline.objective, 0.0)

    return step


class Rounds:
    """Yields the best plan after each round, from the first that meets every deadline.

    Attributes:
        stopped: Why it ended, once it has.
    """

    def __init__(
        self, problem: Problem, instance: Instance, options: Options, step: PowerStep
    ) -> None:
        self._search, self._options, self._step = PlanSearch(problem, instance), options, step
        self.stopped = "round limit"

    def __iter__(self) -> Iterator[Candidate]:
        search, options = self._search, self._options
        best, least, attempt = None, math.inf, 0
        for _ in range(MOST_ROUNDS):
            if best is not None:
                search.hold(best.plan, best.decisions)
            elif attempt == _MOST_ATTEMPTS or not search.start(options, attempt):
                self.stopped = "no start was left to try"
                return
            is_over = search.descend(options, options.remaining() / 3)
            moved = search.found()
            # With no time left, a plan that is in time does without P3.
            solved = None if options.should_stop() and not moved.late else self._step(moved.plan)
            before, attempt = least, attempt + 1
            for found in (moved, solved):
                if found is not None and found.late == 0 and found.objective < least:
                    best, least = found, found.objective
            if best is not None:
                yield best
            converged = is_over and least < math.inf and least >= before * (1 - _LEAST_GAIN)
            if stopped := options.should_stop() or ("converged" if converged else None):
                self.stopped = stopped
                return


def improve(best: Incumbent) -> Iterator[None]:
    """Offer each round's schedule, so that an engine is never worse. Yields if it was better."""
    step = compiled_step(best.instance, best.options)
    for found in Rounds(best.problem, best.instance, best.options, step):
        is_better = best.offer(found.plan, found.decisions, found.objective)
        if best.done():
            return
        if is_better:
            yield
