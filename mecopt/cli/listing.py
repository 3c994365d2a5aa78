"""The commands that list what there is to solve with."""

import mecopt
from mecopt.cli import flags
from mecopt.cli.terminal import print_table
from mecopt.display.text_table import NONE, TextTable, supported_text
from mecopt.models.errors import printable
from mecopt.models.problem.features import known_features
from mecopt.solvers.backends.availability import installed_interface
from mecopt.solvers.contract.registry import DEFAULT_STRATEGY


def strategies(plugin: flags.Plugins = None) -> None:
    """List the strategies, their options, and the features that they support.

    \b
    Example:
      mecopt strategies --plugin examples/my_strategy.py
    """
    flags.load_plugins(plugin)
    rows = [
        [
            name + (" (default)" if name == DEFAULT_STRATEGY else ""),
            entry.bound,
            supported_text(entry.supports),
            ", ".join(f"{key}={value}" for key, value in entry.defaults.items()),
            entry.summary,
        ]
        for name, entry in mecopt.strategies().items()
    ]
    headers = ["strategy", "bound", "supports", "own options", "note"]
    facts = {
        "all take": "time_limit=30, gap=1e-6, seed=0",
        "all features": ", ".join(sorted(known_features())),
    }
    cells = [[printable(cell) for cell in row] for row in rows]
    print_table(TextTable(headers, cells, facts, tuple(headers)))


def solvers(plugin: flags.Plugins = None) -> None:
    """List the general solvers: which are installed, what they take, and how to get the rest.

    \b
    Example:
      mecopt solvers
    """
    flags.load_plugins(plugin)
    rows = []
    for name, solver in mecopt.solver_table().items():
        is_there = installed_interface(solver) is not None
        cure = "" if is_there else solver.install
        rows.append([name, "yes" if is_there else "no", ", ".join(solver.takes) or NONE, cure])
    headers = ["solver", "installed", "takes", "to get it"]
    facts = {
        "to use one": "mecopt solve FILE -s minlp:solver=NAME",
        "convex rows": "every solver takes them, as tangent cuts if need be",
    }
    cells = [[printable(cell) for cell in row] for row in rows]
    print_table(TextTable(headers, cells, facts, tuple(headers)))
