"""A linear model as an .lp or an .mps file.

Pyomo's writers will not do: some solvers misread their names, and their sense in an .mps file.
"""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from mecopt.models.errors import UnsupportedError, printable, quoted, warn
from mecopt.solvers.backends.reading.standard_form import Row, StandardForm

# CBC reads no name of over 100 letters.
_LONGEST = 80
_MISREAD = re.compile(
    r"[^a-z_]|e\d|e$|inf|nan|(min|max)(imi[sz]e|imum)?$|(bound|general|integer|semi)s?$|"
    r"(st|subject|such|to|that|free|gen|int|bin|binary|binaries|sos|end|marker)$",
    re.IGNORECASE,
)
_NOTES = (
    "Written by mecopt. The variables are scaled, and the .col file has their units.",
    "Absolute tolerances can lose 0.1 % of an objective of milliseconds. So give",
    "CBC -increment 0, and HiGHS mip_abs_gap = 0 and mip_feasibility_tolerance = 1e-9.",
)
Terms = list[tuple[int, float]]


class _Column(NamedTuple):
    name: str
    lower: float
    upper: float
    is_integer: bool
    origin: str


class _Row(NamedTuple):
    name: str
    terms: Terms
    relation: str
    limit: float


def over_unit(form: StandardForm, column: int) -> str:
    """A column as a .col file names it, such as `delay/0.002`."""
    size = float(form.sizes[column])
    return printable(form.variables[column].name) + f"/{size!r}" * (size != 1)


def check_linear(form: StandardForm, suffix: str) -> None:
    """Refuse, by name, what these formats cannot hold."""
    cure = f"so the model cannot be written as {suffix}. Write it as .nl."
    for row in (*form.rows, form.objective):
        if row.nonlinear is not None:
            raise UnsupportedError(f"{quoted(row.source.name)} is not linear, {cure}")
    if form.ordered_sets:
        raise UnsupportedError(f"{quoted(form.ordered_sets[0].source.name)} is an SOS, {cure}")


class LinearFile:
    """The scaled columns and rows, under names that every reader takes."""

    def __init__(self, form: StandardForm) -> None:
        self._taken = {"objective", "one", "is_one"}
        self._columns = [self._column(form, k) for k in range(len(form.variables))]
        self._rows = [each for row in form.rows for each in self._sides(form, row)]
        self._goal = [(k, a * form.sizes[k]) for k, a in form.objective.linear]
        self._sign = form.sign
        # Readers disagree on an objective's constant, and some need a term in it, and a row.
        constant = form.objective.constant + form.offset
        if constant or not (self._goal and self._rows):
            one = len(self._columns)
            self._columns.append(_Column("one", 1.0, 1.0, False, "1"))
            self._goal.append((one, constant))
            self._rows.append(_Row("is_one", [(one, 1.0)], "=", 1.0))

    def _name(self, component: str) -> str:
        """finish['a b'] becomes finish(a_b)."""
        plain = re.sub("['\u0300-\u036f]", "", unicodedata.normalize("NFKD", component))
        name = re.sub(r"[^A-Za-z0-9_(),]", "_", plain.replace("[", "(").replace("]", ")"))
        stem = name = ("x_" * bool(_MISREAD.match(name)) + name)[:_LONGEST]
        if name in self._taken:
            name = f"{stem}#{len(self._taken)}"
        self._taken.add(name)
        return name

    def _column(self, form: StandardForm, k: int) -> _Column:
        variable, origin, (lower, upper) = form.variables[k], over_unit(form, k), form.bounds(k)
        if is_integer := variable.is_integer():
            # GLPK refuses an integer whose bounds are not whole.
            lower = math.ceil(lower - 1e-9) if math.isfinite(lower) else lower
            upper = math.floor(upper + 1e-9) if math.isfinite(upper) else upper
        return _Column(self._name(variable.name), lower, upper, is_integer, origin)

    def _sides(self, form: StandardForm, row: Row) -> Iterator[_Row]:
        """A range is two rows, since readers disagree on ranges too."""
        terms = [(k, a * form.sizes[k] / row.size) for k, a in row.linear]
        sides = {"=": row.lower} if row.lower == row.upper else {">=": row.lower, "<=": row.upper}
        sides = {relation: limit for relation, limit in sides.items() if math.isfinite(limit)}
        for relation, limit in sides.items():
            side = ("_lower" if relation == ">=" else "_upper") * (len(sides) == 2)
            yield _Row(self._name(row.source.name + side), terms, relation, limit / row.size)

    def col(self) -> str:
        """By column: its name, a tab, and its variable over its unit."""
        return "".join(f"{column.name}\t{column.origin}\n" for column in self._columns)

    def lp(self) -> str:
        """In CPLEX's format."""

        def line(name: str, terms: Terms, end: str = "") -> str:
            # A term is not broken across lines.
            words = [f"{_number(a, '+')}\0{self._columns[k].name}" for k, a in terms]
            text = " ".join([f" {name}:", *words, end])
            wrapped = textwrap.fill(
                text, 200, subsequent_indent="   ", break_long_words=False, break_on_hyphens=False
            )
            return wrapped.replace("\0", " ")

        lines = [f"\\ {note}" for note in _NOTES]
        lines += ["Minimize" if self._sign > 0 else "Maximize", line("objective", self._goal)]
        lines.append("Subject To")
        lines += [line(r.name, r.terms, f"{r.relation}\0{_number(r.limit)}") for r in self._rows]
        lines.append("Bounds")
        for name, lower, upper, *_ in self._columns:
            above = f" <= {_number(upper)}" if upper < math.inf else " <= +inf"
            lines.append(f" {_number(lower)} <= {name}{above}")
        if integers := [f" {column.name}" for column in self._columns if column.is_integer]:
            lines += ["Generals", *integers]
        return "\n".join([*lines, "End", ""])

    def mps(self) -> str:
        """In the free format, which has no sense that all readers know. So it minimizes."""
        if self._sign < 0:
            warn("an .mps file minimizes, so it holds the negative of this model's objective.")
        entries: list[list[tuple[str, float]]] = [[] for _ in self._columns]
        for k, a in self._goal:
            entries[k].append(("objective", self._sign * a))
        for row in self._rows:
            for k, a in row.terms:
                entries[k].append((row.name, a))
        kinds = {"=": "E", ">=": "G", "<=": "L"}
        lines = [f"* {note}" for note in _NOTES]
        lines += ["NAME mecopt FREE", "ROWS", " N objective"]
        lines += [f" {kinds[row.relation]} {row.name}" for row in self._rows]
        lines.append("COLUMNS")
        for column, own in zip(self._columns, entries, strict=True):
            block = [f" {column.name} {row} {_number(a)}" for row, a in own or [("objective", 0)]]
            if column.is_integer:
                block = [" marker 'MARKER' 'INTORG'", *block, " marker 'MARKER' 'INTEND'"]
            lines += block
        lines += ["RHS", *(f" .rhs {r.name} {_number(r.limit)}" for r in self._rows if r.limit)]
        lines.append("BOUNDS")
        for name, lower, upper, *_ in self._columns:
            lines.append(
                f" LO .b {name} {_number(lower)}" if lower > -math.inf else f" MI .b {name}"
            )
            lines.append(
                f" UP .b {name} {_number(upper)}" if upper < math.inf else f" PL .b {name}"
            )
        return "\n".join([*lines, "ENDATA", ""])


def _number(value: float, sign: str = "") -> str:
    return f"{float(value) + 0.0:{sign}}".removesuffix(".0")
