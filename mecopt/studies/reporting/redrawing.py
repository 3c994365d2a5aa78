"""A finished study's report, drawn again from its folder alone."""

import html
import os
import re
import sqlite3
from contextlib import closing
from os import PathLike
from pathlib import Path

import pandas as pd

from mecopt.files.documents import read_document
from mecopt.files.folder import OutputFolder, output_folder
from mecopt.files.text import read_bytes
from mecopt.models.errors import at, bad_input, printable, warn
from mecopt.studies.manifest import Manifest, Record, fingerprint, manifest_name
from mecopt.studies.reporting.reading import RUN_AGAIN, in_study_order, read_rows
from mecopt.studies.reporting.writing import PAGE, RESULTS, draw_report
from mecopt.studies.store import STORE_NAME

_STALE = f"a later run was interrupted, so {RESULTS} is an earlier run's. {RUN_AGAIN}"
_EDITED = "it has changed since the study wrote it. The report shows the rows as they are now."
# Copying a folder also leaves its files' times a little apart.
_LATER_SECONDS = 0.5


def report(folder: str | PathLike[str]) -> pd.DataFrame:
    """Draw a finished study's report again from its `results.csv`, and solve nothing.

    Args:
        folder: What `study` was given as `out`. No study file or plug-in is needed. The figures
            follow `labels` and `figures` in its `study.json`.

    Returns:
        The rows of `results.csv`, which is left as it is.
    """
    with output_folder(_checked(Path(folder)).path, []) as held:
        with at(printable(str(held.path))):
            record, table = _stored(held)
        draw_report(held, record, table)
    return record.attached_to(table)


def read_folder(folder: str | PathLike[str]) -> tuple[Record, pd.DataFrame]:
    """A finished study's record and rows. Nothing is written, not even a lock."""
    found = _checked(Path(folder))
    with at(printable(str(found.path))):
        return _stored(found)


def _checked(path: Path) -> OutputFolder:
    place = printable(str(path))
    if not os.path.isdir(path):
        fault = "this is not a folder" if os.path.exists(path) else "no such folder"
        raise bad_input(f"{fault}. Give the one that `mecopt study --out` wrote.", place)
    if not (folder := OutputFolder(path, [])).owns(RESULTS):
        raise bad_input(
            "this is not a study's folder, or its hidden file .mecopt-files.json is lost. "
            "Give the one that `mecopt study --out` wrote, or a whole copy of it.",
            place,
        )
    return folder


def _stored(folder: OutputFolder) -> tuple[Record, pd.DataFrame]:
    name, results = manifest_name(folder), folder.path / RESULTS
    if not os.path.exists(results):
        raise bad_input(f"the study is unfinished: there is no {RESULTS}. {RUN_AGAIN}")
    if not os.path.exists(folder.path / name):
        return _without_manifest(folder)
    with at(name):
        record = Record.parse(read_document(folder.path / name))
    if record is None:
        raise bad_input(_STALE)
    with at(RESULTS):
        is_edited = record.fingerprint != fingerprint(read_bytes(results))
        table = read_rows(results, record.manifest, record.values, as_written=not is_edited)
        table = in_study_order(table, record.manifest, record.points)
        if is_edited:
            warn(_EDITED)
            record.manifest.facts[RESULTS] = _EDITED
        else:
            record.manifest.facts.pop(RESULTS, None)
    return record, table


def _without_manifest(folder: OutputFolder) -> tuple[Record, pd.DataFrame]:
    """Release 0.1 kept no manifest, but its page says how the rows were made, and how many."""
    path = folder.path / PAGE
    with at(PAGE):
        page = read_bytes(path).decode(errors="replace") if os.path.isfile(path) else ""
    made = page.partition("<h2>How this was made</h2>")[2]
    facts = {
        html.unescape(name): html.unescape(re.sub("</?span>", "", value))
        for name, value in re.findall(r"<strong>(.*?)</strong> (.*?)(?:<br>|</p>)", made)
    }
    size = re.search(r"<p>(\d[\d,]{,9}) draws? at (\d[\d,]{,9}) point", page)
    with at(RESULTS):
        table = read_rows(folder.path / RESULTS, None)
        keys = list(table.columns[: list(table.columns).index("draw")])
        draws, points = table["draw"].nunique(), None
        if size:
            draws, points = (int(number.replace(",", "")) for number in size.groups())
        manifest = Manifest(keys, list(table["strategy"].unique()), {}, draws, facts)
        table = in_study_order(table, manifest, points)
        content = read_bytes(folder.path / RESULTS)
    _check_for_a_later_run(folder.path, table)
    points = len(table) // (draws * len(manifest.strategies))
    return Record(manifest, points, fingerprint(content)), table


def _check_for_a_later_run(path: Path, table: pd.DataFrame) -> None:
    """With no manifest to say so, the signs are stored work that is newer, and not in the table."""
    store = path / STORE_NAME
    if not os.path.isfile(store):
        return
    try:
        with closing(sqlite3.connect(store)) as connection:
            stored = connection.execute("SELECT count(objective) FROM outcomes").fetchone()[0]
    except sqlite3.Error as error:
        fault = f"cannot be read ({error}). Delete it: a report needs only {RESULTS}."
        raise bad_input(fault, STORE_NAME) from None
    if stored <= (table["objective"].notna() | (table["status"] == "error")).sum():
        return
    finished = path / (PAGE if os.path.isfile(path / PAGE) else RESULTS)
    if store.stat().st_mtime > finished.stat().st_mtime + _LATER_SECONDS:
        raise bad_input(_STALE)
    warn(f"it holds other runs' rows too. The report shows those in {RESULTS}.", STORE_NAME)
