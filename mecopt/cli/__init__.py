"""The `mecopt` command."""

import _thread
import io
import logging
import os
import sys
import threading
import warnings
from contextlib import suppress
from importlib import import_module
from typing import Annotated, Any

import typer

import mecopt
from mecopt._command import raise_as_usual, stop_at_once
from mecopt.cli.groups import spread
from mecopt.cli.terminal import note
from mecopt.models.errors import InputError, InputWarning, MecoptError

__all__ = ["main"]

# Each command, and its module.
_COMMANDS = {
    "solve": "solving",
    "compare": "comparing",
    "evaluate": "solving",
    "strategies": "listing",
    "solvers": "listing",
    "generate": "problems",
    "model": "modelling",
    "tradeoff": "comparing",
    "study": "studying",
    "report": "studying",
    "dataset": "datasets",
    "paper": "studying",
    "compile": "compiling",
}


def _app(arguments: list[str]) -> typer.Typer:
    """With only the command that is asked for, if one is, since each takes time to set up."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_top)
    for name in _COMMANDS.keys() & arguments[:1] or _COMMANDS:
        app.command()(spread(getattr(import_module(f"{__name__}.{_COMMANDS[name]}"), name)))
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"mecopt {mecopt.__version__}")
        raise typer.Exit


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
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, io.StringIO())
        # A name must not crash a terminal that cannot show it.
        if hasattr(stream := getattr(sys, name), "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        _run(arguments)
    except BaseException as error:
        if (ending := _ending(error)) is None:
            raise
        code, message = ending
        with suppress(OSError):
            if message:
                note(message)
        _drop_what_cannot_be_written()
        sys.exit(code)


def _run(arguments: list[str] | None) -> None:
    log, handler, hook = logging.getLogger("mecopt"), logging.StreamHandler(), sys.unraisablehook

    def pass_on(lost: Any) -> None:
        """Python would print a Ctrl-C that strikes inside a callback, and carry on."""
        if isinstance(lost.exc_value, KeyboardInterrupt):
            again = threading.Timer(0.05, _thread.interrupt_main)
            again.daemon = True
            again.start()
        else:
            hook(lost)

    try:
        raise_as_usual()
        log.addHandler(handler)
        sys.unraisablehook = pass_on
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = _show_warning
            app = _app(sys.argv[1:] if arguments is None else arguments)
            app(args=arguments, prog_name="mecopt")
    finally:
        stop_at_once()
        log.removeHandler(handler)
        sys.unraisablehook = hook
        sys.stdout.flush()


def _ending(error: BaseException) -> tuple[int, str] | None:
    """The exit code and the message, for whatever is no fault of the program's."""
    cause: BaseException | None = error
    # An import that Ctrl-C cuts short may raise something else.
    while cause is not None and not isinstance(error, SystemExit):
        if isinstance(cause, KeyboardInterrupt):
            return 130, ""
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, MecoptError):
        return 2 if isinstance(error, InputError) else 1, f"error: {error}"
    if isinstance(error, BrokenPipeError):
        return 1, ""
    if isinstance(error, OSError):
        place = error.filename or "the output cannot be written"
        return 2, f"error: {place}: {error.strerror or error}. Check the disk, or write elsewhere."
    if isinstance(error, MemoryError):
        return 1, "error: the memory ran out. Split the problem."
    return None


def _drop_what_cannot_be_written() -> None:
    """Python would try again as it exits, and complain."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
