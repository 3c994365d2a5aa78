"""What a study's figures and tables show: the means of a measure, in words and as data."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mecopt.files.spreadsheet import csv_text
from mecopt.studies.reporting.axes import MEASURES, Measure, key_scale
from mecopt.studies.reporting.means import Runs

BOUND = "Proven bound"
FAILED = "†"


@dataclass(frozen=True)
class Setting:
    """The points along one swept key at which all other keys are fixed, as `title` says."""

    title: str
    points: list[int]


class Sweep:
    """A study's runs, with the words for its keys and strategies."""

    def __init__(self, runs: Runs, labels: Mapping[str, str], kind: str = "tasks") -> None:
        self.runs, self.objective = runs, MEASURES[kind][0]
        self.names = [labels.get(name, name) for name in runs.strategies]
        self.scales = [
            key_scale(key, list(dict.fromkeys(values)), labels, kind)
            for key, values in zip(runs.keys, zip(*runs.points, strict=True), strict=True)
        ]

    def settings(self, along: int) -> list[Setting]:
        """Each setting of the keys but the one with this number."""
        groups: dict[tuple[object, ...], Setting] = {}
        scales = self.scales[:along] + self.scales[along + 1 :]
        for number, point in enumerate(self.runs.points):
            others = point[:along] + point[along + 1 :]
            if others not in groups:
                pairs = zip(scales, others, strict=True)
                title = "; ".join(f"{s.words}: {s.text(v)} {s.unit}".strip() for s, v in pairs)
                groups[others] = Setting(title, [])
            groups[others].points.append(number)
        return list(groups.values())


class Series:
    """One measure's means at every point."""

    def __init__(self, sweep: Sweep, measure: Measure) -> None:
        self.sweep, self.measure = sweep, measure
        self.means = sweep.runs.means(measure.column)
        self.bound = sweep.runs.bound() if measure is sweep.objective else None

    def csv(self, settings: Iterable[Setting]) -> str:
        """The data in SI units, and gaps and shares as fractions. Settings are numbered from 1."""
        runs, rows = self.sweep.runs, []
        solved, infeasible = runs.solved.sum(axis=1), runs.infeasible.sum(axis=1)
        for page, setting in enumerate(settings, 1):
            for p in setting.points:
                lines = [
                    (name, label, self.means, s, solved[p, s], runs.failures[p, s])
                    for s, (name, label) in enumerate(
                        zip(runs.strategies, self.sweep.names, strict=True)
                    )
                ]
                if self.bound is not None:
                    lines.append(("", BOUND, self.bound, 0, None, None))
                for name, label, means, s, *counts in lines:
                    mean, half = float(means.mean[p, s]), float(means.half[p, s])
                    averaged = 0 if np.isnan(mean) else means.draws[p]
                    numbers = (mean, mean - half, mean + half, averaged, *counts, infeasible[p])
                    rows.append((page, *runs.points[p], name, label, *numbers))
        headers = [f"{name}_{self.measure.csv_unit}" for name in ("mean", "low", "high")]
        headers += ["averaged", "solved", "failed", "infeasible"]
        return csv_text(["page", *runs.keys, "strategy", "label", *headers], rows)


def caveat(series: Sequence[Series], points: Sequence[int]) -> str:
    """What a reader must know if not every draw is in every mean. Empty if all are."""
    runs, at = series[0].sweep.runs, list(points)
    counts = np.concatenate([each.means.draws[at] for each in series])
    said = []
    if counts.min() < runs.draws:
        span = " to ".join(dict.fromkeys(f"{n:,}" for n in (counts.min(), counts.max())))
        said.append(
            f"Means over {span} of {runs.draws:,} draws a point: "
            "those that all strategies shown there solved."
        )
    if infeasible := int(runs.infeasible[at].sum()):
        said.append(f"Infeasible: {infeasible:,} of {len(at) * runs.draws:,} draws.")
    if runs.failures[at].any():
        left_out = bool((~runs.shown[at] & (runs.failures[at] > 0)).any())
        said.append(f"{FAILED} Failed on some draws{', and left out where on many' * left_out}.")
    return " ".join(said)
