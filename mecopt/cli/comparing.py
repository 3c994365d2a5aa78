"""The commands that set strategies or weights side by side."""

import sys
from typing import Annotated

from typer import Option

import mecopt
from mecopt.cli import flags
from mecopt.cli.plotting import check_plot, save_plot
from mecopt.cli.terminal import note, print_table, results_only
from mecopt.display.tables import comparison_table, tradeoff_table
from mecopt.files.saving import as_json
from mecopt.solvers.contract.registry import DEFAULT_STRATEGY


def compare(
    *,
    file: flags.File,
    strategy: Annotated[
        list[str] | None,
        Option(
            "--strategy",
            "-s",
            metavar=flags.SPEC,
            help="Repeatable. By default, all but the baselines.",
        ),
    ] = None,
    eta: flags.Eta = None,
    limits: flags.Limits,
    json: flags.Json = False,
    plot: flags.Plot = None,
    plugin: flags.Plugins = None,
    reading: flags.Reading,
) -> None:
    """Run several strategies against the best proven bound.

    \b
    Example:
      mecopt compare examples/paper.toml --time-limit 3
    """
    flags.load_plugins(plugin)
    options = limits.options()
    check_plot(plot)
    problem = reading.problem(file, eta)
    announce = (lambda name: note(f"running {name}")) if sys.stderr.isatty() else None
    with results_only():
        comparison = mecopt.compare(problem, strategy or None, on_start=announce, **options)
    if json:
        print(as_json(comparison.to_list()), end="")
    else:
        print_table(comparison_table(comparison))
    if not comparison.results:
        raise _why_no_schedule(comparison)
    save_plot(plot, "comparison", comparison)


def _why_no_schedule(comparison: mecopt.Comparison) -> mecopt.MecoptError:
    rows = [row for row in comparison if isinstance(row, mecopt.NoResult)]
    for row in rows:
        if row.infeasible:
            return mecopt.InfeasibleError(row.error)
    kind = mecopt.SolverError if any(row.error for row in rows) else mecopt.UnsupportedError
    return kind("no strategy gave a schedule.")


def tradeoff(
    *,
    file: flags.File,
    strategy: flags.Strategy = DEFAULT_STRATEGY,
    time_limit: flags.TimeLimit = "2",
    json: flags.Json = False,
    plot: flags.Plot = None,
    plugin: flags.Plugins = None,
    reading: flags.Reading,
) -> None:
    """Trace energy against delay as eta grows, from full power down.

    \b
    Example:
      mecopt tradeoff examples/paper.toml --plot tradeoff.png
    """
    flags.load_plugins(plugin)
    options = flags.Limits(time_limit).options()
    check_plot(plot)
    problem = reading.problem(file)
    with results_only():
        curve = mecopt.tradeoff(problem, strategy=strategy, **options)
    if json:
        print(as_json(curve.to_list()), end="")
    else:
        print_table(tradeoff_table(curve))
    save_plot(plot, "tradeoff", curve)
