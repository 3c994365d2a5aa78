"""Chosen lines of a formulation, as LaTeX for a slide or a paper."""

import re
import textwrap
from collections.abc import Sequence

from mecopt.display.markup import latex_text
from mecopt.formulas.reading import Line
from mecopt.formulas.typesetting import Sections, latex_maths
from mecopt.models.errors import bad_input, quoted, unknown

_GOALS = {"minimize": r"\min", "maximize": r"\max"}
_LABELS = _GOALS | {"subject to": r"\text{s.t.}"}
# About how many letters fit across a beamer slide of the default size.
_SLIDE = 60
_NEXT_LINE = "\\\\\n  & \\qquad"


class Fragment(str):
    """LaTeX that needs only amsmath. Print it to paste it; a notebook renders it."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)

    def _repr_latex_(self) -> str:
        return str(self)


def chosen_lines(sections: Sections, names: Sequence[str]) -> list[tuple[str, Line]]:
    """Each with its section's title. With no names, they are the objective and every row."""
    named = {x.name: (title, x) for title, lines in sections.items() for x in lines if x.name}
    for name in names:
        if not isinstance(name, str):
            raise bad_input(
                f'takes names one by one, as in "objective", not {quoted(name)}.', "rows"
            )
        if name not in named:
            raise unknown("row", name, named)
    chosen = [named[name] for name in names] or [x for x in named.values() if x[0] in _LABELS]
    for _, line in chosen:
        if not line.formula:
            raise bad_input(
                f"{quoted(line.name)} has no formula, or was changed. Give it one as its doc."
            )
    return chosen


def as_fragment(chosen: list[tuple[str, Line]]) -> Fragment:
    """One `align*`. Conditions stand in a column, unless that would be too wide for a slide."""
    has_goal = any(title in _GOALS for title, _ in chosen)
    room = _SLIDE - 5 * has_goal
    widths = [(_width(x.formula), _width(x.indices) + len(x.remark) + 4) for _, x in chosen]
    is_column = sum(map(max, zip(*widths, strict=True))) <= room
    rows, last = [], ""
    for (title, line), width in zip(chosen, widths, strict=True):
        row = rf"{_LABELS[title]} \quad " if has_goal and title != last and title in _LABELS else ""
        row, last = f"{row}& {_maths(line.formula)}", title
        if condition := _condition(line, room):
            gap = "&&" if is_column else r"\quad" if sum(width) <= room else _NEXT_LINE
            row += f" {gap} {condition}"
        rows.append(f"  {row}")
    return Fragment("\\begin{align*}\n" + " \\\\\n".join(rows) + "\n\\end{align*}")


def _condition(line: Line, room: int) -> str:
    """Its indices, and its remark on as many lines as that takes."""
    parts = [rf"\forall\, {_maths(line.indices)}"] if line.indices else []
    if line.remark:
        pieces = textwrap.wrap(f"({line.remark})", max(room - 6 - len(line.indices), 20))
        parts.append(f" {_NEXT_LINE} ".join(rf"\text{{{latex_text(x)}}}" for x in pieces))
    return r" \ ".join(parts)


def _maths(formula: str) -> str:
    r"""Plain LaTeX lacks the \lt and \gt that a browser needs."""
    return re.sub(r"\\([lg])t\b", lambda m: "<" if m[1] == "l" else ">", latex_maths(formula))


def _width(formula: str) -> float:
    """In letters. Those of a script are smaller, and a sign is wider."""
    small = sum(len(script) for script in re.findall(r"[_^](?:\{[^}]*\}|\w+)", formula))
    return len(formula) - 0.55 * small + 0.5 * len(re.findall("[Σ+−=≤≥]", formula))
