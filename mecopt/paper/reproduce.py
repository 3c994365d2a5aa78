"""Running the experiments, and writing their files."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

import pandas as pd

from mecopt.files.folder import output_folder
from mecopt.models.quantities.units import whole_number
from mecopt.paper import experiments, figures
from mecopt.plots.style import rendered
from mecopt.studies.reporting.writing import frame_csv

# By figure, what the number of draws is divided by. Its name is that of its two functions.
_FIGURES = {
    "delay_against_tasks": 10,
    "objective_against_eta": 20,
    "energy_against_delay": 25,
    "distance_from_optimum": 125,
}


def reproduce_paper(
    out: str | PathLike[str],
    draws: int = 5000,
    *,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Draw the paper's figures as PNG and PDF, with their data as CSV, and test its claims.

    Args:
        out: The folder to write to.
        draws: Random problems for each claim. The figures have many points, and use a share
            of that for each; their CSV files say how many.
        progress: Called with the steps done and the steps in all.

    Returns:
        The table in `claims.csv`.
    """
    draws = whole_number(draws, "draws", 2, 200_000)
    stems = [f"figure-{n}-{name.replace('_', '-')}" for n, name in enumerate(_FIGURES, start=1)]
    names = [f"{stem}.{kind}" for stem in stems for kind in ("csv", "png", "pdf")]
    tell = progress or (lambda *_: None)
    with output_folder(Path(out), ["claims.csv", *names]) as folder:
        for step, (name, divisor) in enumerate(_FIGURES.items()):
            tell(step, len(_FIGURES) + 1)
            data = getattr(experiments, name)(max(draws // divisor, min(draws, 5)))
            folder.write(f"{stems[step]}.csv", frame_csv(data))
            figure = getattr(figures, name)(data)
            for kind in ("png", "pdf"):
                folder.write(f"{stems[step]}.{kind}", rendered(figure, kind))
        tell(len(_FIGURES), len(_FIGURES) + 1)
        claims = experiments.claims(draws)
        folder.write("claims.csv", frame_csv(claims))
        tell(len(_FIGURES) + 1, len(_FIGURES) + 1)
    return claims
