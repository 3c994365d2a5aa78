"""A solver through Pyomo's classic interface, told what its row of the table says."""

import io
import math
import re
import subprocess
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.log import LoggingIntercept
from pyomo.common.tempfiles import TempfileManager
from pyomo.opt.solver import SystemCallSolver
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from mecopt.models.errors import (
    InfeasibleError,
    SolverError,
    UnsupportedError,
    describe,
    printable,
    quoted,
    warn,
)
from mecopt.models.formulations.algebra import nonconvex_rows
from mecopt.models.formulations.notation import is_stock
from mecopt.solvers.backends.availability import installed_interface, why_missing
from mecopt.solvers.backends.option_files import unknown_options
from mecopt.solvers.backends.outcome import CONVERGED, FINISHED, SOLVER_LIMIT, Outcome
from mecopt.solvers.backends.reading.components import refusal
from mecopt.solvers.backends.reading.standard_form import StandardForm
from mecopt.solvers.backends.scaling.scaled_copy import ScaledCopy
from mecopt.solvers.backends.scip import check_functions
from mecopt.solvers.backends.silence import silenced
from mecopt.solvers.backends.table import Solver
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import GAP_REACHED, INTERRUPTED, TIME_LIMIT, raising_ctrl_c

_Ending = pyo.TerminationCondition
_ENDINGS = {
    _Ending.optimal: GAP_REACHED,
    _Ending.globallyOptimal: GAP_REACHED,
    _Ending.locallyOptimal: CONVERGED,
    _Ending.feasible: CONVERGED,
    _Ending.maxTimeLimit: TIME_LIMIT,
    _Ending.userInterrupt: INTERRUPTED,
    _Ending.maxIterations: SOLVER_LIMIT,
    _Ending.maxEvaluations: SOLVER_LIMIT,
    _Ending.minFunctionValue: SOLVER_LIMIT,
    _Ending.resourceInterrupt: SOLVER_LIMIT,
    _Ending.intermediateNonInteger: SOLVER_LIMIT,
}
# Some interfaces have no word for a limit. With a point in hand, these are taken as one.
_UNNAMED = (_Ending.unknown, _Ending.other)
_USUAL_ARGUMENT = re.compile(r"(key|keyword argument) '(load_solutions|options|timelimit)'")
# With such an option, "optimal" may mean less than our gap.
_PRUNING_OPTION = re.compile("gap|ratio|allow|cuto|incr", re.IGNORECASE)
# A log has eight digits.
_LOG_ROUNDING = 5e-8
# A solver that counts its threads' time together stops early by the clock on the wall.
_MOST_OF_THE_TIME = 0.4
# Seconds. More would overflow some clocks.
_NO_LIMIT = 5e5


def solve_by_name(
    solver: Solver, deadline: float, gap: float, users: Mapping[str, Any], form: StandardForm
) -> Outcome:
    """Solve a scaled copy, and load the point that it finds. `users` are the user's options."""
    copy = ScaledCopy(form)
    _check_supported(solver, form)
    # A log's numbers have either sign when maximizing.
    copy.model.objective.set_value(form.sign * copy.model.objective.expr)
    copy.model.objective.sense = pyo.minimize
    settings = solver.options | ({solver.gap: gap} if solver.gap else {})
    seconds = max(deadline - clock.now(), 1e-3)
    with raising_ctrl_c() as pressed:
        try:
            results, log = _run(solver, copy, seconds, settings, users)
        except subprocess.TimeoutExpired:
            return Outcome(TIME_LIMIT, None, None, 0)
        except (KeyboardInterrupt, SolverError):
            if not pressed.is_set():
                raise
    if pressed.is_set():
        return Outcome(INTERRUPTED, None, None, 0)
    for option in unknown_options(solver, {**settings, **users}, log):
        warn(f"{solver} has no option {quoted(option)}, and ran without it. Check its spelling.")

    ending, is_late = results.solver.termination_condition, _is_late(deadline, seconds)
    if ending == _Ending.infeasible or (
        ending == _Ending.infeasibleOrUnbounded and _is_boxed(form)
    ):
        if clock.now() >= deadline:  # Some say so of a search that was cut short.
            return Outcome(TIME_LIMIT, None, None, 0)
        raise InfeasibleError(f"the model is infeasible, according to {solver.name}.")
    found = (ending in _ENDINGS or ending in _UNNAMED) and len(results.solution) > 0
    if ending not in _ENDINGS and not found and not (ending in _UNNAMED and is_late):
        raise SolverError(f"{solver.name} stopped with the status {ending}.")
    stopped = _ENDINGS.get(ending, SOLVER_LIMIT)
    # Gurobi catches Ctrl-C itself, and Pyomo's classic interface reports that as a limit.
    if str(results.solver.termination_message).endswith(".interrupted"):
        stopped = INTERRUPTED
    objective = _loaded(solver, copy, results, stopped) if found else None

    least = None if objective is None else form.sign * objective / form.objective.size
    bound = results.problem.lower_bound if solver.bound is None else _logged(solver.bound, log)
    gap = float(users.get(solver.gap, gap)) if solver.gap else 0.0
    if solver.bound is not None and least is not None:
        is_ours = not any(_PRUNING_OPTION.search(key) for key in users if key != solver.gap)
        if stopped == GAP_REACHED and solver.gap and is_ours:
            # A search that is complete logs no bound, but has pruned nothing better than this.
            bound = max(least - gap * abs(least), -math.inf if bound is None else bound)
        elif stopped == CONVERGED and bound is not None:
            is_closed = least - bound <= (gap + 2 * _LOG_ROUNDING) * abs(least)
            stopped = GAP_REACHED if is_closed else SOLVER_LIMIT
        bound = None if bound is None else min(bound, least)
    if stopped == SOLVER_LIMIT and is_late:
        stopped = TIME_LIMIT
    return Outcome(stopped, objective, copy.unscaled(bound and form.sign * bound), 1)


