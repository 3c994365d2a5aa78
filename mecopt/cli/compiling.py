"""The command that compiles ahead."""

from typing import Annotated

from typer import Option

import mecopt
from mecopt.cli.terminal import note


def compile(
    workers: Annotated[
        int | None, Option(metavar="N", help="Local processes. By default, one a core.")
    ] = None,
) -> None:
    """Compile every engine now, so that no later solve waits or runs uncompiled.

    \b
    Example:
      mecopt compile
    """
    note(f"every engine is compiled, in {mecopt.compile_engines(workers)}")
