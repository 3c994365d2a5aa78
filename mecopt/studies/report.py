"""A study's files: the rows as CSV, one self-contained page, PDF figures and a LaTeX table."""

import base64
from html import escape

import pandas as pd
from matplotlib.figure import Figure

from mecopt.display.markup import html_table, latex_table
from mecopt.display.tables import TextTable, count_text
from mecopt.files.folder import OutputFolder
from mecopt.files.spreadsheet import csv_text
from mecopt.models.units import readable
from mecopt.plots.style import rendered
from mecopt.solvers.options import Options
from mecopt.studies import figures, machine, statistics
from mecopt.studies.plan import Plan

_MOST_ROWS_BY_POINT = 500
_PAGE = """<!DOCTYPE html>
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
img {{ max-width: 100%; }}
</style></head><body>
<h1>mecopt study</h1>
{body}
</body></html>
"""


def file_names(plan: Plan) -> list[str]:
    """Every file that `write_report` writes."""
    fixed = ["results.csv", "report.html", "summary.tex", "gaps.pdf", "profile.pdf"]
    return [*fixed, *(f"sweep-{key}.pdf" for key in plan.sweep_keys)]


def frame_csv(table: pd.DataFrame) -> str:
    """A table as the content of a CSV file."""
    return csv_text(list(table.columns), zip(*(table[c].tolist() for c in table), strict=True))


def write_report(folder: OutputFolder, plan: Plan, table: pd.DataFrame) -> None:
    """Write the results, then everything that is made from them."""
    folder.write("results.csv", frame_csv(table))
    folder.remove_outdated("sweep-*.pdf")
    keys, summary = plan.sweep_keys, statistics.summary(table)
    folder.write("summary.tex", latex_table(summary))

    def picture(name: str, figure: Figure) -> str:
        folder.write(f"{name}.pdf", rendered(figure, "pdf"))
        # The layout is settled now, and finding it is most of the cost of drawing.
        figure.set_layout_engine("none")
        data = base64.b64encode(rendered(figure, "svg")).decode()
        return f'<img alt="{escape(name)}" src="data:image/svg+xml;base64,{data}">'

    size = f"{count_text(plan.draws, 'draw')} at {count_text(len(plan.points), 'point')}"
    parts = [
        f"<p>{size}. Every strategy saw the same problems.</p>",
        "<h2>Certified gaps</h2>",
        "<p>A gap is (objective − bound) / objective, for the best bound that was proven on that "
        "problem, so the true distance from the optimum is no larger. Optimal is the share of "
        "runs with a gap of at most 1e-6. In the figure a box holds the middle half, the line "
        "spans all runs, and the mark is the mean.</p>",
        html_table(summary),
        picture("gaps", figures.gaps_figure(table, keys)),
    ]
    if (troubles := statistics.troubles(table)).rows:
        parts += ["<h2>Errors, skips and time limits</h2>", html_table(troubles)]
    if (differences := statistics.paired_differences(table, keys)).rows:
        parts += [
            "<h2>Paired differences</h2>",
            "<p>The relative difference in objective on the same problem; above zero is worse. "
            "Intervals are Student's, over draws, each averaged over the sweep.</p>",
            html_table(differences),
        ]
    if keys:
        parts += ["<h2>Over the sweep</h2>", "<p>Bands are 95 % intervals of the mean.</p>"]
        parts += [picture(f"sweep-{key}", figures.sweep_figure(table, keys, key)) for key in keys]
        if len(plan.points) * len(plan.requests) <= _MOST_ROWS_BY_POINT:
            by_point = html_table(statistics.summary(table, keys))
            parts.append(
                f"<details><summary>The numbers at each point</summary>{by_point}</details>"
            )
    parts += [
        "<h2>Performance profiles</h2>",
        "<p>Higher is better. A run with no schedule never counts.</p>",
        picture("profile", figures.profile_figure(table, keys)),
        "<h2>How this was made</h2>",
        html_table(TextTable([], [], _provenance(plan))),
    ]
    folder.write("report.html", _PAGE.format(body="\n".join(parts)))


def _provenance(plan: Plan) -> dict[str, str]:
    point = plan.points[0]
    sample = point.largest_task()
    limits = {Options(**request.common).time_limit for request in plan.requests.values()}
    return {
        "Seed": str(plan.seed),
        "First point" if plan.sweep_keys else "Problems": (
            f"{count_text(point.count, 'task')} of {point.value_of('tasks.bits')} bits and "
            f"{point.value_of('tasks.cycles_per_bit')} cycles/bit, "
            f"{count_text(len(sample.devices), 'device')}, "
            f"server {readable(sample.server_speed, 'Hz')}, η {sample.eta:g} s/J"
        ),
        "Time limit": ", ".join(f"{limit:g} s" for limit in sorted(limits)),
        "Times": "each strategy's own, without imports, compiling and scoring",
        "CPU": f"{machine.cpu()} (where the report was written)",
        "Versions": machine.versions(),
    }
