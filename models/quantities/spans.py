"""Spans of time, as Python, NumPy, pandas, spreadsheets and ISO 8601 have them."""

import re
from datetime import time, timedelta
from fractions import Fraction
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.errors import bad_input, quoted
from mecopt.models.quantities.numerals import narrowed

_SECONDS = {"W": 604800, "D": 86400, "h": 3600, "m": 60, "s": 1}
_PER_SECOND = {unit: 1000**k for k, unit in enumerate(("ms", "us", "ns", "ps", "fs", "as"), 1)}
_DECIMAL = r"\d{1,20}(?:[.,]\d{1,20})?"
_ISO = re.compile(
    rf"P(?=.*\d)(?:({_DECIMAL})W)?(?:({_DECIMAL})D)?"
    rf"(?:T(?:({_DECIMAL})H)?(?:({_DECIMAL})M)?(?:({_DECIMAL})S)?)?"
)
TIME_OF_DAY = r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d{1,20})?))?(?:\s*([AaPp])\.?[Mm]\.?)?"
_CLOCK = re.compile(rf"(?:(\d{{1,9}}) days?,?\s*)?{TIME_OF_DAY}")
_MINUTES = re.compile(r"(\d{1,9}):([0-5]\d[.,]\d{1,20})")
_DAYS = re.compile(r"(\d{1,9}) days?")


def _exact(digits: str | None) -> Fraction:
    return Fraction((digits or "0").replace(",", "."))


def since_midnight(hours: str, minutes: str, seconds: str | None, half: str | None) -> Fraction:
    """From the groups of `TIME_OF_DAY`."""
    hour = int(hours) % 12 + 12 * (half in "Pp") if half else int(hours)
    return 3600 * hour + 60 * int(minutes) + _exact(seconds)


def spans_in_seconds(spans: Any) -> Floats:
    """An array of NumPy's spans. NaT becomes NaN."""
    unit, step = np.datetime_data(spans.dtype)
    if unit not in _SECONDS | _PER_SECOND and not np.isnat(spans).all():
        fault = "has no unit" if unit == "generic" else "in months or years has no fixed length"
        raise bad_input(f'a span {fault}. Give it one like "timedelta64[ms]".')
    counts = np.where(np.isnat(spans), np.nan, spans.astype(np.int64))
    seconds: Floats = counts * (step * _SECONDS.get(unit, 1)) / _PER_SECOND.get(unit, 1)
    return seconds


def span_in_seconds(value: object) -> float | None:
    """None for what is no span. A time of day is the span since midnight."""
    if isinstance(value, str):
        return _from_text(value)
    if hasattr(value, "to_timedelta64"):  # pandas has nanoseconds.
        value = value.to_timedelta64()
    if isinstance(value, np.timedelta64):
        return float(spans_in_seconds(np.array(value)))
    if isinstance(value, time):
        if value.tzinfo is not None:
            raise bad_input(f"{quoted(value)} has a time zone and no date. Add the date.")
        value = timedelta(0, value.second, value.microsecond, 0, value.minute, value.hour)
    return value.total_seconds() if isinstance(value, timedelta) else None


def _from_text(written: str) -> float | None:
    text = narrowed(written).strip()
    if match := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds, half = match.groups()
        if not (days or seconds or half):
            raise bad_input(
                f"{quoted(written)} may be hours and minutes, or minutes and seconds. "
                f'Write "{text}:00" or "0:{text.zfill(5)}".'
            )
        return float(86400 * int(days or 0) + since_midnight(hours, minutes, seconds, half))
    if match := _MINUTES.fullmatch(text):
        return float(60 * int(match[1]) + _exact(match[2]))
    if match := _DAYS.fullmatch(text):
        return 86400.0 * int(match[1])
    if match := _ISO.fullmatch(text):
        parts = zip(match.groups(), _SECONDS.values(), strict=True)
        return float(sum(_exact(digits) * seconds for digits, seconds in parts))
    return None
