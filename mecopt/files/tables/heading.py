"""The top of a table: which row is the header, the units under it, and what stands above it."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from mecopt.files.tables.grid import IsKnown, header_score, header_text
from mecopt.files.tables.headers import KINDS, meaning_of
from mecopt.files.tables.optional import optional_meaning, size_meaning, stated_times
from mecopt.models.errors import bad_input, notice, quoted
from mecopt.models.problem.fields import fields_of
from mecopt.models.quantities import numerals, units

Row = Sequence[Any]

_UNIT_CELL = re.compile(r"[(\[{]?\s*(?:in )?(.*?)\s*[)\]}]?", re.DOTALL)
_NO_UNIT = {
    "",
    "-",
    "--",
    "–",
    "—",
    "/",
    "#",
    "n/a",
    "none",
    "text",
    "string",
    "str",
    "unit",
    "units",
}
_WORK = ("cycles", "cycles_per_bit")


def read_heading(
    rows: Sequence[tuple[int, Row]], is_known: IsKnown, word: str
) -> tuple[int, list[str]]:
    """Among a table's first rows, the number of the heading's last one, and the headers.

    `word` is what the user calls a row.
    """
    rows = [(number, row) for number, row in rows if any(map(header_text, row))] or rows
    scores = [header_score(row, is_known) for _, row in rows]
    first = last = scores.index(max(scores))
    headers = list(map(header_text, rows[first][1]))
    if first and _are_units(rows[first - 1][1], headers) and _covers(rows[first - 1][1], headers):
        # Units such as "kB" are headers in their own right, and have outscored the real ones.
        first -= 1
        pairs = list(zip_longest(map(header_text, rows[first][1]), headers, fillvalue=""))
        if sum(is_known(f"{top} ({_unit(unit)})") for top, unit in pairs if _unit(unit)) > 1:
            headers = with_units(rows[first][1], headers) or headers
        else:
            headers = [unit or top for top, unit in pairs]
    elif first + 1 < len(rows) and (joined := with_units(headers, rows[first + 1][1])):
        last, headers = first + 1, joined
    _account_for(rows[:first], headers, f"{word} {rows[first][0]}", word)
    return rows[last][0], headers


def with_units(header: Row, below: Row) -> list[str] | None:
    """Headers like "size (kB)", if the row below the header gives the columns' units."""
    if not _are_units(header, below):
        return None
    pairs = zip_longest(map(header_text, header), map(_unit, below), fillvalue="")
    return [_joined(top, unit) for top, unit in pairs][: len(header)]


def _unit(cell: Any) -> str:
    match = _UNIT_CELL.fullmatch(header_text(cell))
    return "" if match is None or match[1].casefold().rstrip(":") in _NO_UNIT else match[1]


def _is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        digits, unit = numerals.split_number(cell)
        return bool(digits) and (not unit or units.is_unit(unit))
    return isinstance(cell, int | float)


def _are_units(header: Row, below: Row) -> bool:
    """A row with a name or a number in it is a task, however much else of it looks like units."""
    if any(not isinstance(cell, str | None) or _is_number(cell) for cell in below):
        return False
    stated = [(header_text(top), _unit(cell)) for top, cell in zip(header, below, strict=False)]
    named = any(
        unit and meaning.field in ("name", "id", "device") and not _quantity(f"{top} ({unit})")
        for top, unit in stated
        if (meaning := meaning_of(top))
    )
    return not named and any(top and units.is_unit(unit) for top, unit in stated)


def _covers(header: Row, below: Row) -> bool:
    """Whether each cell below is a unit under a word, as it would not be under a title."""
    pairs = zip_longest(map(header_text, header), map(_unit, below), fillvalue="")
    return all(top and not _is_number(top) for top, unit in pairs if unit)


def _quantity(header: str) -> str | None:
    meaning = meaning_of(header)
    if meaning and meaning.field in (*_WORK, "work"):
        return "work"
    return meaning.field if meaning and meaning.field in KINDS else None


def _joined(header: str, unit: str) -> str:
    meaning = meaning_of(header)
    if not header or not unit or (meaning and not _quantity(header) and not units.is_unit(unit)):
        return header
    if optional_meaning(header) and stated_times(header) == stated_times(f"({unit})") != set():
        return header
    kind = KINDS.get(meaning.field, units.NUMBER) if meaning else units.SIZE
    if meaning is None and (other := optional_meaning(header)):
        if fields_of("task")[other.field].kind is None:
            return header
        meaning = size_meaning(other.field, header)
    # In the name of a field, these words state no unit.
    is_plain = header.lower() in fields_of("task") and header.lower().endswith(("bits", "cycles"))
    if meaning is None or meaning.unit is None or is_plain:
        return f"{header} ({unit})"
    found = [kind.find(each) or each for each in (meaning.unit, unit)]
    if len({kind.factors.get(each, each) for each in found}) > 1:
        raise bad_input(
            f"the header and the {quoted(unit)} under it give different units. Keep one.",
            f"column {quoted(header)}",
        )
    return header


def _account_for(
    above: Sequence[tuple[int, Row]], headers: list[str], place: str, word: str
) -> None:
    """A title is passed over. Rows with numbers are named, and a table like this one is refused."""
    numeric = [number for number, row in above if any(map(_is_number, row))]
    if not numeric:
        return
    needed = set(map(_quantity, headers)) - {None, "frequency"}
    needed = needed - {"power"} or needed
    for number, row in above:
        fields = {_quantity(header_text(c)) for c in row if isinstance(c, str) and len(c) < 200}
        if needed and needed <= fields and number < numeric[-1] and number not in numeric:
            raise bad_input(
                f"a second header: {word} {number} starts a table too. Join the two, or keep one.",
                place,
            )
    span = f"s {numeric[0]} to {numeric[-1]}" if len(numeric) > 1 else f" {numeric[0]}"
    notice(f"ignored the numbers in {word}{span}, above the header")
