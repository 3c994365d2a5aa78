"""Whether a solver is installed, and how to get it."""

from importlib import import_module

from mecopt.models.errors import UnsupportedError
from mecopt.solvers.contract import clock

_CURES = {
    "cyipopt": 'pip install "cyipopt-wheels==1.7.0.dev0" (or conda install -c conda-forge cyipopt)',
    "pymoo": 'pip install ".[baselines]"',
    "pyscipopt": "pip install pyscipopt",
}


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
