"""Whether a general solver's tolerances can resolve a model's numbers."""

from mecopt.models.formulations import frame
from mecopt.models.formulations.algebra import Model, Typical
from mecopt.models.formulations.general.build import build_general
from mecopt.models.formulations.general.horizon import Data
from mecopt.models.formulations.general.scales import check_resolvable
from mecopt.models.frame import AnyProblem
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem


def resolvable_model(data: Data, *, relax: bool = False) -> Model:
    """The model, unless its numbers lie too far apart for a general solver."""
    check_resolvable(data)
    return build_general(data, relax=relax)


def check_model_resolvable(model: Model) -> None:
    """Fail, rather than let a general solver prove something false of a P1. Other models pass."""
    if isinstance(getattr(model, "limits", None), Data):
        check_resolvable(model.limits)
    elif isinstance(getattr(model, "problem", None), AnyProblem):
        _check_problem(model.problem)


@by_kind(frame=frame.check_resolvable)
def _check_problem(problem: Problem) -> None:
    if problem.is_classic:
        Typical.of(problem).check_resolvable(problem)
