"""A solver's point is held to the model's rows. Where a big M let it through, we branch."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Literal

from mecopt.models.errors import InfeasibleError, SolverError, quoted, warn
from mecopt.models.formulations.algebra import Model
from mecopt.solvers.backends.feasibility.violations import Miss, first_miss
from mecopt.solvers.backends.outcome import Outcome, with_offset
from mecopt.solvers.backends.reading.components import check_is_model
from mecopt.solvers.backends.reading.standard_form import FlatModel
from mecopt.solvers.backends.reading.variables import interval, saved_values, values_kept_on_failure
from mecopt.solvers.backends.scaling.typical_sizes import sized
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import GAP_REACHED, TIME_LIMIT

# A range for each integer variable that was branched on.
_Branch = tuple[tuple[Any, float, float], ...]
# What becomes of a miss that cannot be mended. A caller that checks the point itself ignores it.
Response = Literal["refuse", "warn", "ignore"]
_TOLERANCE_OPTION = re.compile(r"tol$|^numerics/|bound_relax")


def response_to_a_miss(options: Iterable[str]) -> Response:
    """Whoever sets a solver's tolerances gets the point that they allow."""
    return "warn" if any(map(_TOLERANCE_OPTION.search, options)) else "refuse"


def solve_held(
    model: Model,
    solve: Callable[[FlatModel], Outcome],
    deadline: float,
    response: Response = "ignore",
) -> Outcome:
    """Call `solve`, which loads its point, until a point meets the rows."""
    check_is_model(model)
    with values_kept_on_failure(model):
        flat, first, miss = _solve_once(model, solve, response)
        if miss is not None:
            first = _branch(model, solve, deadline, response, flat, first, miss)
    return with_offset(first, flat.offset)


def _solve_once(
    model: Model, solve: Callable[[FlatModel], Outcome], response: Response
) -> tuple[FlatModel, Outcome, Miss | None]:
    """The miss, if any, has an integer to branch on."""
    tiny: dict[int, float] = {}
    while True:
        flat = sized(model, tiny)
        outcome = solve(flat)
        miss = None if outcome.objective is None else first_miss(flat)
        if miss is None or miss.integer is not None:
            return flat, outcome, miss
        # A user's own tolerances are meant in the user's own units.
        if response == "warn" or miss.tiny.keys() <= tiny.keys():
            break
        tiny |= miss.tiny
    fault = (
        f"the solver's point misses {quoted(miss.name)} by {miss.amount:.3g}, which its tolerances "
        "let through. Give the row and its variables a scaling_factor, or use other units."
    )
    if response == "refuse":
        raise SolverError(fault)
    if response == "warn":
        warn(fault)
    return flat, outcome, None


def _branch(
    model: Model,
    solve: Callable[[FlatModel], Outcome],
    deadline: float,
    response: Response,
    flat: FlatModel,
    root: Outcome,
    miss: Miss,
) -> Outcome:
    """Depth first. A fixed integer is a plain number to the solver, so nothing leaks past it."""

    def signed(bound: float | None, otherwise: float) -> float:
        return otherwise if bound is None else flat.sign * bound

    waiting = [(signed(root.bound, -math.inf), each) for each in _split((), miss.integer)]
    least, floor, load_best = math.inf, math.inf, None
    stopped, nodes = root.stopped, root.iterations
    while waiting:
        bound, branch = waiting.pop()
        if stopped == GAP_REACHED and bound < least and clock.now() >= deadline:
            stopped = TIME_LIMIT
        if bound < least and stopped in (GAP_REACHED, "converged"):
            try:
                with _within(branch):
                    _, outcome, again = _solve_once(model, solve, response)
                    children = [] if again is None else _split(branch, again.integer)
            except InfeasibleError:
                continue
            bound = max(bound, signed(outcome.bound, bound))
            stopped, nodes = outcome.stopped, nodes + outcome.iterations
            if again is not None:
                waiting += [(bound, each) for each in children]
                continue
            if signed(outcome.objective, math.inf) < least:
                least, load_best = signed(outcome.objective, math.inf), saved_values(model)
        floor = min(floor, bound)
    if floor == math.inf:
        raise InfeasibleError("the model is infeasible: no point meets all of its constraints.")
    if load_best is not None:
        load_best()
    objective, proven = (flat.sign * x if math.isfinite(x) else None for x in (least, floor))
    return Outcome(stopped, objective, proven, nodes)


def _split(branch: _Branch, variable: Any) -> list[_Branch]:
    """Below its present value, above it, and at it."""
    (low, high), value = interval(variable), variable.value
    ranges = ((low, value - 1), (value + 1, high), (value, value))
    return [(*branch, (variable, *ends)) for ends in ranges if ends[0] <= ends[1]]


@contextmanager
def _within(branch: _Branch) -> Iterator[None]:
    with ExitStack() as undo:
        for variable, low, high in branch:
            undo.callback(setattr, variable, "bounds", (variable.lower, variable.upper))
            variable.bounds = low, high
            if low == high:
                undo.callback(variable.unfix)
                variable.fix(low)
        yield
