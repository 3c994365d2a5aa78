"""Write the manual's tables that come from declarations: python docs/site/tables.py"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import mecopt
from mecopt.display.text_table import supported_text
from mecopt.models.formulations.choice import FORMULATIONS
from mecopt.solvers.backends.table import BUILT_IN

DOCS = Path(__file__).resolve().parent.parent
GENERATED = re.compile(r"(?<=<!-- from docs/site/tables.py -->\n\n)(\|.*\n)+")


def _code(names: Iterable[str | None]) -> str:
    return ", ".join(f"`{name}`" for name in names if name)


def _methods() -> Iterator[tuple[str, ...]]:
    yield "Strategy", "Does", "Bound", "Features"
    ours = {name: each for name, each in mecopt.strategies().items() if not each.modules}
    for name, each in ours.items():
        yield f"`{name}`", each.summary, each.bound, supported_text(each.supports)
    minlp = ours["minlp"]
    for name, supports in FORMULATIONS.items():
        yield f"`minlp:formulation={name}`", "", minlp.bound, supported_text(supports)
    for name, solver in BUILT_IN.items():
        does = "Gets convex rows as tangent cuts." if solver.needs_tangents else ""
        row = does, minlp.bound, supported_text(minlp.supports)
        if "integer" not in solver.takes:
            row = "Takes no integers: see `relaxation`.", "", "none"
        yield f"`minlp:solver={name}`", *row


def _solvers() -> Iterator[tuple[str, ...]]:
    yield "Solver", "Takes", "Gap", "Time limit", "Its bound is in"
    for name, solver in BUILT_IN.items():
        where = "its log" if solver.bound else "its results"
        yield (
            f"`{name}`",
            ", ".join(solver.takes),
            _code([solver.gap]),
            _code([solver.time_limit]) or "Pyomo's, in whole seconds",
            where if "integer" in solver.takes else "its multipliers",
        )


TABLES = {"strategies.md": _methods, "solvers.md": _solvers}


def refreshed(page: str) -> str:
    """The page's text, with its table as the code now declares it."""
    header, *rows = ("| " + " | ".join(row) + " |\n" for row in TABLES[page]())
    table = "".join([header, "|" + "---|" * header.count(" | ") + "---|\n", *rows])
    text, count = GENERATED.subn(lambda _: table, (DOCS / page).read_text("utf-8"))
    if count != 1:
        raise SystemExit(f"{page} must have one table under the comment that names this file.")
    return text


if __name__ == "__main__":
    for page in TABLES:
        (DOCS / page).write_text(refreshed(page), "utf-8")
