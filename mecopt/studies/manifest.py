"""All that a report needs beside the rows, so that it can be drawn again without the study file."""

import hashlib
import json
import os
import platform
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from mecopt._version import __version__
from mecopt.files.documents import as_list, as_table, check_format
from mecopt.files.folder import OutputFolder
from mecopt.models.errors import bad_input
from mecopt.models.quantities.units import whole_number

# The highest. Only a study of frames needs it.
MANIFEST_FORMAT = 3
UNFINISHED = json.dumps({"format": 2, "unfinished": True}) + "\n"
_FIRST = ("draw", "problem", "strategy", "status", "objective")
_LAST = ("gap", "seconds", "gap_to_best_bound", "best_bound", "note")
# Those of results.csv after the swept keys, by the kind of problem.
COLUMNS = {
    "tasks": (*_FIRST, "delay", "energy", "makespan", "penalty", "dropped", "lower_bound", *_LAST),
    "frame": (*_FIRST, "bits", "energy", "charging_time", "upper_bound", *_LAST),
}

_NAME, _SPARE_NAME = "study.json", ".mecopt-study.json"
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


@dataclass(frozen=True)
class Record:
    """A finished study's manifest as it is stored, with what its results must be like.

    `values` has each swept key's, as CSV does not tell text from numbers. Format 1 lacks it.
    """

    manifest: Manifest
    points: int
    fingerprint: str
    values: dict[str, list[Any]] = field(default_factory=dict)

    def to_json(self) -> str:
        """The content of study.json."""
        ours = {"points": self.points, "results_sha256": self.fingerprint, "values": self.values}
        document = {"format": MANIFEST_FORMAT, **asdict(self.manifest), **ours}
        if self.manifest.kind == Manifest.kind:
            document["format"] = 2
            del document["kind"]
        return json.dumps(document, indent=1) + "\n"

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

        manifest = Manifest(
            texts("sweep_keys", list),
            texts("strategies", list),
            texts("labels", dict),
            whole_number(document.get("draws"), "draws", least=1),
            texts("facts", dict),
            bool(document.get("may_drop")),
            texts("kind", str) if "kind" in document else Manifest.kind,
        )
        if manifest.kind not in COLUMNS:
            raise bad_input("this is damaged. Run the study again.", "kind")
        points = whole_number(document.get("points"), "points", least=1)
        values = as_table(document.get("values", {}))
        for listed in values.values():
            if not all(isinstance(v, str | int | float) for v in as_list(listed, "values")):
                raise bad_input("this is damaged. Run the study again.", "values")
        return cls(manifest, points, texts("results_sha256", str), values)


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
