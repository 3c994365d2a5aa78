"""What a reader must be told of a figure, and the LaTeX float that tells it."""

from collections.abc import Iterable, Sequence

import numpy as np

from mecopt.studies.reporting.labels import as_latex, literal, shortened
from mecopt.studies.reporting.panel import shows_bound
from mecopt.studies.reporting.series import FAILED, Series, Setting

# The folder that the float was input from. LaTeX has known it since 2020.
FOLDER = (
    r"\providecommand{\CurrentFilePath}{}%",
    r"\edef\mecoptfolder{\CurrentFilePath}%",
    r"\edef\mecoptfolder{\ifx\mecoptfolder\empty\else\mecoptfolder/\fi}%",
)


def curves_caption(
    series: Sequence[Series], along: int, settings: Sequence[Setting], remarks: Iterable[str]
) -> str:
    """For a panel of each measure, in a row for each setting."""
    sweep, points = series[0].sweep, [point for each in settings for point in each.points]
    measures = [each.worded(points) for each in series]
    first, *others = (shortened(measure.words) for measure in measures)
    shown = ", ".join([first, *map(_in_a_sentence, others[:-1])])
    shown += "".join(f" and {_in_a_sentence(words)}" for words in others[-1:])
    key = shortened(sweep.scales[along].words)
    is_a_name = key == literal(sweep.runs.keys[along])
    said = [f"{shown} versus {key if is_a_name else _in_a_sentence(key)}."]
    titles = [shortened(each.title) for each in settings if each.title]
    for row, title in enumerate(titles, 1):
        said.append(f"Row {row} has {_in_a_sentence(title)}." if titles[1:] else f"{title}.")
    said += [measure.meaning for measure in measures]
    if any(shows_bound(each, points) for each in series):
        said.append("The grey band is the proven bound on the optimum.")
    said += [*_draws(series, points), *dict.fromkeys(remarks)]
    return " ".join(filter(None, said))


def _in_a_sentence(words: str) -> str:
    """A name such as CPU or Rician keeps its capital."""
    is_plain = words[1:2].islower() and not words.startswith("Rician")
    return words[:1].lower() + words[1:] if is_plain else words


def _draws(series: Sequence[Series], points: list[int]) -> list[str]:
    runs = series[0].sweep.runs
    counts = np.concatenate([each.means.draws[points] for each in series])
    counts, said = counts[counts > 0], []
    if len(counts):
        span = " to ".join(dict.fromkeys(f"{n:,}" for n in (counts.min(), counts.max())))
        every = f"Means over {span} draws a point" if runs.draws > 1 else "One draw a point"
        some = f"Means over {span} of {runs.draws:,} draws a point: "
        some += "those that all strategies shown there solved"
        bars = "; bars are 95 % intervals." if counts.max() > 1 else "."
        said.append((some if counts.min() < runs.draws else every) + bars)
    if not runs.shown[points].any(axis=1).all():
        said.append("A point with no mark has no schedule.")
    if infeasible := int(runs.infeasible[points].sum()):
        said.append(f"Infeasible: {infeasible:,} of {len(points) * runs.draws:,} draws.")
    if runs.failures[points].any():
        left_out = bool((~runs.shown[points] & (runs.failures[points] > 0)).any())
        more = ", and is left out where those are too many" * left_out
        said.append(f"A strategy with {FAILED} gave no schedule on some draws{more}.")
    return said


def latex_floats(name: str, captions: Sequence[str], *, is_wide: bool = False) -> str:
    """A float for each page of this PDF. It needs graphicx, and works from any folder."""
    kind, width = ("figure*", r"\textwidth") if is_wide else ("figure", r"\columnwidth")
    lines = list(FOLDER)
    for page, caption in enumerate(captions, 1):
        option, number = (f",page={page}", f":{page}") if page > 1 else ("", "")
        lines += [
            rf"\begin{{{kind}}}[!tp]",
            r"\centering",
            rf"\includegraphics[width={width}{option}]{{\mecoptfolder {name}.pdf}}",
            r"\caption{" + as_latex(caption).replace(r" \%", r"\,\%") + "}",
            rf"\label{{fig:\mecoptfolder {name}{number}}}",
            rf"\end{{{kind}}}",
        ]
    return "\n".join([*lines, ""])
