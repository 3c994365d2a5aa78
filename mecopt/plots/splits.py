"""How every chart marks the two parts of a split task."""

from mecopt.models.schedule.graph import Node
from mecopt.solvers.contract.result import Result

SPLIT = "#E6B8D7"


def split_parts(result: Result) -> dict[Node, float]:
    """Each split task's run on its server and on its CPU, with the fraction that it takes."""
    line, names = result.timeline, result.problem.names
    split = line.is_split.nonzero()[0]
    return {
        (stage, names[task]): part
        for task, sent in zip(split.tolist(), line.fractions[split].tolist(), strict=True)
        for stage, part in (("run", sent), ("local", 1 - sent))
    }


def percent(part: float) -> str:
    """A part never reads as all, or as nothing."""
    return "<1 %" if part < 0.01 else ">99 %" if part > 0.99 else f"{100 * part:.0f} %"
