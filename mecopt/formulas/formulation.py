"""A model, to be read by people or by other solvers."""

from os import PathLike
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from mecopt.display.tables import problem_summary
from mecopt.files.atomic import check_destination, write_atomically
from mecopt.formulas import typesetting
from mecopt.formulas.export import nl_files
from mecopt.formulas.reading import index_legend, sections_of, size_of
from mecopt.models.errors import bad_input, printable, quoted, unknown
from mecopt.models.formulations.joint.build import build_model
from mecopt.models.frame import AnyProblem
from mecopt.models.problem import Problem
from mecopt.solvers.backends.p1.outer_approximation import with_tangents

_SUFFIXES = (".txt", ".md", ".tex", ".nl")


class Formulation:
    """A model as maths, with each row under its Pyomo name. Print it, or show it in a notebook.

    Args:
        subject: A problem, for its P1; a frame; or a Pyomo model, such as one from `p3_model`. A
            row of your own shows the first line of its rule's docstring.
    """

    def __init__(self, subject: Any) -> None:
        if not isinstance(subject, AnyProblem | pyo.ConcreteModel):
            fault = f"must be a mecopt.Problem or a Pyomo ConcreteModel, not {quoted(subject)}."
            raise bad_input(fault, "Formulation")
        self._subject: Any = subject
        self._model: Any = build_model(subject) if isinstance(subject, AnyProblem) else subject

    def _parts(self) -> tuple[list[str], typesetting.Sections]:
        model, sections = self._model, sections_of(self._model)
        heading = [f"{printable(model.name)} has {size_of(model)}"]
        if isinstance(getattr(model, "problem", None), AnyProblem):
            heading.append(f"It states {problem_summary(model.problem)}")
        if hasattr(model, "_as_built") and (legend := index_legend(sections)):
            heading.append(f"Indices: {legend}")
        return heading, sections

    def __repr__(self) -> str:
        return typesetting.as_text(*self._parts())

    def _repr_markdown_(self) -> str:
        return typesetting.as_markdown(*self._parts())

    def latex(self) -> str:
        """A whole document, for pdfLaTeX."""
        return typesetting.as_latex(*self._parts())

    def save(self, path: str | PathLike[str]) -> list[Path]:
        """Write .txt, .md, .tex or .nl, and return the files that were written.

        An .nl file is scaled, with its objective in seconds. A .col file beside it names each
        variable, as in `delay/0.002`: multiply the solver's value by that number.
        """
        if not isinstance(path, str | PathLike):
            raise bad_input(f"must be a path, not {quoted(path)}.", "save")
        file = Path(path)
        suffix = file.suffix.lower()
        if suffix not in _SUFFIXES:
            raise unknown("suffix", file.suffix, _SUFFIXES, printable(str(file)))
        if suffix == ".nl":
            is_classic = isinstance(self._subject, Problem) and self._subject.is_classic
            texts = nl_files(with_tangents(self._subject) if is_classic else self._model)
            files = {file: texts[".nl"], file.with_suffix(".col"): texts[".col"]}
        else:
            write = {".txt": self.__repr__, ".md": self._repr_markdown_, ".tex": self.latex}[suffix]
            files = {file: write().rstrip("\n") + "\n"}
        for each in files:
            check_destination(each)
        for each, text in files.items():
            write_atomically(each, text)
        return list(files)
