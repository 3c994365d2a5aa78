"""Where a general solver's time and precision end."""

from mecopt.solvers.backends.table import Solver
from mecopt.solvers.contract.options import Options

# By this share, a solver's bound may pass a true objective.
ROUNDING = 1e-7
_SECONDS_PER_VARIABLE = 8e-5


def is_too_slow(variables: int, options: Options) -> bool:
    """Building a model and handing it over cannot be stopped half way."""
    return variables * _SECONDS_PER_VARIABLE > options.remaining() + 0.5


def precision_of(solver: Solver) -> str:
    """Why a search stopped that ended short of the gap."""
    return "limit of SCIP's precision" if solver.is_scip else "limit of the solver's precision"
