"""A study's files: the rows as CSV, one self-contained page, PDF figures and LaTeX tables."""

import base64
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from html import escape

import pandas as pd

from mecopt.display.markup import html_table, latex_table
from mecopt.display.text_table import TextTable, count_text
from mecopt.files.folder import OutputFolder
from mecopt.files.spreadsheet import csv_text
from mecopt.models.errors import printable, warn
from mecopt.models.kinds import MAXIMIZE, MINIMIZE, SENSES
from mecopt.plots.style import rendered
from mecopt.studies.figures import BOUND_NAME
from mecopt.studies.manifest import UNFINISHED, Manifest, Record, fingerprint, manifest_name
from mecopt.studies.reporting import curves, gaps, statistics
from mecopt.studies.reporting.captions import latex_floats
from mecopt.studies.reporting.labels import as_plain
from mecopt.studies.reporting.means import RULE
from mecopt.studies.reporting.paper_table import paper_table
from mecopt.studies.reporting.rows import completed, measures_of
from mecopt.studies.reporting.series import Series, Setting, Sweep

RESULTS, PAGE = "results.csv", "report.html"

_MOST_ROWS_BY_POINT, _MOST_PAGES, _MOST_PANEL_ROWS = 500, 12, 4
_WORDS = {
    MINIMIZE: ("(objective − bound) / objective", "above"),
    MAXIMIZE: ("(bound − objective) / bound, as greater is better", "below"),
}
_EXCESS = " The excess is objective / bound − 1."
_HTML = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>mecopt study</title>
<style>
body {{ font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }}
h2 {{ margin: 2.2rem 0 0.3rem; }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 1rem 0;
        display: block; overflow-x: auto; }}
