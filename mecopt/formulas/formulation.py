"""A model, to be read by people or by other solvers."""

from os import PathLike
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from mecopt.display.tables import problem_summary
from mecopt.files.atomic import check_destination, write_atomically
from mecopt.formulas import typesetting
from mecopt.formulas.export import linear_files, nl_files
from mecopt.formulas.fragment import Fragment, as_fragment, chosen_lines
from mecopt.formulas.reading import index_legend, sections_of, size_of
from mecopt.models.arguments import checked
from mecopt.models.errors import bad_input, printable, quoted, unknown
from mecopt.models.formulations.choice import Name, formulation_for
from mecopt.models.formulations.joint.build import build_model
from mecopt.models.frame import AnyProblem
from mecopt.solvers.backends.p1.outer_approximation import with_tangents

_SUFFIXES = (".txt", ".md", ".tex", ".nl", ".lp", ".mps")


class Formulation:
    """A model as maths, with each row under its Pyomo name. Print it, or show it in a notebook.

    Args:
        subject: A problem, for its P1; a frame; or a Pyomo model, such as one from `p3_model`. A
            row of your own shows the first line of its rule's docstring.
        formulation: For a problem, "positional" or "big-m", as in `build_model`.
        relax: For a problem or a frame, let the binary variables range over [0, 1].
    """

    def __init__(
        self, subject: Any, *, formulation: Name | None = None, relax: bool = False
    ) -> None:
        if not isinstance(subject, AnyProblem | pyo.ConcreteModel):
            fault = f"must be a mecopt.Problem or a Pyomo ConcreteModel, not {quoted(subject)}."
            raise bad_input(fault, "Formulation")
        self._model: Any = subject
        self._needs_tangents, self._relax = False, relax
        if isinstance(subject, AnyProblem):
            self._model = checked(build_model)(subject, formulation=formulation, relax=relax)
            self._needs_tangents = formulation_for(subject, formulation) == "positional"
        elif formulation is not None or relax is not False:
            fault = "is for a problem, and this model is built already. Give it to build_model."
            raise bad_input(fault, "relax" if formulation is None else "formulation")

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

    def rows(self, *names: str) -> Fragment:
        """These rows alone, as a string of LaTeX that needs only amsmath. A notebook renders it.

        Args:
            names: Any that the formulation shows, in the order wanted: the objective, rows,
                expressions and variables. With none, it is the objective and every row.
        """
        return as_fragment(chosen_lines(sections_of(self._model), names))

    def save(self, path: str | PathLike[str]) -> list[Path]:
        """Write .txt, .md, .tex, .nl, or for a linear model .lp or .mps. Returns the files.

        A solver's file is scaled, with its objective in seconds. A .col file beside it names each
        variable, as in `delay/0.002`: multiply the solver's value by that number.
        """
        if not isinstance(path, str | PathLike):
            raise bad_input(f"must be a path, not {quoted(path)}.", "save")
        file = Path(path)
        suffix = file.suffix.lower()
        if suffix not in _SUFFIXES:
            raise unknown("suffix", file.suffix, _SUFFIXES, printable(str(file)))
        if suffix == ".nl":
            model = self._model
            if self._needs_tangents:
                model = with_tangents(model.problem, relax=self._relax)
            texts = nl_files(model)
            files = {file: texts[".nl"], file.with_suffix(".col"): texts[".col"]}
        elif suffix in (".lp", ".mps"):
            # Not the .col of an .nl file beside it, which solvers read by the order of its lines.
            paths = (file, file.with_name(f"{file.name}.col"))
            files = dict(zip(paths, linear_files(self._model, suffix), strict=True))
        else:
            write = {".txt": self.__repr__, ".md": self._repr_markdown_, ".tex": self.latex}[suffix]
            files = {file: write().rstrip("\n") + "\n"}
        for each in files:
            check_destination(each)
        for each, text in files.items():
            write_atomically(each, text)
        return list(files)
