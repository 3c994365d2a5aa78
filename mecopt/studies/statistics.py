"""The numbers of a report."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from mecopt.display.tables import TextTable, gap_text
from mecopt.models.errors import printable
from mecopt.models.units import readable
from mecopt.solvers.options import TIME_LIMIT

OPTIMAL_GAP = 1e-6
_MOST_STRATEGIES_FOR_ALL_PAIRS = 6


def half_width(values: ArrayLike) -> float:
    """Half the 95 % Student interval of the mean; NaN from fewer than two values."""
    sample = np.asarray(values, dtype=float)
    sample = sample[~np.isnan(sample)]
    if len(sample) < 2:
        return math.nan
    return float(stdtrit(len(sample) - 1, 0.975) * sample.std(ddof=1) / math.sqrt(len(sample)))


def by_strategy(table: pd.DataFrame, sweep_keys: Sequence[str], column: str) -> pd.DataFrame:
    """One row for each problem, and one column for each strategy in the study's order."""
    wide = table.pivot(index=[*sweep_keys, "draw"], columns="strategy", values=column)
    return wide[list(table["strategy"].unique())]


def value_text(value: object) -> str:
    """A sweep value, briefly."""
    return f"{value:g}" if isinstance(value, float) else str(value)


def summary(table: pd.DataFrame, keys: Sequence[str] = ()) -> TextTable:
    """Each strategy's certified gaps and time: over the whole study, or for each value of keys."""
    rows = []
    for names, group in table.groupby([*keys, "strategy"], sort=False):
        gaps = group["gap_to_best_bound"].dropna()
        numbers = ["-"] * 4
        if len(gaps):
            numbers = [
                gap_text(gaps.mean()),
                gap_text(gaps.max()),
                f"{100 * (gaps <= OPTIMAL_GAP).sum() / len(group):.1f} %",
                readable(group["seconds"].median(), "s", 3),
            ]
        labels = [printable(value_text(name)) for name in names]
        rows.append([*labels, f"{len(gaps)} of {len(group)}", *numbers])
    headers = [*keys, "strategy", "solved", "mean gap", "worst gap", "optimal", "median time"]
    return TextTable(headers, rows)


def paired_differences(table: pd.DataFrame, sweep_keys: Sequence[str]) -> TextTable:
    """How far one strategy's objective lies above another's, on the same problems.

    A draw has the same tasks at every point, so the points are not independent. The interval
    is therefore over draws, each averaged over its points.
    """
    objectives = by_strategy(table, sweep_keys, "objective")
    names = list(objectives.columns)
    pairs = list(itertools.combinations(names, 2))
    if len(names) > _MOST_STRATEGIES_FOR_ALL_PAIRS:
        pairs = pairs[: len(names) - 1]
    rows = []
    for baseline, other in pairs:
        excess = (objectives[other] / objectives[baseline] - 1).dropna()
        if excess.empty:
            continue
        by_draw = 100 * excess.groupby(level="draw").mean()
        mean, half = by_draw.mean(), half_width(by_draw)
        interval = "-" if math.isnan(half) else f"{mean - half:+.4g} to {mean + half:+.4g} %"
        better, worse = (excess < -OPTIMAL_GAP).sum(), (excess > OPTIMAL_GAP).sum()
        counts = map(str, (better, len(excess) - better - worse, worse))
        rows.append([printable(other), printable(baseline), f"{mean:+.4g} %", interval, *counts])
    headers = ["strategy", "against", "mean difference", "95 % interval", "better", "tied", "worse"]
    return TextTable(headers, rows, left_aligned=("strategy", "against"))


def troubles(table: pd.DataFrame) -> TextTable:
    """Errors, skips and time limits: how many, and the first reason."""
    troubled = table[table["objective"].isna() | (table["note"] == TIME_LIMIT)]
    rows = [
        [printable(str(strategy)), str(status), str(len(group)), group["note"].iloc[0]]
        for (strategy, status), group in troubled.groupby(["strategy", "status"], sort=False)
    ]
    return TextTable(["strategy", "status", "rows", "note"], rows)