th, td {{ border-bottom: 1px solid #ddd; }}
th {{ border-bottom: 2px solid #555; }}
td[style$="right"] {{ white-space: nowrap; }}
td[style$="left"] {{ overflow-wrap: anywhere; min-width: 6rem; }}
img {{ width: 100%; }}
figure {{ display: inline-block; vertical-align: top; width: 29rem; max-width: 100%;
         margin: 1rem 1rem 0 0; }}
figure.wide {{ width: 100%; }}
figcaption {{ font-size: 13px; overflow-wrap: anywhere; }}
</style></head><body>
<h1>mecopt study</h1>
{body}
</body></html>
"""


def file_names(manifest: Manifest, rows: pd.DataFrame | None = None) -> list[str]:
    """The files of a report, but for the manifest. Only the rows show whether some are needed."""
    names, figures = [RESULTS, PAGE, "summary.tex", "table.tex", "table.csv"], ["gaps", "profile"]
    for stem in _stems(manifest.sweep_keys):
        own = [f"{measure.name}-vs-{stem}" for measure in measures_of(manifest, rows)]
        names += [f"{name}.csv" for name in own]
        figures += [f"sweep-{stem}", *own]
    return names + [f"{name}.{kind}" for name in figures for kind in ("pdf", "tex")]


def _stems(keys: list[str]) -> list[str]:
    """The keys as parts of file names. A user's own key may hold anything."""
    stems: list[str] = []
    for key in keys:
        stem = re.sub(r"[^\w.-]", "_", key)[:50]
        while stem.casefold() in map(str.casefold, stems):
            stem += "_"
        stems.append(stem)
    return stems


def frame_csv(table: pd.DataFrame) -> str:
    """A table as the content of a CSV file."""
    return csv_text(list(table.columns), zip(*(table[c].tolist() for c in table), strict=True))


def mark_unfinished(folder: OutputFolder) -> None:
    """Call before any work, so that an interrupted run's older results are known to be stale."""
    _write_manifest(folder, UNFINISHED)


def _write_manifest(folder: OutputFolder, content: str) -> None:
    name = manifest_name(folder)
    folder.claim([name])
    folder.write(name, content)


def write_report(folder: OutputFolder, record: Record, table: pd.DataFrame) -> None:
    """Write the results, then everything that is made from them."""
    content = frame_csv(table).encode()
    folder.write(RESULTS, content)
    draw_report(folder, replace(record, fingerprint=fingerprint(content)), table)


def draw_report(folder: OutputFolder, record: Record, table: pd.DataFrame) -> None:
    """Write everything but the results."""
    manifest, keys, rows = record.manifest, record.manifest.sweep_keys, completed(record, table)
    # First, so that a run which is interrupted while it draws counts as finished.
    _write_manifest(folder, record.to_json())
    folder.claim(file_names(manifest, rows))
    for pattern in ("sweep-*", "*-vs-*"):
        folder.remove_outdated(pattern)
    sweep, whole = (Sweep.for_figures(rows, manifest, each) for each in (keys, []))
    formula, worse = _WORDS[SENSES[manifest.kind]]
    series = {measure.name: Series(sweep, measure) for measure in measures_of(manifest, rows)}
    for name in manifest.figures.axes.keys() - {*keys, *(series if keys else ["objective"])}:
        warn("the study has no such figure, so this changes nothing.", f"figures, {name}")
    for name in manifest.labels.keys() - {*keys, *manifest.strategies, BOUND_NAME}:
        warn(
            "it is no strategy or swept key, so this changes nothing.", f"labels, {printable(name)}"
        )
    summary = statistics.summary(rows, (), manifest)
    folder.write("summary.tex", latex_table(summary))
    folder.write("table.tex", paper_table(series["objective"]))
    folder.write("table.csv", series["objective"].csv([Setting("", list(range(record.points)))]))

    def picture(name: str, draw: Callable[[Sweep], curves.Page]) -> str:
        with curves.for_print():
            page = draw(whole)
            folder.write(f"{name}.pdf", rendered(page.figure, "pdf"))
            folder.write(f"{name}.tex", latex_floats(name, [page.caption], is_wide=True))
            # The layout is settled now, and finding it is most of the cost of drawing.
            page.figure.set_layout_engine(None)
            return _figure(name, page, ("pdf", "tex"), "wide")

    size = f"{count_text(manifest.draws, 'draw')} at {count_text(record.points, 'point')}"
    parts = [
        f"<p>{size}. Every strategy saw the same problems.</p>",
        "<h2>Certified gaps</h2>",
        f"<p>A gap is {formula}, for the best bound that was proven on that "
        "problem, so the true distance from the optimum is no larger. Optimal is the share of "
        f"problems with a gap of at most 1e-6.{_EXCESS * ('mean excess' in summary.headers)}</p>",
        html_table(summary),
        picture("gaps", gaps.gaps_figure),
    ]
    if (troubles := statistics.troubles(table, manifest.labels)).rows:
        parts += ["<h2>Runs with no schedule, and time limits</h2>", html_table(troubles)]
    if (differences := statistics.paired_differences(table, keys, manifest)).rows:
        parts += [
            "<h2>Paired differences</h2>",
            f"<p>The relative difference in objective; {worse} zero is worse. Each pair is "
            "compared on the problems that both solved, which the last three columns count. "
            "Intervals are Student's, over draws, each averaged over the sweep.</p>",
            html_table(differences),
        ]
    if keys:
        parts += ["<h2>Over the sweep</h2>", f"<p>{RULE}</p>"]
        with curves.for_print():
            for along, stem in enumerate(_stems(keys)):
                parts += _write_curves(folder, series, along, stem)
        if record.points * len(manifest.strategies) <= _MOST_ROWS_BY_POINT:
            by_point = html_table(statistics.summary(rows, keys, manifest))
            parts.append(
                f"<details><summary>The numbers at each point</summary>{by_point}</details>"
            )
    parts += [
        "<h2>Performance profiles</h2>",
        picture("profile", gaps.profile_figure),
        "<h2>How this was made</h2>",
        html_table(TextTable([], [], manifest.facts)),
    ]
    folder.write(PAGE, _HTML.format(body="\n".join(parts)))


def _figure(name: str, page: curves.Page, kinds: Sequence[str], size: str = "narrow") -> str:
    """A picture for the page, with its caption and links to its files."""
    data = base64.b64encode(rendered(page.figure, "svg")).decode()
    links = ", ".join(f'<a href="{escape(name)}.{kind}">{kind}</a>' for kind in kinds)
    return (
        f'<figure class="{size}"><img alt="{escape(name)}" src="data:image/svg+xml;base64,{data}">'
        f"<figcaption>{escape(as_plain(page.caption))}<br>{escape(name)}: {links}</figcaption>"
        "</figure>"
    )


def _write_curves(
    folder: OutputFolder, series: dict[str, Series], along: int, stem: str
) -> list[str]:
    """The figures against one key, and their part of the page."""
    sweep = series["objective"].sweep
    settings = sweep.settings(along)
    parts = [f"<h3>{escape(as_plain(sweep.scales[along].words))}</h3>"]
    if len(settings) > 1:
        first = f" of the first {_MOST_PAGES}" * (len(settings) > _MOST_PAGES)
        parts.append(
            f"<p>The other keys have {len(settings):,} settings, and this is the first. Each PDF "
            f"has a page for each{first}, and each CSV holds them all.</p>"
        )

    def write(name: str, pages: list[curves.Page], *, is_wide: bool = False) -> None:
        figures, captions = zip(*pages, strict=True)
        folder.write(f"{name}.pdf", curves.pdf_pages(figures))
        folder.write(f"{name}.tex", latex_floats(name, captions, is_wide=is_wide))

    for measure, each in series.items():
        name, own = f"{measure}-vs-{stem}", each.settings(along)
        pages = [curves.curves_figure([each], along, [s], curves.COLUMN) for s in own[:_MOST_PAGES]]
        write(name, pages)
        folder.write(f"{name}.csv", each.csv(own))
        parts.append(_figure(name, pages[0], ("pdf", "tex", "csv")))
    panels = [series["objective"], series.get("excess", series["gap"]), series["time"]]
    overview = curves.curves_figure(panels, along, settings[:_MOST_PANEL_ROWS], curves.TWO_COLUMNS)
    write(f"sweep-{stem}", [overview], is_wide=True)
    return parts
