"""All that a report needs beside the rows, so that it can be drawn again without the study file."""

import hashlib
import json
import math
import os
import platform
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mecopt._version import __version__
from mecopt.files.documents import as_list, as_table, check_format
from mecopt.files.folder import OutputFolder
from mecopt.models.errors import at, bad_input
from mecopt.models.quantities.units import DECIBELS, whole_number
from mecopt.studies.figures import Figures, read_figures

if TYPE_CHECKING:
    import pandas as pd

MANIFEST_FORMAT = 3
UNFINISHED = json.dumps({"format": 2, "unfinished": True}) + "\n"
_FIRST = ("draw", "problem", "strategy", "status", "objective")
# These came after studies could sweep a key of the same name, which then takes their place.
LATER_COLUMNS = ("excess", "offloaded")
_LAST = ("gap", "seconds", "gap_to_best_bound", "best_bound", "note", *LATER_COLUMNS)
# Those of results.csv after the swept keys, by the kind of problem.
COLUMNS = {
    "tasks": (*_FIRST, "delay", "energy", "makespan", "penalty", "dropped", "lower_bound", *_LAST),
    "frame": (*_FIRST, "bits", "energy", "charging_time", "upper_bound", *_LAST),
}

PROBLEM_FACTS = {"task_count": int, "device_count": int, "delay_measure": str}
Problems = dict[str, list[Any]]
"""By fact and point: one value, or one for each draw. None where no strategy had a schedule."""

_NAME, _SPARE_NAME = "study.json", ".mecopt-study.json"
_ATTRIBUTE = "mecopt"
_PACKAGES = (
    *("numpy", "numba", "scipy", "pyomo", "cyipopt-wheels", "cyipopt"),
    *("pyscipopt", "highspy", "pymoo"),
)


@dataclass(frozen=True)
class Manifest:
    """Plain data. `labels` is by strategy or swept key, and `facts` says how the rows were made."""

    sweep_keys: list[str]
    strategies: list[str]
    labels: dict[str, str]
    draws: int
    facts: dict[str, str]
    may_drop: bool = False
    kind: str = "tasks"
    figures: Figures = field(default_factory=Figures)
    decibels: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Record:
    """A finished study's manifest as it is stored, with what its results must be like.

    `values` has each swept key's, as CSV does not tell text from numbers. Format 1 lacks it, and
    before format 3 there are no `problems`.
    """

    manifest: Manifest
    points: int
    fingerprint: str = ""
    values: dict[str, list[Any]] = field(default_factory=dict)
    problems: Problems = field(default_factory=dict)

    @classmethod
    def of(cls, manifest: Manifest, table: "pd.DataFrame", problems: Problems) -> "Record":
        """For rows that have just been made."""
        points = len(table) // (manifest.draws * len(manifest.strategies))
        firsts = table[:: len(table) // points]
        values = {key: list(dict.fromkeys(firsts[key].tolist())) for key in manifest.sweep_keys}
        return cls(manifest, points, "", values, problems)

    def to_json(self) -> str:
        """The content of study.json."""
        manifest = vars(self.manifest) | {"figures": self.manifest.figures.to_table()}
        ours = {"points": self.points, "results_sha256": self.fingerprint, "values": self.values}
        document = {"format": MANIFEST_FORMAT, **manifest, **ours, "problems": self.problems}
        return json.dumps(document, indent=1) + "\n"

    def attached_to(self, table: "pd.DataFrame") -> "pd.DataFrame":
        """The table, which can now be drawn without a folder. Text costs pandas nothing to copy."""
        table.attrs[_ATTRIBUTE] = self.to_json()
        return table

    @classmethod
    def attached(cls, table: "pd.DataFrame") -> "Record | None":
        """Undo `attached_to`."""
        text = table.attrs.get(_ATTRIBUTE)
        return cls.parse(json.loads(text)) if isinstance(text, str) else None

    @classmethod
    def parse(cls, document: Mapping[str, Any]) -> "Record | None":
        """Undo `to_json`. None if the study has not finished."""
        check_format(document, MANIFEST_FORMAT)
        if document.get("unfinished"):
            return None

        def texts(key: str, kind: type) -> Any:
            value: Any = document.get(key)
            inside = value.values() if isinstance(value, dict) else value
            if not isinstance(value, kind) or not all(isinstance(text, str) for text in inside):
                raise bad_input("this is missing or damaged. Run the study again.", key)
            return value

        keys, strategies, labels = (
            texts("sweep_keys", list),
            texts("strategies", list),
            texts("labels", dict),
        )
        kind = texts("kind", str) if "kind" in document else Manifest.kind
        decibels = texts("decibels", dict) if "decibels" in document else {}
        _check(kind in COLUMNS, "kind")
        _check(set(decibels.values()) <= DECIBELS.keys(), "decibels")
        manifest = Manifest(
            keys,
            strategies,
            labels,
            whole_number(document.get("draws"), "draws", least=1),
            texts("facts", dict),
            bool(document.get("may_drop")),
            kind,
            read_figures(document.get("figures", {}), kind, strategies, keys, labels),
            decibels,
        )
        points = whole_number(document.get("points"), "points", least=1)
        values = as_table(document.get("values", {}))
        for listed in values.values():
            _check(
                all(isinstance(v, str | int | float) for v in as_list(listed, "values")), "values"
            )
        with at("problems"):
            if problems := as_table(document.get("problems", {}), PROBLEM_FACTS):
                _check(math.prod(len(values.get(key, ())) for key in keys) == points, "")
                for name, type_ in PROBLEM_FACTS.items():
                    _check(_is_by_point(problems.get(name), type_, points, manifest.draws), name)
        return cls(manifest, points, texts("results_sha256", str), values, problems)


def _check(is_sound: bool, key: str) -> None:
    if not is_sound:
        raise bad_input("this is damaged. Run the study again.", key)


def _is_by_point(listed: object, kind: Any, points: int, draws: int) -> bool:
    if not isinstance(listed, list) or len(listed) != points:
        return False
    lists = [each if isinstance(each, list) and len(each) == draws else [each] for each in listed]
    return all(
        v is None or (type(v) is kind and (kind is str or 0 < v < 2**53))
        for each in lists
        for v in each
    )


def fingerprint(results: bytes) -> str:
    """What shows whether results.csv has changed."""
    return hashlib.sha256(results).hexdigest()


def manifest_name(folder: OutputFolder) -> str:
    """The manifest's file. The usual name may be taken by the user's own study file."""
    taken = os.path.lexists(folder.path / _NAME) and not folder.owns(_NAME)
    return _SPARE_NAME if taken or folder.owns(_SPARE_NAME) else _NAME


def versions() -> str:
    """Those of Python, mecopt and the solvers that are installed."""
    found = [f"mecopt {__version__}", f"Python {platform.python_version()}"]
    for name in _PACKAGES:
        found += [f"{name} {each.version}" for each in metadata.distributions(name=name)][:1]
    return ", ".join(found)


def cpu() -> str:
    """The processor's name and its number of cores."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    name = names[0] if names else platform.processor() or platform.machine()
    return f"{name}, {os.cpu_count()} cores, {platform.system()}"
