"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mecopt.cli.terminal import results_only
from mecopt.files.loading import load
from mecopt.models import units
from mecopt.models.problem import Problem
from mecopt.solvers.plugins import load_plugin

File = Annotated[Path, Argument(metavar="FILE", help="A problem: .toml or .json.")]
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
Json = Annotated[bool, Option("--json", help="Print JSON, in SI units.")]


def read_problem(file: Path, eta: str | None = None) -> Problem:
    """The problem that the flags describe."""
    problem = load(file)
    if eta is None:
        return problem
    return problem.replace(eta=units.quantity(eta, units.WEIGHT, "--eta", zero=True))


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