def _is_late(deadline: float, seconds: float) -> bool:
    return deadline - clock.now() <= (1 - _MOST_OF_THE_TIME) * seconds < math.inf


def _is_boxed(form: StandardForm) -> bool:
    """Whether the objective's variables are bounded, so that it is too."""
    ends = (form.bounds(c)[form.sign * a < 0] for c, a in form.objective.linear)
    return form.objective.nonlinear is None and all(map(math.isfinite, ends))


def _run(
    solver: Solver,
    copy: ScaledCopy,
    seconds: float,
    settings: dict[str, Any],
    users: Mapping[str, Any],
) -> tuple[Any, str]:
    """Pyomo's results, and the solver's log."""
    if (name := installed_interface(solver)) is None:
        raise UnsupportedError(why_missing(solver))
    complaints = io.StringIO()
    try:
        with (
            silenced(python_too=solver.prints),
            LoggingIntercept(complaints, "pyomo"),
            TempfileManager.push() as files,
        ):
            interface, limit = pyo.SolverFactory(name), {}
            if seconds < _NO_LIMIT and solver.time_limit is None:
                limit = {"timelimit": math.ceil(seconds)}
            elif seconds < _NO_LIMIT and solver.time_limit is not None:
                settings[solver.time_limit] = seconds
                if isinstance(interface, SystemCallSolver):
                    # Pyomo then kills the program. That is only for one that overruns by far.
                    limit = {"timelimit": math.ceil(3 * seconds + 2)}
            # A user's options may name files in the working folder.
            if isinstance(interface, SystemCallSolver) and not users:
                _work_in(files.create_tempdir(), interface)
            if isinstance(interface, PersistentSolver):
                interface.set_instance(copy.model)
            results = interface.solve(
                copy.model, load_solutions=False, options={**settings, **users}, **limit
            )
            return results, str(getattr(interface, "_log", ""))
    except subprocess.TimeoutExpired:
        raise
    except Exception as error:
        if isinstance(error, TypeError | ValueError) and _USUAL_ARGUMENT.search(str(error)):
            raise UnsupportedError(
                f"{solver.name} does not take a time limit and options as Pyomo's other solvers "
                "do, or hand back its point before loading it. See `mecopt solvers` for others."
            ) from error
        # Pyomo logs what a program printed before it failed.
        last_words = complaints.getvalue().partition("Solver log:")[2].strip().splitlines()[-3:]
        fault = copy.in_original_names(" ".join([describe(error), *map(printable, last_words)]))
        raise SolverError(f"{solver.name} stopped with an error: {fault}") from error


def _work_in(folder: str, program: Any) -> None:
    """Where it fails, Bonmin leaves files in its working folder."""
    usual = program.create_command_line
    program.create_command_line = lambda *arguments: Bunch(**usual(*arguments), cwd=folder)


def _loaded(solver: Solver, copy: ScaledCopy, results: Any, stopped: str) -> float | None:
    """Load the point and give its objective, unless it is only where a search was cut short."""
    results.solver.status = pyo.SolverStatus.ok  # Or Pyomo would not load it.
    copy.model.solutions.load_from(results)
    ignored = copy.violated_discrete()
    if ignored is not None and stopped in FINISHED:
        fault = f"is discrete (an integer or an SOS), which {solver.name} ignored. Use SCIP."
        raise refusal(ignored, fault)
    if ignored is not None or not (stopped in FINISHED or copy.is_feasible()):
        return None
    copy.load_back()
    return copy.objective()


def _logged(pattern: str, log: str) -> float | None:
    try:
        bound = float([match[1] for match in re.finditer(pattern, log)][-1])
    except (IndexError, TypeError, ValueError):
        return None
    return bound - _LOG_ROUNDING * abs(bound)


def _check_supported(solver: Solver, form: StandardForm) -> None:
    """Name the part that a solver does not take. Its own error would name the copy's."""
    name = solver.name
    if "scip" in name:
        check_functions(form)
    if form.ordered_sets and "sos" not in solver.takes:
        raise refusal(form.ordered_sets[0].source, f"is an SOS, which {name} lacks. Use SCIP.")
    integer = next((variable for variable in form.variables if variable.is_integer()), None)
    if integer is not None and "integer" not in solver.takes:
        raise refusal(integer, f"is discrete, and {name} is not. Relax it, fix it, or use SCIP.")
    if "nonlinear" not in solver.takes:
        # HiGHS takes a quadratic objective, but not with integers.
        rows = form.rows if integer is None else [form.objective, *form.rows]
        if curved := [row.source for row in rows if row.nonlinear is not None]:
            raise _not_linear(name, curved)


def _not_linear(solver: str, rows: list[Any]) -> Exception:
    """Name the row that keeps tangents from standing in: one that is not convex, or the user's."""
    nonconvex = nonconvex_rows(rows[0].model())
    for row in rows:
        if row.parent_component().name in nonconvex:
            fault = f"is not convex, as a task is split under slices, so {solver} cannot take it."
            return refusal(row, f"{fault} Use SCIP, or the strategy minlp.")
    row = next((row for row in rows if not is_stock(row.parent_component())), rows[0])
    cure = "Use SCIP. A smooth and convex inequality needs only convex=True."
    return refusal(row, f"is not linear, as {solver} needs it to be. {cure}")
