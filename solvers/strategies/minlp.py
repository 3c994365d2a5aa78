"""P1 as it stands, by a general solver."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal

from mecopt.models.errors import InputError
from mecopt.models.formulations.choice import formulation_for
from mecopt.models.formulations.joint.size import too_large
from mecopt.models.frame import AnyProblem
from mecopt.models.problem import Problem
from mecopt.models.problem.features import FRAME, PARTIAL
from mecopt.solvers.backends.availability import solver_named, why_missing
from mecopt.solvers.backends.silence import exclusive
from mecopt.solvers.backends.table import Solver
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.registry import LookedUp, built_in
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.minlp.big_m import solve_big_m
from mecopt.solvers.engines.minlp.frame import solve_frame
from mecopt.solvers.engines.minlp.positional import solve_positional

_SEARCHES: dict[str, Callable[[Any, Options, Solver], Solution]] = {
    "positional": solve_positional,
    "big-m": solve_big_m,
    "frame": solve_frame,
}


def _refusal(
    problem: AnyProblem, options: Options, solver: str | Solver, formulation: str
) -> str | None:
    row, asked = solver_named(solver), _asked(formulation)
    try:
        formulation_for(problem, asked)
    except InputError as error:
        return str(error)
    if "integer" not in row.takes:
        return f"{row} takes no integer variables. Use another solver, or the strategy relaxation."
    return too_large(problem, formulation=asked) or why_missing(row)


def _asked(formulation: str) -> str | None:
    return None if formulation == "auto" else formulation


@built_in("minlp", PARTIAL | FRAME, refuses=_refusal, bound="the solver's")
def minlp(
    problem: Problem,
    options: Options,
    solver: Annotated[str | Solver, LookedUp(solver_named)] = "scip",
    formulation: Literal["auto", "positional", "big-m"] = "auto",
) -> Solution:
    """P1 in Pyomo, solved by SCIP or another general solver."""
    row, search = solver_named(solver), _SEARCHES[formulation_for(problem, _asked(formulation))]
    with exclusive():
        return replace(search(problem, options, row), engine=row.name)
