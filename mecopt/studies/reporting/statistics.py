"""The numbers of a report."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mecopt.display.text_table import TextTable, count_text, gap_text
from mecopt.models.errors import printable
from mecopt.models.kinds import SENSES
from mecopt.models.quantities.units import readable
from mecopt.solvers.contract.options import TIME_LIMIT
from mecopt.studies.manifest import Manifest
from mecopt.studies.reporting.labels import as_plain
from mecopt.studies.reporting.means import Means, Runs
from mecopt.studies.reporting.series import Sweep

OPTIMAL_GAP = 1e-6
_MOST_STRATEGIES_FOR_ALL_PAIRS = 6


def half_width(values: ArrayLike) -> float:
    """Half the 95 % Student interval of the mean; NaN from fewer than two values."""
    return float(Means.of(np.asarray(values, dtype=float)[None, :, None]).half[0, 0])


def _texts(marked: Iterable[str]) -> list[str]:
    return [printable(as_plain(each)) for each in marked]


def _percent(fraction: float) -> str:
    return (
        f"{100 * fraction:,.0f} %"
        if fraction >= 1
        else gap_text(fraction if fraction >= 0 else None)
    )


def summary(
    table: pd.DataFrame, keys: Sequence[str] = (), manifest: Manifest | None = None
) -> TextTable:
    """Each strategy's certified gaps and time: over the whole study, or for each value of keys."""
    sweep = Sweep.plain(table, keys, manifest)
    runs, manifest = sweep.runs, sweep.manifest
    # A frame's is its gap.
    has_excess = (
        "excess" in table and manifest.kind == "tasks" and "excess" not in manifest.sweep_keys
    )
    excess = runs.means("excess").mean if has_excess else None
    gaps, seconds = runs.compared("gap_to_best_bound"), runs.compared("seconds")
    optimal = (runs.values("gap_to_best_bound") <= OPTIMAL_GAP).sum(axis=1)
    solved, possible = runs.solved.sum(axis=1), (~runs.infeasible).sum(axis=1)
    averaged = (~np.isnan(gaps)).sum(axis=1)
    uneven = bool((averaged != possible[:, None]).any())
    rows = []
    for p, point in enumerate(runs.points):
        values = [scale.text(value) for scale, value in zip(sweep.scales, point, strict=True)]
        for s, name in enumerate(_texts(sweep.names)):
            own, count = gaps[p, :, s], averaged[p, s]
            cells = [
                f"{solved[p, s]} of {possible[p]}",
                *[str(count)] * uneven,
                *(gap_text(float(of(own)) if count else None) for of in (np.nanmean, np.nanmax)),
                *(() if excess is None else [_percent(excess[p, s])]),
                f"{100 * optimal[p, s] / possible[p]:.1f} %" if solved[p, s] else "-",
                readable(np.nanmedian(seconds[p, :, s]), "s", 3) if runs.shown[p, s] else "-",
            ]
            rows.append([*map(printable, values), name, *cells])
    facts = {"options": printable(sweep.repeats)} if sweep.repeats and not keys else {}
    if uneven:
        facts["averaged"] = "gaps and times cover only the draws that all with a mean solved"
    if infeasible := int(runs.infeasible.sum()):
        facts["infeasible"] = f"{count_text(infeasible, 'more draw')}, proven to have no schedule"
    headers = [*_texts(scale.label for scale in sweep.scales), "strategy", "solved"]
    headers += [*["averaged"] * uneven, "mean gap", "worst gap"]
    headers += [*["mean excess"] * has_excess, "optimal", "median time"]
    return TextTable(headers, rows, facts)


def paired_differences(
    table: pd.DataFrame,
    sweep_keys: Sequence[str],
    manifest: Manifest | None = None,
) -> TextTable:
    """How far one strategy's objective lies above another's, on the same problems.

    A draw has the same tasks at every point, so the points are not independent. The interval
    is therefore over draws, each averaged over its points.
    """
    sweep = Sweep.plain(table, sweep_keys, manifest)
    objectives, names = sweep.runs.values("objective"), _texts(sweep.names)
    sense = SENSES[sweep.manifest.kind]
    pairs = list(itertools.combinations(range(len(names)), 2))
    if len(names) > _MOST_STRATEGIES_FOR_ALL_PAIRS:
        pairs = pairs[: len(names) - 1]
    rows = []
    for baseline, other in pairs:
        theirs, ours = objectives[:, :, baseline], objectives[:, :, other]
        with np.errstate(all="ignore"):
            by_point = np.where(ours == theirs, 0, ours / theirs - 1)
        excess = sense.sign * by_point[~np.isnan(by_point)]
        if not len(excess):
            continue
        by_draw = 100 * pd.DataFrame(by_point).mean().dropna()
        mean, half = by_draw.mean(), half_width(by_draw)
        interval = "-" if math.isnan(half) else f"{mean - half:+.4g} to {mean + half:+.4g} %"
        better, worse = (excess < -OPTIMAL_GAP).sum(), (excess > OPTIMAL_GAP).sum()
        counts = map(str, (better, len(excess) - better - worse, worse))
        rows.append([names[other], names[baseline], f"{mean:+.4g} %", interval, *counts])
    headers = ["strategy", "against", "mean difference", "95 % interval", "better", "tied", "worse"]
    return TextTable(headers, rows, left_aligned=("strategy", "against"))


def troubles(table: pd.DataFrame, labels: Mapping[str, str] | None = None) -> TextTable:
    """Failures and time limits: how many, and the first reason. An infeasible draw is none."""
    unsolved = table["status"].isin(("infeasible", "no schedule"))
    blameless = unsolved & Runs(table).rows_of_infeasible_draws()
    troubled = table[(table["objective"].isna() | (table["note"] == TIME_LIMIT)) & ~blameless]
    rows = [
        [
            printable(text)
            for text in (
                (labels or {}).get(str(name), str(name)),
                str(status),
                str(len(group)),
                group["note"].iloc[0],
            )
        ]
        for (name, status), group in troubled.groupby(["strategy", "status"], sort=False)
    ]
    return TextTable(["strategy", "status", "rows", "note"], rows)
