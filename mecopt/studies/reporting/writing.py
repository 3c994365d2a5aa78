"""A study's files: the rows as CSV, one self-contained page, PDF figures and LaTeX tables."""

import base64
import re
from collections.abc import Callable
from html import escape

import pandas as pd
from matplotlib.figure import Figure

from mecopt.display.markup import html_table, latex_table
from mecopt.display.text_table import TextTable, count_text
from mecopt.files.folder import OutputFolder
from mecopt.files.spreadsheet import csv_text
from mecopt.models.kinds import MAXIMIZE, MINIMIZE, SENSES
from mecopt.plots.style import rendered
from mecopt.studies.manifest import UNFINISHED, Manifest, Record, fingerprint, manifest_name
from mecopt.studies.reporting import curves, gaps, statistics
from mecopt.studies.reporting.axes import CHARGING, DROPPED, GAP, MEASURES, TIME, Measure
from mecopt.studies.reporting.means import RULE, Runs
from mecopt.studies.reporting.paper_table import paper_table
from mecopt.studies.reporting.series import Series, Setting, Sweep

RESULTS, PAGE = "results.csv", "report.html"

_MOST_ROWS_BY_POINT, _MOST_PAGES, _MOST_PANEL_ROWS = 500, 12, 4
_WORDS = {
    MINIMIZE: ("(objective − bound) / objective", "above"),
    MAXIMIZE: ("(bound − objective) / bound, as greater is better", "below"),
}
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
figcaption {{ font-size: 13px; text-align: center; overflow-wrap: anywhere; }}
</style></head><body>
<h1>mecopt study</h1>
{body}
</body></html>
"""


def file_names(manifest: Manifest, table: pd.DataFrame | None = None) -> list[str]:
    """The files of a report, but for the manifest. Only the rows show whether some are needed."""
    names = [RESULTS, PAGE, "summary.tex", "table.tex", "table.csv", "gaps.pdf", "profile.pdf"]
    for stem in _stems(manifest.sweep_keys):
        names.append(f"sweep-{stem}.pdf")
        for measure in _measures(manifest, table):
            names += [f"{measure.name}-vs-{stem}.{kind}" for kind in ("pdf", "csv")]
    return names


def _measures(manifest: Manifest, table: pd.DataFrame | None) -> list[Measure]:
    def is_shown(measure: Measure) -> bool:
        if measure not in (DROPPED, CHARGING):
            return True
        if table is None or measure.column not in table:
            return False
        return manifest.may_drop or bool((table[measure.column] > 0).any())

    return list(filter(is_shown, MEASURES[manifest.kind]))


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


def write_report(folder: OutputFolder, manifest: Manifest, table: pd.DataFrame) -> None:
    """Write the results, then everything that is made from them."""
    content = frame_csv(table).encode()
    folder.write(RESULTS, content)
    points = len(table) // (manifest.draws * len(manifest.strategies))
    values = {key: list(dict.fromkeys(table[key].tolist())) for key in manifest.sweep_keys}
    draw_report(folder, Record(manifest, points, fingerprint(content), values), table)


def draw_report(folder: OutputFolder, record: Record, table: pd.DataFrame) -> None:
    """Write everything but the results."""
    manifest, keys, labels = record.manifest, record.manifest.sweep_keys, record.manifest.labels
    # First, so that a run which is interrupted while it draws counts as finished.
    _write_manifest(folder, record.to_json())
    folder.claim(file_names(manifest, table))
    for pattern in ("sweep-*.pdf", "*-vs-*"):
        folder.remove_outdated(pattern)
    kind, sense = manifest.kind, SENSES[manifest.kind]
    sweep, whole = Sweep(Runs(table, keys), labels, kind), Sweep(Runs(table), labels, kind)
    formula, worse = _WORDS[sense]
    series = {measure: Series(sweep, measure) for measure in _measures(manifest, table)}
    summary = statistics.summary(table, labels=labels)
    folder.write("summary.tex", latex_table(summary))
    folder.write("table.tex", paper_table(series[sweep.objective]))
    folder.write(
        "table.csv", series[sweep.objective].csv([Setting("", list(range(record.points)))])
    )

    def picture(name: str, draw: Callable[[Sweep], Figure]) -> str:
        with curves.for_print():
            figure = draw(whole)
            folder.write(f"{name}.pdf", rendered(figure, "pdf"))
            # The layout is settled now, and finding it is most of the cost of drawing.
            figure.set_layout_engine(None)
            return _image(name, figure)

    size = f"{count_text(manifest.draws, 'draw')} at {count_text(record.points, 'point')}"
    parts = [
        f"<p>{size}. Every strategy saw the same problems.</p>",
        "<h2>Certified gaps</h2>",
        f"<p>A gap is {formula}, for the best bound that was proven on that "
        "problem, so the true distance from the optimum is no larger. Optimal is the share of "
        "problems with a gap of at most 1e-6. In the figure a box holds the middle half, the line "
        "spans all runs, and the mark is the mean.</p>",
        html_table(summary),
        picture("gaps", gaps.gaps_figure),
    ]
    if (troubles := statistics.troubles(table, labels)).rows:
        parts += ["<h2>Runs with no schedule, and time limits</h2>", html_table(troubles)]
    if (differences := statistics.paired_differences(table, keys, labels, sense)).rows:
        parts += [
            "<h2>Paired differences</h2>",
            f"<p>The relative difference in objective; {worse} zero is worse. Each pair is "
            "compared on the problems that both solved, which the last three columns count. "
            "Intervals are Student's, over draws, each averaged over the sweep.</p>",
            html_table(differences),
        ]
    if keys:
        parts += ["<h2>Over the sweep</h2>", f"<p>Bars are 95 % intervals of the mean. {RULE}</p>"]
        with curves.for_print():
            for along, stem in enumerate(_stems(keys)):
                parts += _write_curves(folder, series, along, stem)
        if record.points * len(manifest.strategies) <= _MOST_ROWS_BY_POINT:
            by_point = html_table(statistics.summary(table, keys, labels, kind))
            parts.append(
                f"<details><summary>The numbers at each point</summary>{by_point}</details>"
            )
    parts += [
        "<h2>Performance profiles</h2>",
        "<p>Higher is better. A run with no schedule never counts, and infeasible problems are "
        "left out.</p>",
        picture("profile", gaps.profile_figure),
        "<h2>How this was made</h2>",
        html_table(TextTable([], [], manifest.facts)),
    ]
    folder.write(PAGE, _HTML.format(body="\n".join(parts)))


def _image(name: str, figure: Figure) -> str:
    data = base64.b64encode(rendered(figure, "svg")).decode()
    return f'<img alt="{escape(name)}" src="data:image/svg+xml;base64,{data}">'


def _write_curves(
    folder: OutputFolder, series: dict[Measure, Series], along: int, stem: str
) -> list[str]:
    """The figures against one key, and their part of the page."""
    sweep = series[GAP].sweep
    settings = sweep.settings(along)
    paged = settings[:_MOST_PAGES]
    parts = [f"<h3>{escape(sweep.scales[along].words)}</h3>"]
    if len(settings) > 1:
        parts.append(
            f"<p>The other keys have {len(settings):,} settings, and this is the first. Each PDF "
            f"has a page for each{f' of the first {len(paged)}' * (paged != settings)}, and each "
            "CSV holds them all.</p>"
        )
    for measure, each in series.items():
        name = f"{measure.name}-vs-{stem}"
        pages = [curves.curves_figure([each], along, [one], curves.COLUMN) for one in paged]
        folder.write(f"{name}.pdf", curves.pdf_pages(pages))
        folder.write(f"{name}.csv", each.csv(settings))
        links = (
            f'<a href="{escape(name)}.{kind}">{text}</a>'
            for kind, text in (("pdf", f"{escape(name)}.pdf"), ("csv", "data"))
        )
        parts.append(
            f"<figure>{_image(name, pages[0])}<figcaption>{', '.join(links)}</figcaption></figure>"
        )
    panels = [series[measure] for measure in (sweep.objective, GAP, TIME)]
    overview = curves.curves_figure(panels, along, settings[:_MOST_PANEL_ROWS], curves.TWO_COLUMNS)
    folder.write(f"sweep-{stem}.pdf", curves.pdf_pages([overview]))
    return parts
