"""The command that writes a data set."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import mecopt
from mecopt.cli import flags
from mecopt.cli.terminal import note, progress_bar, results_only
from mecopt.display.text_table import count_text


def dataset(
    file: flags.StudyFile,
    out: Annotated[Path, Option("--out", "-o", metavar="FILE", help="A .jsonl, .npz or .mat.")],
    workers: flags.Workers = 1,
    scheduler: flags.Scheduler = None,
    plugin: flags.Plugins = None,
) -> None:
    """Write each draw of a study with its label: the first strategy's schedule, and a bound.

    Run it again to resume.

    \b
    Example:
      mecopt dataset examples/dataset.toml -o cell.npz
    """
    flags.load_plugins(plugin)
    flags.check_one_pool(workers, scheduler)
    try:
        with progress_bar("draws") as progress, results_only():
            counts = mecopt.dataset(
                file, out, workers=workers, scheduler=scheduler, progress=progress
            )
    except KeyboardInterrupt:
        note("Interrupted. Finished work is stored: run the same command again to go on.")
        raise typer.Exit(130) from None
    statuses = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    note(f"wrote {count_text(sum(counts.values()), 'draw')} to {out}: {statuses}")
