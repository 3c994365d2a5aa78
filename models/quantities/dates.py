"""Columns of dates, as seconds since the earliest. Until then, they are whole nanoseconds."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import is_missing
from mecopt.models.errors import bad_input, notice, quoted
from mecopt.models.quantities.numerals import narrowed
from mecopt.models.quantities.spans import TIME_OF_DAY, since_midnight

Place = Callable[[int], str]

_BILLION, _MICROSECOND = 10**9, timedelta(microseconds=1)
_EPOCHS = {False: datetime(1970, 1, 1), True: datetime(1970, 1, 1, tzinfo=UTC)}
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {w: n for n, name in enumerate(_MONTHS.split(), 1) for w in (name, name[:3])}
_PART = r"(\d{1,4}|[A-Za-z]{3,9})"
_DATE = re.compile(
    rf"(?:[A-Za-z]{{3,9}},? )??{_PART}(?:[-/. ]|\. ){_PART}(?:[-/. ]|[.,] )(\d{{1,4}})"
    rf"(?:(?:[Tt_:]|,? +){TIME_OF_DAY})?\s*(?:([Zz]|UTC|GMT)?(?:([+-])(\d\d):?([0-5]\d)?)?)"
)
# Its groups: the date, the time of day, and the zone.
_GROUPS = ((0, 3), (3, 7), (7, 11))
# What Python reads by itself, and with every digit.
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d(?![^.,]*[.,]\d{7})|\d{8}T\d{6}(?![.,]\d{7})")
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class _Moment(NamedTuple):
    nanoseconds: int
    has_zone: bool


def is_date(value: object) -> bool:
    """Whether it is a date, or text in the shape of one."""
    if not isinstance(value, str):
        return isinstance(value, date | np.datetime64)
    text = narrowed(value).strip()
    if _PLAIN_ISO.match(text):
        return True
    match = _DATE.fullmatch(text)
    # 1.234.567 and 1 234 567 are numbers.
    return match is not None and 3 not in (len(p) for p in match.groups()[:3] if p.isdigit())


def has_dates(column: Any) -> bool:
    """By its first value. Any other that is no date is then refused."""
    if isinstance(column, np.ndarray) and column.dtype.kind not in "OUM":
        return False
    return is_date(next((value for value in column if not is_missing(value)), None))


def _of_datetime(value: date) -> _Moment:
    if not isinstance(value, datetime):
        value = datetime(value.year, value.month, value.day)
    has_zone, extra = value.utcoffset() is not None, getattr(value, "nanosecond", 0)
    if hasattr(value, "to_pydatetime"):
        value = value.to_pydatetime(warn=False)
    return _Moment(1000 * ((value - _EPOCHS[has_zone]) // _MICROSECOND) + extra, has_zone)


def _of_numpy(values: Any) -> list[int]:
    seconds = values.astype("datetime64[s]")
    rest = (values - seconds).astype("timedelta64[ns]")
    pairs = zip(seconds.astype(np.int64).tolist(), rest.astype(np.int64).tolist(), strict=True)
    return [whole * _BILLION + part for whole, part in pairs]


def _of_text(text: str, order: str) -> _Moment:
    """`order` decides only what the text leaves open."""
    if _PLAIN_ISO.match(text):
        with suppress(ValueError):
            return _of_datetime(datetime.fromisoformat(text))
    if not (match := _DATE.fullmatch(text)):
        raise ValueError(text)
    parts, (hours, *time), (zone, sign, *shift) = (match.groups()[a:b] for a, b in _GROUPS)
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif not (parts[0] + parts[1]).isdigit():
        order = "dmy" if parts[0].isdigit() else "mdy"
    written = dict(zip(order, parts, strict=True))
    year, month = int(written["y"]), _MONTH_NUMBERS.get(written["m"].lower()) or int(written["m"])
    if len(written["y"]) not in (2, 4) or int(hours or 0) > 24:
        raise ValueError(text)
    year += 0 if len(written["y"]) == 4 else 2000 if year < 69 else 1900
    seconds = since_midnight(hours, *time) if hours else 0
    if sign:
        seconds -= int(sign + "60") * (60 * int(shift[0]) + int(shift[1] or 0))
    midnight = _of_datetime(date(year, month, int(written["d"]))).nanoseconds
    return _Moment(midnight + round(seconds * _BILLION), bool(zone or sign))


class _UnreadableError(Exception):
    """Its arguments are the number of cells before it, the key, and the index."""


def _moments(columns: Mapping[str, Any], order: str) -> Iterator[tuple[str, int, _Moment]]:
    count = 0
    for key, column in columns.items():
        if isinstance(column, np.ndarray) and column.dtype.kind == "M":
            given = np.flatnonzero(~np.isnat(column))
            times = zip(given.tolist(), _of_numpy(column[given]), strict=True)
            yield from ((key, index, _Moment(time, False)) for index, time in times)
            continue
        for index, value in enumerate(column):
            count += 1
            if is_missing(value):
                continue
            try:
                if isinstance(value, str):
                    yield key, index, _of_text(narrowed(value).strip(), order)
                elif isinstance(value, np.datetime64):
                    yield key, index, _Moment(_of_numpy(np.array([value]))[0], False)
                elif isinstance(value, date):
                    yield key, index, _of_datetime(value)
                elif key != "deadline" or value != np.inf:
                    raise ValueError(value)
            except ValueError:
                raise _UnreadableError(count, key, index) from None


def _is_open(column: Any) -> bool:
    """Whether any text does not begin with a year of four digits."""
    if isinstance(column, np.ndarray) and column.dtype.kind == "M":
        return False
    return any(isinstance(v, str) and not v.lstrip()[:4].isdigit() for v in column)


def seconds_since_earliest(columns: Mapping[str, Any], place: Place) -> dict[str, list[Any]]:
    """Each column's dates, counted from the earliest arrival. A missing one stays None."""
    readings, faults = {}, []
    for order in _ORDERS if any(map(_is_open, columns.values())) else ["ymd"]:
        try:
            readings[order] = list(_moments(columns, order))
        except _UnreadableError as fault:
            faults.append(fault.args)
    if not readings:
        _, key, index = max(faults)
        fault_text = f"{quoted(columns[key][index])} is no date like the others"
        raise bad_input(
            f'{fault_text}. Write each like "2025-03-02 08:00:01".', f"{place(index)}, {key}"
        )
    if len(readings) > 1:
        # A year of two digits comes last, wherever it can.
        readings.pop("ymd", None)
    (order, moments), *others = readings.items()
    for key, index, moment in moments:
        if moment.has_zone != moments[0][2].has_zone:
            fault_text = "some dates have a time zone, and others none. Give all one, or none."
            raise bad_input(fault_text, f"{place(index)}, {key}")
    first, seconds = _counted(columns, moments)
    said = f"dates count from the earliest, {quoted(columns['arrival'][first])}, which is time 0"
    for _, other in others:
        for (key, index, one), (*_, another) in zip(moments, other, strict=True):
            if one != another and _counted(columns, other)[1] != seconds:
                raise bad_input(
                    f"in {quoted(columns[key][index])}, the day and the month could be either way "
                    'round, and no other date shows which. Write them like "2025-03-02".',
                    f"{place(index)}, {key}",
                )
            if one != another:
                said += ". The day and the month could be either way round, which changes no time"
                break
    notice(said + f". They are read with the {_ORDERS[order]}" * bool(faults and not others))
    return seconds


def _counted(
    columns: Mapping[str, Any], moments: list[tuple[str, int, _Moment]]
) -> tuple[int, dict[str, list[Any]]]:
    """The earliest arrival's index, and all dates as seconds since then."""
    zero, first = min((m.nanoseconds, index) for key, index, m in moments if key == "arrival")
    seconds: dict[str, list[Any]] = {key: [None] * len(column) for key, column in columns.items()}
    for key, index, moment in moments:
        seconds[key][index] = (moment.nanoseconds - zero) / _BILLION
    return first, seconds
