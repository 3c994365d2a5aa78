"""Which solver a name means, whether it is installed, and how to get it."""

from dataclasses import replace
from importlib import import_module

from mecopt.models.errors import UnsupportedError, bad_input, quoted, unknown
from mecopt.solvers.backends.silence import silenced
from mecopt.solvers.backends.table import (
    BUILT_IN,
    IPOPT,
    IPOPT_LIBRARY,
    SCIP,
    SCIP_LIBRARY,
    Solver,
    solver_table,
)
from mecopt.solvers.contract import clock

_CURES = {
    IPOPT_LIBRARY: IPOPT.install,
    SCIP_LIBRARY: SCIP.install,
    "pymoo": 'pip install ".[baselines]"',
}
_GLOBAL_SOLVERS = ("baron", "couenne")


def missing(module: str) -> str | None:
    """What to do if the solver's module does not import; None if it does."""
    try:
        with clock.paused():
            import_module(module)
    except ImportError as error:
        return f"{module} does not import ({error}). Run: {_CURES[module]}"
    return None


def require(module: str) -> None:
    """Raise `UnsupportedError` if the solver's module does not import."""
    if reason := missing(module):
        raise UnsupportedError(reason)


def solver_named(name: str | Solver) -> Solver:
    """Its row. Any other solver that Pyomo knows gets a row that assumes little."""
    if isinstance(name, Solver):
        return name
    if not isinstance(name, str):
        raise bad_input(f'must be a name, such as "highs", not {quoted(name)}.', "solver")
    if name in BUILT_IN:  # With no need to import plug-ins.
        return BUILT_IN[name]
    if name in (table := solver_table()):
        return table[name]
    with clock.paused():
        import pyomo.environ as pyo

    if name not in pyo.SolverFactory and name not in _GLOBAL_SOLVERS and not _is_available(name):
        known = (each for each in pyo.SolverFactory if each[0] != "_")
        raise unknown("solver", name, dict.fromkeys([*table, *known]))
    for row in table.values():
        # Another interface to the same solver, such as "appsi_highs".
        if row.name in name.split("_"):
            return replace(row, name=name, interface=name, tangents=row.tangents or row is SCIP)
    takes = {"integer", "sos", "nonlinear", *["global"] * (name in _GLOBAL_SOLVERS)}
    return Solver(name, takes=takes, option_file=f"{name}.opt", tangents=True, prints=True)


def installed_solver(name: str) -> Solver:
    """Its row, or an error that says how to get it."""
    solver = solver_named(name)
    if reason := why_missing(solver):
        raise UnsupportedError(reason)
    return solver


def installed_interface(solver: Solver) -> str | None:
    """The first of its interfaces that works here."""
    return next((name for name in solver.interface if _is_available(name, solver.prints)), None)


def why_missing(solver: Solver) -> str | None:
    """How to get it, if it is not installed."""
    if solver.interface[0] in _CURES:
        return missing(solver.interface[0])
    if installed_interface(solver) is not None:
        return None
    cure = f"To get it: {solver.install}" if solver.install else "Install it first."
    return f"Pyomo cannot find the solver {quoted(solver.interface[-1])}. {cure}"


def _is_available(interface: str, prints: bool = False) -> bool:
    if interface in _CURES:
        return not missing(interface)
    with clock.paused():
        import pyomo.environ as pyo
        from pyomo.common.log import LoggingIntercept

        # A licence's check may print a banner.
        with silenced(python_too=prints), LoggingIntercept(module="pyomo"):
            try:
                return bool(pyo.SolverFactory(interface).available(exception_flag=False))
            except Exception:  # Each interface raises in its own way.
                return False
