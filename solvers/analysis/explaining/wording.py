"""Lists, amounts and shared phrases, as they stand in a sentence."""

from collections.abc import Sequence

from mecopt.models.arrays import Ints
from mecopt.models.errors import printable
from mecopt.models.problem import Problem
from mecopt.models.quantities.units import readable

MOST_NAMED = 6


def joined(parts: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def listed(names: Sequence[str]) -> str:
    """The first few of users' names, and how many more there are."""
    shown = [printable(name) for name in names[:MOST_NAMED]]
    if len(names) > MOST_NAMED:
        shown.append(f"{len(names) - MOST_NAMED:,} more")
    return joined(shown)


def examined(tasks: Ints) -> list[int]:
    """All of a few tasks, or the first three of many."""
    return list(tasks[: MOST_NAMED if len(tasks) <= MOST_NAMED else 3].tolist())


def broken_limit(problem: Problem) -> str:
    """What a move does, if it leaves no schedule."""
    if "energy-budget" not in problem.features:
        return "makes a task miss its deadline"
    return "breaks a deadline or a budget" if "deadlines" in problem.features else "breaks a budget"


def kept(problem: Problem) -> str:
    """What a trial leaves as it is: the order, and the places if a task has a choice of them."""
    has_places = problem.features & {"local", "drops", "servers"}
    return "these places and this order" if has_places else "this order"


def amount(seconds: float, objective: float) -> str:
    """A change in the objective, and what part of it that is."""
    if not seconds:
        return "nothing"
    if not objective:
        return readable(seconds, "s", 3)
    percent = float(f"{100 * seconds / objective:.2g}")
    return f"{readable(seconds, 's', 3)} ({percent:g} %)"
