"""Stages of a search take turns, so that both the schedule and the bound improve all the time."""

from collections import deque
from collections.abc import Iterator
from typing import TypeAlias

from mecopt.solvers.engines.best import Best

Stage: TypeAlias = Iterator[None]
"""Yields after some tens of milliseconds of counted work, and ends when it has no more to give."""


def take_turns(best: Best, *stages: Stage) -> None:
    """Until the gap is closed, the time is up or all have ended. The first turn is always taken.

    A stage that is listed twice gets two turns a round.
    """
    waiting = deque(stages)
    while waiting:
        stage = waiting.popleft()
        for _ in stage:
            waiting.append(stage)
            break
        if best.done():
            return
