"""The seam between the kinds of problem, "tasks" and "frame".

A problem and its result each have a `kind`. Shared code asks them for what differs,
or calls a function that has a version for each. It works on *costs*, where less is always better.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

_Value = TypeVar("_Value")


class Sense(NamedTuple):
    """Minimize or maximize.

    Attributes:
        sign: An objective times this is a cost.
        bound: The name of a result's proven bound.
        trivial_bound: On the cost, with no proof needed.
    """

    sign: int
    bound: str
    trivial_bound: float

    def cost(self, objective: float) -> float:
        """An objective or a bound as a cost, or the other way round. It is never −0."""
        return self.sign * objective + 0.0


MINIMIZE = Sense(1, "lower_bound", 0.0)
MAXIMIZE = Sense(-1, "upper_bound", -math.inf)
SENSES = {"tasks": MINIMIZE, "frame": MAXIMIZE}


def by_kind(
    **others: Callable[..., Any],
) -> Callable[[Callable[..., _Value]], Callable[..., _Value]]:
    """Make a function for tasks give way to these, by the kind of its first argument."""

    def decorate(for_tasks: Callable[..., _Value]) -> Callable[..., _Value]:
        versions: dict[str, Callable[..., _Value]] = {"tasks": for_tasks, **others}

        @functools.wraps(for_tasks)
        def chosen(subject: Any, /, *arguments: Any, **keywords: Any) -> _Value:
            return versions[subject.kind](subject, *arguments, **keywords)

        return chosen

    return decorate
