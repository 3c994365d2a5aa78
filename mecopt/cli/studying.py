"""The commands that solve many problems."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import mecopt
from mecopt.cli import flags
from mecopt.cli.terminal import note, print_table, progress_bar, results_only
from mecopt.display.text_table import TextTable

if TYPE_CHECKING:
    import pandas as pd

Out = Annotated[Path, Option("--out", "-o", metavar="DIR", help="The folder to write to.")]


def study(
    file: flags.StudyFile,
    out: Out,
    workers: flags.Workers = 1,
    scheduler: flags.Scheduler = None,
    plugin: flags.Plugins = None,
) -> None:
    """Compare strategies on many problems, with a report. Run it again to resume.

    \b
    Example:
      mecopt study examples/study.toml --out study --workers 2
    """
    flags.load_plugins(plugin)
    flags.check_one_pool(workers, scheduler)
    try:
        with progress_bar("rows") as progress, results_only():
            table = mecopt.study(file, out, workers=workers, scheduler=scheduler, progress=progress)
    except KeyboardInterrupt:
        note("Interrupted. Finished work is stored: run the same command again to go on.")
        raise typer.Exit(130) from None
    _summarize(table)
    note(f"wrote {out / 'results.csv'} and {out / 'report.html'}")


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A finished study's folder.")],
) -> None:
    """Draw a study's figures and tables again from its results. Nothing is solved.

    \b
    Example:
      mecopt report study
    """
    _summarize(mecopt.report(folder))
    note(f"wrote {folder / 'report.html'}, and the figures and tables beside it")


def _summarize(table: "pd.DataFrame") -> None:
    from mecopt.studies.manifest import Record
    from mecopt.studies.reporting import statistics
    from mecopt.studies.reporting.rows import completed

    record = Record.attached(table)
    assert record is not None
    # The terminal names strategies as the command line does.
    print_table(
        statistics.summary(completed(record, table), (), replace(record.manifest, labels={}))
    )
    for strategy, status, count, reason in statistics.troubles(table).rows:
        note(f"warning: {strategy}, {count} rows with the status {status}: {reason}")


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
