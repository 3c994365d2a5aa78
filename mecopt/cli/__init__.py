"""The `mecopt` command."""

import logging
import os
import sys
import warnings
from typing import Annotated

import typer

import mecopt
from mecopt.cli import comparing, datasets, modelling, problems, solving, studying
from mecopt.cli.groups import spread
from mecopt.cli.terminal import note
from mecopt.models.errors import InputError, InputWarning, MecoptError

__all__ = ["main"]

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    solving.solve,
    comparing.compare,
    solving.evaluate,
    comparing.strategies,
    problems.generate,
    modelling.model,
    comparing.tradeoff,
    studying.study,
    studying.report,
    datasets.dataset,
    studying.paper,
):
    app.command()(spread(_command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"mecopt {mecopt.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Choose the order and transmit powers of offloaded tasks, to minimize delay + eta x energy.

    Exit codes: 0 with a schedule, 2 for bad input, 1 when no schedule exists or none was found.
    """


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    note(f"warning: {message}")


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and turn our errors into messages and exit codes."""
    for stream in (sys.stdout, sys.stderr):
        # A name must not crash a terminal that cannot show it.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    log, handler = logging.getLogger("mecopt"), logging.StreamHandler()
    log.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = _show_warning
            app(args=arguments, prog_name="mecopt")
    except MecoptError as error:
        note(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    finally:
        log.removeHandler(handler)
