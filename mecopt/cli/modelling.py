"""The command that shows a problem's formulation."""

from pathlib import Path
from typing import Annotated

from typer import Option

import mecopt
from mecopt.cli import flags
from mecopt.cli.terminal import note
from mecopt.models.errors import at, printable


def model(
    *,
    file: flags.File,
    eta: flags.Eta = None,
    out: Annotated[
        Path | None,
        Option("--out", "-o", metavar="OUT", help="Write .txt, .md or .tex; or .nl for a solver."),
    ] = None,
    reading: flags.Reading,
) -> None:
    """Show a problem's formulation as maths, or export it for another solver.

    \b
    Examples:
      mecopt model examples/paper.toml
      mecopt model examples/slices.toml -o slices.tex
      mecopt model examples/queues.toml -o queues.nl
    """
    problem = reading.problem(file, eta)
    with at(printable(str(file))):
        formulation = mecopt.Formulation(problem)
    if out is None:
        print(formulation)
    else:
        note(f"wrote {' and '.join(map(str, formulation.save(out)))}")
