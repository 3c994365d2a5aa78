"""A task's optional fields, such as its arrival: the columns that are read only on request."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import time
from typing import Any

import numpy as np

from mecopt.files.tables.headers import (
    Meaning,
    is_unsure,
    meaning_of,
    spellings,
    split_brackets,
    squeezed,
)
from mecopt.models.arrays import Floats
from mecopt.models.errors import notice, quoted, warn
from mecopt.models.problem.fields import fields_of
from mecopt.models.problem.tasks import TaskPlace
from mecopt.models.quantities import numerals, units

LIMITS = ("deadline", "max_delay")
_DAY = 86400

_TIMES = "arrival arrivals release generation"
# Other words for a field. Its own name always serves.
_STEMS = {
    "arrival": spellings("task", _TIMES)
    | spellings("task", " ".join(f"{word}time" for word in f"{_TIMES} arrive ready".split())),
    "deadline": spellings("task absolute", "deadline deadlines") | {"due", "duetime", "duedate"},
    "max_delay": spellings("task", "ddl maxdelay maxlatency relativedeadline")
    | {what + end for what in ("delay", "latency") for end in ("limit", "budget", "tolerance")},
    "weight": spellings("task", "weight weights"),
    "drop_penalty": spellings("drop", "penalty"),
    "divisible": spellings("is task", "divisible splittable partitionable") | {"cansplit"},
    "after": spellings("task immediate", "predecessor predecessors pred preds parent parents")
    | spellings("task", "dependency dependencies depends dependson deps"),
}
# Where a header of a task's size has the word "input", that of another size has one of these.
_SIZE_WORDS = {"result_bits": re.compile(r"(?i)results?|output|download")}
_UNIT_WORDS = {
    f"{prefix}{word}": unit
    for prefixes, unit in (([""], "s"), (["m", "milli"], "ms"), (["u", "micro"], "us"))
    for prefix in prefixes
    for word in ("sec", "secs", "second", "seconds")
}
_NO_LIMIT = re.compile(r"\s*(?:([-−–]1(?:[.,]0*)?)|\+?inf(?:inity)?|∞)\s*", re.IGNORECASE)


def optional_units() -> dict[str, str]:
    """Each of these fields, with its SI unit if it has one."""
    return {
        name: field.kind.si_unit if field.kind else ""
        for name, field in fields_of("task").items()
        if field.default is not None or field.lists_tasks
    }


def may_be_empty(field: str) -> bool:
    """Whether a task may give no value for a field that others give."""
    return field in optional_units() and field != "arrival"


def size_meaning(field: str, header: str) -> Meaning | None:
    """Read a header as that of this field, if it is a size, in all the spellings of `bits`."""
    if field not in _SIZE_WORDS or not (word := _SIZE_WORDS[field].search(header)):
        return None
    # The case of a header says whether that of its unit can be trusted.
    like = "INPUT" if word[0].isupper() else "Input" if word[0].istitle() else "input"
    meaning = meaning_of(header.replace(word[0], like, 1))
    return replace(meaning, field=field) if meaning and meaning.field == "bits" else None


def meaning_for(field: str, header: str) -> Meaning:
    """The unit of a header that gives one of these fields, whatever its words."""
    if fields_of("task")[field].kind is not units.SIZE:
        return Meaning(field, stated_unit(header)[1])
    if (meaning := size_meaning(field, header) or meaning_of(header)) and meaning.unit:
        return replace(meaning, field=field)
    unit = split_brackets(header)[1]
    return Meaning(field, unit or None, is_unsure(unit))


def stated_unit(header: str) -> tuple[str, str | None]:
    """A header's words, and what stands in its brackets or the unit of time that ends it."""
    words, unit = split_brackets(header)
    if unit:
        return words, _time_unit(unit) or unit
    for cut in range(len(header) - 1, 0, -1):
        ending = _time_unit(header[cut:])
        begins_word = not header[cut - 1].isalnum() or (
            header[cut - 1].islower() and header[cut].isupper()
        )
        # The s of "deadlines" is no unit, and the min of "delay_min" may be a minimum.
        if begins_word and ending not in (None, "min"):
            return re.sub(r"(?i)[ _]in[ _]$|/$", "", header[:cut]), ending
    return words, None


def _time_unit(text: str) -> str | None:
    """In ARRIVAL (MS) or DeadlineMs, the case is the header's and not the unit's."""
    return units.TIME.find(_UNIT_WORDS.get(text.lower(), text.lower()))


def stated_times(header: str) -> set[str]:
    """A header's units of time. A row of units under it may have added a second."""
    words, last = stated_unit(header)
    return set(filter(None, (_time_unit(unit or "") for unit in (last, stated_unit(words)[1]))))


def optional_meaning(header: str) -> Meaning | None:
    """Which of these fields a header names, if any."""
    words, unit = stated_unit(header)
    key = squeezed(words).lower()
    for field in optional_units():
        if meaning := size_meaning(field, header):
            return meaning
        if key == squeezed(field) or key in _STEMS.get(field, ()):
            return Meaning(field, unit)
    return None


def optional_headers(headers: Iterable[str]) -> dict[str, list[str]]:
    """The headers that could give each of these fields."""
    found: dict[str, list[str]] = {}
    for header in headers:
        if len(header) < 200 and (meaning := optional_meaning(header)):
            found.setdefault(meaning.field, []).append(header)
    return found


def without_marks_for_no_limit(header: str, cells: list[Any]) -> list[Any]:
    """A column of limits, with an empty cell for each −1 or infinity."""
    if set(map(type, cells)) == {str} and not re.search(r"[^0-9.,eE+ ]", "".join(cells)):
        return cells
    kept, count = list(cells), 0
    for index, cell in enumerate(cells):
        if mark := _NO_LIMIT.fullmatch(numerals.narrowed(str(cell))):
            kept[index], count = None, count + bool(mark[1])
    if count:
        rows = f"{count:,} row{'s' * (count > 1)}"
        notice(f"read -1 as no limit, in {rows}", f"column {quoted(header)}")
    return kept


def warn_of_midnight(cells: list[Any], arrivals: Floats, place: TaskPlace) -> None:
    """Times of day that fall by half a day have probably passed into the next."""
    if (isinstance(cells[0], time) or ":" in str(cells[0])) and arrivals.max() < _DAY:
        for index in np.flatnonzero(np.diff(arrivals) < -_DAY / 2)[:1].tolist():
            warn(
                "its time of day is read as the same day's, long before the row above. If midnight "
                "has passed, add the dates.",
                place(index + 1),
            )


def as_argument(field: str, values: Floats | list[Any]) -> Any:
    """A list, or a column whose empty cells are NaN, as `Problem` takes it."""
    if isinstance(values, list):
        return values
    empty = np.isnan(values)
    if field in LIMITS:
        return np.where(empty, math.inf, values)
    return np.where(empty, np.array(None), values).tolist() if empty.any() else values
