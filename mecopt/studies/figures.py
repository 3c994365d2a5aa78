"""A study's [figures]: how its report is drawn. Nothing here changes a row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mecopt.files.documents import as_table
from mecopt.models.errors import at, bad_input, printable, quoted, unknown
from mecopt.models.problem.names import check_name
from mecopt.studies.reporting.labels import check_maths
from mecopt.studies.reporting.measures import MEASURES
from mecopt.studies.sweep import flattened

BOUND_NAME = "bound"

_SETTINGS = ("maths", "omit", "per")
_COUNTS = {"tasks": ("device", "task"), "frame": ("device",)}
_SCALES = ("linear", "log")


@dataclass(frozen=True)
class Figures:
    """Checked settings.

    Attributes:
        maths: Whether $...$ in a label is maths.
        omit: Strategies, and perhaps the bound, that figures leave out.
        per: "device" or "task", whose count divides the totals; or empty.
        axes: By measure or swept key, its `label` and its `scale`, where they are given.
    """

    maths: bool = False
    omit: Sequence[str] = ()
    per: str = ""
    axes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def of_axis(self, name: str, key: str) -> str:
        """A label or a scale. Empty if none is given."""
        return self.axes.get(name, {}).get(key, "")

    def to_table(self) -> dict[str, Any]:
        """In the shape of a study file's."""
        return {
            "maths": self.maths,
            "omit": list(self.omit),
            "per": self.per or "none",
            **self.axes,
        }


def read_figures(
    table: object,
    kind: str,
    strategies: Sequence[str],
    keys: Sequence[str],
    labels: Mapping[str, str],
) -> Figures:
    """From a study file or from study.json, for a study with these strategies and swept keys."""
    with at("figures"):
        given = as_table(table)
        maths, omit = given.pop("maths", False), given.pop("omit", ())
        per = _word(given.pop("per", "none"), "count", (*_COUNTS[kind], "none"), "per")
        if not isinstance(maths, bool):
            raise bad_input(f"must be true or false, with no quotes, not {quoted(maths)}.", "maths")
        with at("omit"):
            _check_omitted(omit, strategies)
        names = [*(measure.name for measure in MEASURES[kind]), *keys]
        axes = _axes(given, [name for name in names if name not in _SETTINGS])
        for name, axis in axes.items():
            with at(f"{printable(name)}, label"):
                if "label" in axis and name in keys and name in labels:
                    raise bad_input("[labels] gives one too. Keep one.")
                if maths:
                    check_maths(axis.get("label", ""))
    for name, label in labels.items() if maths else ():
        with at(f"labels, {printable(name)}"):
            check_maths(label)
    return Figures(maths, tuple(omit), "" if per == "none" else per, axes)


def _word(value: object, what: str, choices: Sequence[str], key: str) -> str:
    if not isinstance(value, str) or value.strip().lower() not in choices:
        raise unknown(what, value, choices, key)
    return value.strip().lower()


def _check_omitted(omit: object, strategies: Sequence[str]) -> None:
    if not isinstance(omit, list | tuple):
        raise bad_input(f'must be a list, like ["random", "bound"], not {quoted(omit)}.')
    for name in omit:
        if name not in (*strategies, BOUND_NAME):
            raise unknown("strategy", name, [*strategies, BOUND_NAME])
    if all(name in omit for name in strategies):
        raise bad_input("it leaves no strategy to draw. Keep one.")


def _axes(given: Mapping[str, Any], names: Sequence[str]) -> dict[str, dict[str, str]]:
    axes: dict[str, dict[str, str]] = {}
    for path, value in flattened(given).items():
        name, _, key = path.rpartition(".")
        if path in names:
            example = '{ label = "System cost", scale = "log" }'
            raise bad_input(f"must be a table, like {example}.", printable(path))
        if name not in names:
            raise unknown("key", name or key, [*_SETTINGS, *names])
        with at(printable(name)):
            if key not in ("label", "scale"):
                raise unknown("key", key, ("label", "scale"))
            read = check_name(value, key) if key == "label" else _word(value, key, _SCALES, key)
            axes.setdefault(name, {})[key] = read
    return axes
