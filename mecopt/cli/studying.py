"""The commands that solve many problems."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import mecopt
from mecopt.cli import flags
from mecopt.cli.terminal import note, print_table, progress_bar, results_only
from mecopt.display.tables import TextTable
from mecopt.models.errors import bad_input

Out = Annotated[Path, Option("--out", "-o", metavar="DIR", help="The folder to write to.")]


def study(
    file: Annotated[Path, Argument(metavar="FILE", help="A study: .toml or .json.")],
    out: Out,
    workers: Annotated[int, Option(metavar="N", help="Local processes.")] = 1,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this Dask scheduler's workers instead.")
    ] = None,
    plugin: flags.Plugins = None,
) -> None:
    """Compare strategies on many problems, with a report. Run it again to resume.

    \b
    Example:
      mecopt study examples/study.toml --out study --workers 2
    """
    from mecopt.studies import statistics

    flags.load_plugins(plugin)
    if scheduler is not None and workers != 1:
        raise bad_input("give --workers or --scheduler, not both.")
    try:
        with progress_bar("rows") as progress, results_only():
            table = mecopt.study(file, out, workers=workers, scheduler=scheduler, progress=progress)
    except KeyboardInterrupt:
        note("Interrupted. Finished work is stored: run the same command again to go on.")
        raise typer.Exit(130) from None
    print_table(statistics.summary(table))
    for strategy, status, count, reason in statistics.troubles(table).rows:
        note(f"warning: {strategy}, {count} rows with the status {status}: {reason}")
    note(f"wrote {out / 'results.csv'} and {out / 'report.html'}")


def paper(
    out: Out,
    draws: Annotated[int, Option(metavar="N", help="Random problems for each claim.")] = 5000,
) -> None:
    """Draw the paper's figures, and measure its claims again.

    \b
    Example:
      mecopt paper --out paper --draws 20
    """
    with progress_bar("steps") as progress:
        claims = mecopt.reproduce_paper(out, draws, progress=progress)
    rows = [[name, *(f"{x:.4g}" for x in rest)] for name, *rest in claims.itertuples(index=False)]
    print_table(TextTable(list(claims.columns), rows, left_aligned=("claim",)))
    note(f"wrote four figures and claims.csv to {out}")
