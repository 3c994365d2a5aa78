"""The convex solver, with pauses, for plans whose matrix stays sparse enough to be quick."""

from collections.abc import Generator

from mecopt.solvers.engines.best import Best
from mecopt.solvers.engines.convex import settling
from mecopt.solvers.engines.convex.decisions import MOST_TASKS
from mecopt.solvers.engines.convex.room import Room, new_room
from mecopt.solvers.engines.plant import Plan
from mecopt.solvers.engines.queues.improving.walker import Draft, Walker

WORK_TO_SETTLE_A_TASK = 600
_USUAL_STEPS, _MOST_FACTOR_A_TASK, _TASK_STEPS_BETWEEN_CHECKS = 25, 300, 10_000


class Polisher:
    """Gives plans their best continuous decisions. Once one is too large, it is not `able`."""

    def __init__(self, best: Best, walker: Walker) -> None:
        self.best, self.walker, self.able = best, walker, len(walker.nodes) <= MOST_TASKS
        self._room: Room | None = None

    def polish(self, draft: Draft, cutoff: float) -> Generator[None, None, Draft]:
        """Offer the plan's best schedule and return it, or the draft if that is no use."""
        best, walker, plan = self.best, self.walker, self.walker.plan(draft)
        steps = min(_TASK_STEPS_BETWEEN_CHECKS // len(plan.order) + 1, _USUAL_STEPS)
        work = steps * len(plan.order) * WORK_TO_SETTLE_A_TASK // _USUAL_STEPS
        room, ending = self._begin(plan, cutoff, steps)
        walker.charge(work)
        while ending == settling.RUNNING:
            if not best.options.should_stop():
                yield
            left = 0 if best.options.should_stop() else -steps
            ending = settling.settle(best.plant, *plan, room, cutoff, left)
            walker.charge(work)
        if ending != settling.SETTLED:
            return draft
        best.offer(plan, room.choices, float(room.outcome[0]["objective"]))
        return walker.adopt(plan, room.choices)

    def _begin(self, plan: Plan, cutoff: float, steps: int) -> tuple[Room, int]:
        plant = self.best.plant
        room = self._room = self._room or new_room(plant)
        ending = settling.settle(plant, *plan, room, cutoff, steps)
        if ending == settling.NEEDS_ROOM:
            needed = int(room.outcome[0]["needed"])
            most = min(_MOST_FACTOR_A_TASK * len(plan.order), settling.MOST_FACTOR_ENTRIES // 2)
            self.able = needed <= most
            if self.able:
                self._room = new_room(plant, needed + needed // 4)
                return self._begin(plan, cutoff, steps)
        return room, ending
