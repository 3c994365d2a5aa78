"""A study's rows with what its figures need beyond results.csv, and the figures that they allow."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mecopt.models.arrays import Ints
from mecopt.models.errors import bad_input
from mecopt.models.kinds import SENSES
from mecopt.studies.manifest import LATER_COLUMNS, PROBLEM_FACTS, Manifest, Record
from mecopt.studies.reporting.measures import (
    CHARGING,
    DELAY,
    DROPPED,
    MEASURES,
    OFFLOADED,
    Measure,
)

# A swept key does not start with a null, so these columns take no one's place.
DELAY_MEASURE = "\0delay_measure"
_OPTIONAL = [each.name for each in (DELAY, OFFLOADED, DROPPED, CHARGING)]


def count_column(per: str) -> str:
    """The column with each problem's number of devices, or of tasks."""
    return f"\0{per}_count"


def completed(record: Record, table: pd.DataFrame) -> pd.DataFrame:
    """With each problem's counts and measure of delay, and with `excess` in an older folder too."""
    manifest, more = record.manifest, dict[str, Any]()
    if "excess" not in table:
        gap = table["gap_to_best_bound"]
        more["excess"] = gap if SENSES[manifest.kind].sign < 0 else (gap / (1 - gap)).where(gap < 1)
    if record.problems:
        where = _point_numbers(record, table), table["draw"].to_numpy()
        for name, kind in PROBLEM_FACTS.items():
            values = np.empty((record.points, manifest.draws), object)
            for point, known in enumerate(record.problems[name]):
                values[point] = known
            more[f"\0{name}"] = values[where].astype(float if kind is int else object)
    elif manifest.figures.per:
        fault = "this folder is too old to know its problems' sizes. Run the study again."
        raise bad_input(fault, "figures, per")
    else:
        more |= _from_description(manifest, table)
    return table.assign(**more)


def _point_numbers(record: Record, table: pd.DataFrame) -> Ints:
    """In the study's order, however the rows have been sorted."""
    number = np.zeros(len(table), np.int64)
    for key in record.manifest.sweep_keys:
        known = record.values[key]
        codes, found = pd.factorize(table[key])
        places = np.array([_place_among(value, known) for value in found], np.int64)
        number = number * len(known) + places[codes]
    return number


def _place_among(value: Any, known: Sequence[Any]) -> int:
    """A spreadsheet may have rounded it."""
    if value in known:
        return known.index(value)
    is_number = not isinstance(value, str)
    apart = [abs(v - value) if is_number and not isinstance(v, str) else np.inf for v in known]
    return int(np.argmin(apart))


def _from_description(manifest: Manifest, table: pd.DataFrame) -> dict[str, Any]:
    """An older folder says in words what its first point was."""
    first = manifest.facts.get("First point", manifest.facts.get("Problems", ""))
    found: dict[str, Any] = {}
    if devices := re.search(r", (\d[\d,]{,9}) devices?\b", first):
        count = float(devices[1].replace(",", ""))
        found[count_column("device")] = 2.0 if "devices.count" in table else count
        stated = re.search(r", delay ([a-z-]+)$", first)
        found[DELAY_MEASURE] = stated[1] if stated else "makespan"
    if "family" in table:
        found.pop(DELAY_MEASURE, None)
    if "problem.delay" in table:
        found[DELAY_MEASURE] = table["problem.delay"]
    elif "delay" in table and table["delay"].max() == 0 < table["objective"].max():
        found[DELAY_MEASURE] = "none"
    return found


def measures_of(manifest: Manifest, rows: pd.DataFrame | None) -> list[Measure]:
    """Those that have a figure. Without the rows, those that surely have one."""

    def is_shown(measure: Measure) -> bool:
        if measure.column in LATER_COLUMNS and measure.column in manifest.sweep_keys:
            return False
        if rows is None or measure.column not in rows:
            return rows is None and measure.name not in _OPTIONAL
        if measure is DELAY and DELAY_MEASURE in rows:
            return set(rows[DELAY_MEASURE].dropna()) != {"none"}
        if measure in (DROPPED, CHARGING):
            return manifest.may_drop or bool((rows[measure.column] > 0).any())
        return True

    return list(filter(is_shown, MEASURES[manifest.kind]))
