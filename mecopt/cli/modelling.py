"""The command that shows a problem's formulation."""

from pathlib import Path
from typing import Annotated, Any, cast

from typer import Option

import mecopt
from mecopt.cli import flags
from mecopt.cli.terminal import note
from mecopt.files.atomic import write_atomically
from mecopt.models.errors import at, bad_input, printable


def model(
    *,
    file: flags.File,
    eta: flags.Eta = None,
    formulation: Annotated[
        str | None,
        Option(metavar="NAME", help="positional or big-m. By default, the first that applies."),
    ] = None,
    relax: Annotated[bool, Option("--relax", help="Let the binaries range over 0 to 1.")] = False,
    rows: Annotated[
        list[str] | None,
        Option("--row", metavar="NAME", help="Only this row, as LaTeX for a slide. Repeat it."),
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            "--out",
            "-o",
            metavar="OUT",
            help="Write .txt, .md or .tex; .nl for a solver; or .lp or .mps if it is linear.",
        ),
    ] = None,
    reading: flags.Reading,
) -> None:
    """Show a problem's formulation as maths, or export it for another solver.

    \b
    Examples:
      mecopt model examples/paper.toml
      mecopt model examples/slices.toml -o slices.tex
      mecopt model examples/queues.toml -o queues.nl
      mecopt model examples/paper.toml --formulation big-m --row sends_in_turn
    """
    if rows and out is not None and out.suffix.lower() != ".tex":
        raise bad_input("gives LaTeX. Write it to a .tex file, or leave out -o.", "--row")
    problem = reading.problem(file, eta)
    with at(printable(str(file))):
        stated = mecopt.Formulation(problem, formulation=cast(Any, formulation), relax=relax)
    if out is None:
        print(stated.rows(*rows) if rows else stated)
    elif rows:
        write_atomically(out, f"{stated.rows(*rows)}\n")
        note(f"wrote {out}")
    else:
        note(f"wrote {' and '.join(map(str, stated.save(out)))}")
