"""Means that compare like with like: all strategies of a point are averaged over the same draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtrit

from mecopt.models.arrays import Floats, Ints

Flags = NDArray[np.bool_]

RULE = (
    "Strategies are averaged over the same draws: those on which all of them have a schedule. "
    "Where that would leave under half of the draws that any solved, the strategies with the "
    "fewest schedules are left out. Infeasible draws are counted apart."
)


@dataclass(frozen=True)
class Means:
    """Means and half their 95 % intervals, by point and strategy, and the draws at each point."""

    mean: Floats
    half: Floats
    draws: Ints

    @classmethod
    def of(cls, values: Floats) -> "Means":
        """From values by point, draw and strategy, which are NaN where they do not count."""
        count = (~np.isnan(values)).sum(axis=1)
        with np.errstate(all="ignore"):
            mean = np.nansum(values, axis=1) / count
            variance = np.nansum((values - mean[:, None]) ** 2, axis=1) / (count - 1)
            half = stdtrit(count - 1, 0.975) * np.sqrt(variance / count)
        return cls(mean, np.where(count > 1, half, np.nan), count.max(axis=1))


class Runs:
    """A study's rows as arrays by point, draw and strategy.

    With no `keys`, the whole study is one point, and each of its problems is a draw. Of the
    strategies to `omit`, only their word on which draws are infeasible is kept.
    """

    def __init__(
        self, table: pd.DataFrame, keys: Sequence[str] = (), omit: Sequence[str] = ()
    ) -> None:
        self.table, self.keys = table, list(keys)
        columns = list(table.columns)
        within = [name for name in columns[: columns.index("draw") + 1] if name not in keys]
        point, draw = _numbered(table, self.keys), _numbered(table, ["draw"] if keys else within)
        strategy, names = pd.factorize(table["strategy"])
        self._kept = ~names.isin(omit)
        self.strategies: list[str] = list(names[self._kept])
        first = table.iloc[np.unique(point, return_index=True)[1]]
        settings = [first[key].tolist() for key in keys]
        self.points: list[tuple[Any, ...]] = list(zip(*settings, strict=True)) or [()]
        self.draws = int(draw.max()) + 1
        self._places = (point, draw, strategy)
        solved = ~np.isnan(self._spread(table["objective"]))
        claimed = self._spread(table["status"] == "infeasible") == 1
        self.solved: Flags = solved[:, :, self._kept]
        self.infeasible: Flags = claimed.any(axis=2) & ~solved.any(axis=2)

    def _spread(self, column: "pd.Series[Any]") -> Floats:
        cube = np.full((len(self.points), self.draws, len(self._kept)), np.nan)
        cube[self._places] = column.to_numpy(dtype=float)
        return cube

    def values(self, column: str) -> Floats:
        """A column of the table, with NaN for an empty cell."""
        return self._spread(self.table[column])[:, :, self._kept]

    def at(self, points: Sequence[int], column: str) -> "pd.Series[Any]":
        """A column's cells at these points."""
        return self.table[column][np.isin(self._places[0], points)]

    def distinct(self, column: str) -> list[set[Any]]:
        """By point, the values in a column, if the table has it."""
        found: list[set[Any]] = [set() for _ in self.points]
        if column in self.table:
            pairs = pd.DataFrame({"point": self._places[0], "value": self.table[column].to_numpy()})
            for point, value in pairs.dropna().drop_duplicates().to_numpy():
                found[point].add(value)
        return found

    def rows_of_infeasible_draws(self) -> Flags:
        """For each row of the table."""
        flags: Flags = self.infeasible[self._places[:2]]
        return flags

    @cached_property
    def failures(self) -> Ints:
        """By point and strategy, the draws with no schedule that are not proven infeasible."""
        counts: Ints = (~self.solved & ~self.infeasible[:, :, None]).sum(axis=1)
        return counts

    @cached_property
    def shown(self) -> Flags:
        """By point, the strategies that `RULE` averages."""
        shown: Flags = self.solved.sum(axis=1) > 0
        for solved, kept in zip(self.solved, shown, strict=True):
            # Among equals, the one that the study lists last goes first.
            for weakest in np.argsort(-solved.sum(axis=0), kind="stable")[:0:-1]:
                if 2 * solved[:, kept].all(axis=1).sum() >= solved.any(axis=1).sum():
                    break
                kept[weakest] = False
        return shown

    def compared(self, column: str) -> Floats:
        """The values that `RULE` averages, and NaN for the rest."""
        values, shown = self.values(column), self.shown[:, None, :]
        common = ((self.solved & np.isfinite(values)) | ~shown).all(axis=2, keepdims=True)
        return np.where(common & shown, values, np.nan)

    def means(self, column: str, divisor: str | None = None) -> Means:
        """A column's means under `RULE`. Each value is first divided by its `divisor`, if any."""
        return Means.of(self.compared(column) / (self.values(divisor) if divisor else 1))

    def bound(self, divisor: str | None = None) -> Means:
        """The best proven bound, over the objective's draws; NaN if one of them has none."""
        if "best_bound" in self.table:
            bounds = self.values("best_bound")
        else:
            bounds = self.values("objective") * (1 - self.values("gap_to_best_bound"))
        best = np.fmin.reduce(bounds / (self.values(divisor) if divisor else 1), axis=2)
        counted = ~np.isnan(self.compared("objective")).all(axis=2)
        whole = ~(counted & np.isnan(best)).any(axis=1, keepdims=True)
        return Means.of(np.where(counted & whole, best, np.nan)[:, :, None])


def _numbered(table: pd.DataFrame, columns: list[str]) -> Ints:
    if not columns:
        return np.zeros(len(table), dtype=np.int64)
    return np.asarray(table.groupby(columns, sort=False, dropna=False).ngroup(), dtype=np.int64)
