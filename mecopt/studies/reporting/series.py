"""What a study's figures and tables show: the means of a measure, in words and as data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mecopt.files.spreadsheet import csv_text
from mecopt.studies.figures import BOUND_NAME, Figures
from mecopt.studies.manifest import Manifest
from mecopt.studies.options import is_option
from mecopt.studies.reporting import measures
from mecopt.studies.reporting.axes import Scale, key_scale, scale_of, with_common_factor
from mecopt.studies.reporting.labels import as_plain, literal
from mecopt.studies.reporting.means import Runs
from mecopt.studies.reporting.measures import MEASURES, Measure
from mecopt.studies.reporting.rows import DELAY_MEASURE, count_column

_BOUND = "Proven bound"
FAILED = "†"


@dataclass(frozen=True)
class Setting:
    """The points along one swept key at which all other keys are fixed, as `title` says."""

    title: str
    points: list[int]


class Sweep:
    """A study's runs, with the words for its keys and strategies, in the markup of `labels`."""

    def __init__(self, runs: Runs, manifest: Manifest) -> None:
        self.runs, self.manifest, self.figures = runs, manifest, manifest.figures
        self.objective, labels = MEASURES[manifest.kind][0], manifest.labels
        self.names = [
            self.marked(labels.get(name, "")) or literal(name) for name in runs.strategies
        ]
        # Each keeps its look, whichever others are left out.
        listed = list(dict.fromkeys([*manifest.strategies, *runs.strategies]))
        self.numbers = [listed.index(name) for name in runs.strategies]
        own = "" if BOUND_NAME in (*listed, *runs.keys) else labels.get(BOUND_NAME, "")
        self.bound_name = self.marked(own) or _BOUND
        self.scales = []
        for key, values in zip(runs.keys, zip(*runs.points, strict=True), strict=True):
            distinct, label = list(dict.fromkeys(values)), self.figures.of_axis(key, "label")
            scale = key_scale(key, distinct, manifest.kind, manifest.decibels.get(key))
            words = self.marked(label or labels.get(key, "")) or literal(scale.words)
            self.scales.append(replace(scale, words=words))

    @classmethod
    def for_figures(cls, rows: pd.DataFrame, manifest: Manifest, keys: Sequence[str]) -> "Sweep":
        """Without the strategies that the figures omit."""
        return cls(Runs(rows, keys, manifest.figures.omit), manifest)

    @classmethod
    def plain(
        cls, table: pd.DataFrame, keys: Sequence[str], manifest: Manifest | None = None
    ) -> "Sweep":
        """With every strategy, and all text as text."""
        manifest = manifest or Manifest([], [], {}, 1, {})
        axes = manifest.figures.axes
        return cls(Runs(table, keys), replace(manifest, figures=Figures(axes=axes)))

    def marked(self, label: str) -> str:
        """A user's label."""
        return label if self.figures.maths else literal(label)

    def settings(self, along: int) -> list[Setting]:
        """Each setting of the keys but the one with this number."""
        groups: dict[tuple[object, ...], Setting] = {}
        scales = self.scales[:along] + self.scales[along + 1 :]
        for number, point in enumerate(self.runs.points):
            others = point[:along] + point[along + 1 :]
            if others not in groups:
                parts = (
                    f"{scale.words}: {literal(scale.text(value))} {scale.unit}".strip()
                    for scale, value in zip(scales, others, strict=True)
                )
                groups[others] = Setting("; ".join(parts), [])
            groups[others].points.append(number)
        return list(groups.values())

    def delays(self, points: Sequence[int]) -> set[str]:
        """The measures of delay at these points, as far as they are known."""
        return set().union(*(self._delays[point] for point in points))

    @cached_property
    def _delays(self) -> list[set[str]]:
        return self.runs.distinct(DELAY_MEASURE)

    @property
    def repeats(self) -> str:
        """What a reader must know of counts over the whole study, if it sweeps an option."""
        swept = [key for key in self.manifest.sweep_keys if is_option(key)]
        return f"each problem counts once for each value of {' and of '.join(swept)}" * bool(swept)


class Series:
    """One measure's means at every point."""

    def __init__(self, sweep: Sweep, measure: Measure) -> None:
        self.sweep, self.measure, figures = sweep, measure, sweep.figures
        divisor = count_column(figures.per) if figures.per and measure.is_total else None
        self.means = sweep.runs.means(measure.column, divisor)
        if measure is measures.DELAY:
            costless = [sweep.delays([p]) == {"none"} for p in range(len(sweep.runs.points))]
            self.means.mean[costless] = self.means.half[costless] = np.nan
        has_bound = measure is sweep.objective and BOUND_NAME not in figures.omit
        self.bound = sweep.runs.bound(divisor) if has_bound else None

    def settings(self, along: int) -> list[Setting]:
        """Those that have this measure."""
        every = self.sweep.settings(along)
        if self.measure is not measures.DELAY:
            return every
        return [each for each in every if self.sweep.delays(each.points) != {"none"}]

    def worded(self, points: Sequence[int]) -> Measure:
        """The measure, as it is to be called at these points."""
        sweep, runs = self.sweep, self.sweep.runs

        def exceeds(column: str, least: float) -> bool:
            return column in runs.table and bool((runs.at(points, column) > least).any())

        measure = measures.worded(
            self.measure,
            sweep.delays(points),
            per=sweep.figures.per,
            has_devices=exceeds(count_column("device"), 1),
            has_penalties=exceeds("penalty", 0),
        )
        label = sweep.marked(sweep.figures.of_axis(measure.name, "label"))
        return replace(measure, words=label or measure.words)

    def scale(self, points: Sequence[int]) -> Scale:
        """Its words, and the unit that suits its means at these points."""
        measure, means = self.worded(points), self.means.mean[list(points)]
        numbers = abs(means[np.isfinite(means)]).tolist()
        if measure.unit:
            return scale_of(measure.words, measure.unit, numbers)
        return with_common_factor(measure.words, max(numbers, default=0))

    def csv(self, settings: Iterable[Setting]) -> str:
        """The data in SI units, and gaps and shares as fractions. Settings are numbered from 1."""
        runs, labels, rows = self.sweep.runs, list(map(as_plain, self.sweep.names)), []
        solved, infeasible = runs.solved.sum(axis=1), runs.infeasible.sum(axis=1)
        for page, setting in enumerate(settings, 1):
            for p in setting.points:
                lines = [
                    (name, label, self.means, s, solved[p, s], runs.failures[p, s])
                    for s, (name, label) in enumerate(zip(runs.strategies, labels, strict=True))
                ]
                if self.bound is not None:
                    lines.append(("", as_plain(self.sweep.bound_name), self.bound, 0, None, None))
                for name, label, means, s, *counts in lines:
                    mean, half = float(means.mean[p, s]), float(means.half[p, s])
                    averaged = 0 if np.isnan(mean) else means.draws[p]
                    numbers = (mean, mean - half, mean + half, averaged, *counts, infeasible[p])
                    rows.append((page, *runs.points[p], name, label, *numbers))
        headers = [f"{name}_{self.measure.csv_unit}" for name in ("mean", "low", "high")]
        headers += ["averaged", "solved", "failed", "infeasible"]
        return csv_text(["page", *runs.keys, "strategy", "label", *headers], rows)
