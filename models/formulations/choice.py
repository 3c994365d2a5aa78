"""The formulations of P1, and which of them a problem gets."""

from typing import Literal

from mecopt.models.errors import UnsupportedError, no_meaning, unknown
from mecopt.models.formulations import general, joint
from mecopt.models.frame import AnyProblem
from mecopt.models.problem.features import FRAME, refusal

Name = Literal["positional", "big-m"]

# The first that supports a problem is its default.
FORMULATIONS = {"positional": joint.SUPPORTS, "big-m": general.SUPPORTS}


def formulation_for(problem: AnyProblem, asked: str | None = None) -> str:
    """The one that was asked for, or the default. A frame has only its own, "frame"."""
    if asked is not None and asked not in FORMULATIONS:
        raise unknown("formulation", asked, FORMULATIONS)
    if problem.features <= FRAME:
        if asked is not None:
            raise no_meaning("formulation", problem.kind, "It has one model, with no order in it.")
        return "frame"
    fitting = [name for name, supports in FORMULATIONS.items() if problem.features <= supports]
    if asked is None and fitting:
        return fitting[0]
    if asked in fitting:
        return asked
    name = asked or "big-m"
    cure = "".join(f' Use formulation="{other}".' for other in fitting)
    reason = refusal(problem, FORMULATIONS[name])
    raise UnsupportedError(f"the {name} formulation cannot state this problem: {reason}{cure}")
