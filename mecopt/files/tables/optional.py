"""A task's optional fields, such as its arrival: the columns that are read only on request."""

import math
import re
from collections.abc import Iterable
from datetime import time
from typing import Any

import numpy as np

from mecopt.files.tables.headers import Meaning, spellings, split_brackets, squeezed
from mecopt.models.arrays import Floats
from mecopt.models.errors import notice, quoted, warn
from mecopt.models.problem.fields import optional_task_fields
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
}
_UNIT_WORDS = {
    f"{prefix}{word}": unit
    for prefixes, unit in (([""], "s"), (["m", "milli"], "ms"), (["u", "micro"], "us"))
    for prefix in prefixes
    for word in ("sec", "secs", "second", "seconds")
}
_NO_LIMIT = re.compile(r"\s*(?:([-−–]1(?:[.,]0*)?)|\+?inf(?:inity)?|∞)\s*", re.IGNORECASE)


def optional_kinds() -> dict[str, units.Kind]:
    """Each of these fields' kind of quantity."""
    return {name: field.kind for name, field in optional_task_fields().items() if field.kind}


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
    for field in optional_task_fields():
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
    """Dates, or a column whose empty cells are NaN, as `Problem` takes them."""
    if isinstance(values, list):
        return values
    empty = np.isnan(values)
    if field in LIMITS:
        return np.where(empty, math.inf, values)
    return np.where(empty, np.array(None), values).tolist() if empty.any() else values
