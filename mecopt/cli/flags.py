"""Arguments that several commands share, alone or in groups (see `groups.spread`)."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Argument, Option

from mecopt.cli.terminal import results_only
from mecopt.files.loading import load_changed
from mecopt.files.tables.optional import optional_units
from mecopt.files.tables.source import Hints
from mecopt.models.errors import bad_input, unknown, warn
from mecopt.models.problem import Problem
from mecopt.models.problem.fields import Delay, Sharing
from mecopt.models.quantities import units
from mecopt.solvers.contract.plugins import load_plugin

File = Annotated[
    Path,
    Argument(
        metavar="FILE",
        help="A problem or a frame (.toml, .json), a task table (.csv, .tsv, .xlsx), a task "
        "graph (.dot, .gv, .graphml) or a data set (.npz, .mat, .jsonl).",
    ),
]
Columns = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="FIELD=HEADER[:UNIT]",
        help="A table's column, or a graph's node attribute, for name, bits, cycles_per_bit, "
        f"cycles or device; or for {', '.join(optional_units())}, which may stand alone. "
        "Repeatable.",
    ),
]
Setting = Annotated[
    Path | None,
    Option(
        "--setting",
        metavar="FILE",
        help="A table's or a graph's problem file, without tasks.",
    ),
]
Encoding = Annotated[
    str | None, Option("--encoding", metavar="NAME", help="If not Unicode or Windows-1252.")
]
Decimal = Annotated[
    str | None, Option("--decimal", metavar="MARK", help='A table\'s "." or ",", if in doubt.')
]
Sheet = Annotated[str | None, Option("--sheet", metavar="NAME", help="A workbook's sheet.")]
Draw = Annotated[
    int | None, Option("--draw", metavar="K", help="A data set's row, counted from 0.")
]
Eta = Annotated[
    str | None,
    Option("--eta", metavar="X", help="The weight on energy (s/J for tasks), over the file's."),
]
DelayMeasure = Annotated[
    str | None,
    Option("--delay", metavar="NAME", help=f"{', '.join(get_args(Delay))}: over the file's."),
]
SharingScheme = Annotated[
    str | None,
    Option("--sharing", metavar="NAME", help=f"{', '.join(get_args(Sharing))}: over the file's."),
]
DropPenalty = Annotated[
    str | None,
    Option("--drop-penalty", metavar="S", help="Seconds to drop a task that gives no penalty."),
]
KeepOrder = Annotated[
    bool | None,
    Option(
        "--keep-order/--no-keep-order", help="Run the tasks in the file's order, or in the best."
    ),
]
Divisible = Annotated[
    bool | None,
    Option("--divisible/--no-divisible", help="Let every task be split, or none: over the file's."),
]
TimeLimit = Annotated[str, Option("--time-limit", metavar="S", help="Seconds for each solve.")]
Gap = Annotated[str, Option("--gap", metavar="G", help="The relative gap that counts as optimal.")]
Seed = Annotated[int, Option("--seed", metavar="S", help="For every random choice.")]
Plot = Annotated[
    Path | None, Option("--plot", metavar="OUT", help="Draw it too: .png, .pdf or .svg.")
]
StudyFile = Annotated[Path, Argument(metavar="FILE", help="A study: .toml or .json.")]
Workers = Annotated[int, Option(metavar="N", help="Local processes.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use this Dask scheduler's workers instead.")
]
Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE.py", help="A file of your own strategies. Repeatable."),
]
SPEC = "NAME[:key=value,...]"
Strategy = Annotated[str, Option("--strategy", "-s", metavar=SPEC, help="See `mecopt strategies`.")]
Json = Annotated[bool, Option("--json", help="Print JSON, in SI units.")]


@dataclass(frozen=True)
class Reading:
    """How to read a problem, and what to change in it. Every command that reads one takes these."""

    delay: DelayMeasure = None
    sharing: SharingScheme = None
    drop_penalty: DropPenalty = None
    keep_order: KeepOrder = None
    divisible: Divisible = None
    column: Columns = None
    setting: Setting = None
    encoding: Encoding = None
    decimal: Decimal = None
    sheet: Sheet = None
    draw: Draw = None

    def problem(self, file: Path, eta: str | None = None) -> Problem | Any:
        """The problem, of either kind, that the flags describe."""
        if eta is not None:
            units.quantity(eta, units.WEIGHT, "--eta", zero=True)
        hints = Hints(self.encoding, self.decimal, self.sheet)
        problem = load_changed(
            file, self._changes(), self.column or (), self.setting, hints, self.draw
        )
        if self.divisible is not None:
            problem = problem.replace(divisible=self.divisible)
        if eta is None:
            return problem
        if problem._has_own_etas():
            warn("some devices have an eta of their own, which they keep.", "--eta")
        return problem.replace(eta=eta)

    def _changes(self) -> dict[str, Any]:
        changes: dict[str, Any] = {}
        for key, choices in (("delay", get_args(Delay)), ("sharing", get_args(Sharing))):
            if (word := getattr(self, key)) is not None:
                if word.strip().lower() not in choices:
                    raise unknown(key, word, choices, f"--{key}")
                changes[key] = word
        if (penalty := self.drop_penalty) is not None:
            changes["drop_penalty"] = units.quantity(
                penalty, units.TIME, "--drop-penalty", zero=True
            )
        if self.keep_order is not None:
            changes["keep_order"] = self.keep_order
        return changes


@dataclass(frozen=True)
class Limits:
    """The options that every strategy takes."""

    time_limit: TimeLimit = "30"
    gap: Gap = "1e-6"
    seed: Seed = 0

    def options(self) -> dict[str, Any]:
        """As keywords for `solve`."""
        return {
            "time_limit": seconds(self.time_limit),
            "gap": units.quantity(self.gap, units.FRACTION, "--gap", zero=True),
            "seed": units.whole_number(self.seed, "--seed"),
        }


def seconds(time_limit: str) -> float:
    """The value of --time-limit."""
    if time_limit.strip().lower() == "inf":
        return float("inf")
    return units.quantity(time_limit, units.TIME, "--time-limit")


def check_one_pool(workers: int, scheduler: str | None) -> None:
    """Work runs on local processes or on a cluster."""
    if scheduler is not None and workers != 1:
        raise bad_input("give --workers or --scheduler, not both.")


def load_plugins(files: list[Path] | None) -> None:
    """Register the strategies in these files."""
    with results_only():
        for file in files or ():
            load_plugin(file)
