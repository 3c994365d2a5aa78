"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mecopt.cli.terminal import results_only
from mecopt.files.loading import load
from mecopt.models import units
from mecopt.models.errors import warn
from mecopt.models.problem import Problem
from mecopt.solvers.plugins import load_plugin

File = Annotated[
    Path,
    Argument(metavar="FILE", help="A problem (.toml, .json) or a task table (.csv, .tsv, .xlsx)."),
]
Columns = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="FIELD=HEADER[:UNIT]",
        help="A table's column for name, bits, cycles_per_bit, cycles or device. Repeatable.",
    ),
]
Setting = Annotated[
    Path | None, Option("--setting", metavar="FILE", help="A table's problem file, without tasks.")
]
Encoding = Annotated[
    str | None, Option("--encoding", metavar="NAME", help="If not Unicode or Windows-1252.")
]
Decimal = Annotated[
    str | None, Option("--decimal", metavar="MARK", help='A table\'s "." or ",", if in doubt.')
]
Sheet = Annotated[str | None, Option("--sheet", metavar="NAME", help="A workbook's sheet.")]
Eta = Annotated[
    str | None, Option("--eta", metavar="X", help="The weight on energy in s/J, over the file's.")
]
TimeLimit = Annotated[str, Option("--time-limit", metavar="S", help="Seconds for each solve.")]
Gap = Annotated[str, Option("--gap", metavar="G", help="The relative gap that counts as optimal.")]
Seed = Annotated[int, Option("--seed", metavar="S", help="For every random choice.")]
Plot = Annotated[
    Path | None, Option("--plot", metavar="OUT", help="Draw it too: .png, .pdf or .svg.")
]
Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE.py", help="A file of your own strategies. Repeatable."),
]
SPEC = "NAME[:key=value,...]"
Strategy = Annotated[str, Option("--strategy", "-s", metavar=SPEC, help="See `mecopt strategies`.")]
Json = Annotated[bool, Option("--json", help="Print JSON, in SI units.")]


def read_problem(
    file: Path,
    column: list[str] | None,
    setting: Path | None,
    encoding: str | None,
    decimal: str | None,
    sheet: str | None,
    eta: str | None = None,
) -> Problem:
    """The problem that the flags describe."""
    weight = None if eta is None else units.quantity(eta, units.WEIGHT, "--eta", zero=True)
    problem = load(
        file, columns=column or (), setting=setting, encoding=encoding, decimal=decimal, sheet=sheet
    )
    if weight is None:
        return problem
    if any(device.eta is not None for device in problem.devices):
        warn("some devices have an eta of their own, which they keep.", "--eta")
    return problem.replace(eta=weight)


def load_plugins(files: list[Path] | None) -> None:
    """Register the strategies in these files."""
    with results_only():
        for file in files or ():
            load_plugin(file)


def limits(time_limit: str, gap: str = "1e-6", seed: int = 0) -> dict[str, Any]:
    """The options that every strategy takes."""
    unlimited = time_limit.strip().lower() == "inf"
    return {
        "time_limit": (
            float("inf") if unlimited else units.quantity(time_limit, units.TIME, "--time-limit")
        ),
        "gap": units.quantity(gap, units.FRACTION, "--gap", zero=True),
        "seed": units.whole_number(seed, "--seed"),
    }
