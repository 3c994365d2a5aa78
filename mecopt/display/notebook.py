"""How our objects show in Jupyter. It is attached from here, so that lower layers hold no HTML."""

from collections.abc import Callable
from typing import Any

from mecopt.display import tables
from mecopt.display.text_table import TextTable
from mecopt.models.frame import Frame
from mecopt.models.problem import Problem
from mecopt.solvers.analysis.comparison import Comparison
from mecopt.solvers.analysis.explaining import Explanation
from mecopt.solvers.analysis.tradeoff import Tradeoff
from mecopt.solvers.contract.result import Result

_TABLES: dict[type, Callable[[Any], TextTable]] = {
    Problem: tables.problem_table,
    Frame: tables.problem_table,
    Result: tables.result_table,
    Comparison: tables.comparison_table,
    Tradeoff: tables.tradeoff_table,
    Explanation: lambda explanation: TextTable(
        ["note"], [[sentence] for sentence in explanation.sentences]
    ),
}


def _as_html(subject: Any) -> str:
    from mecopt.display.markup import html_table

    tabulate = next(make for kind, make in _TABLES.items() if isinstance(subject, kind))
    return html_table(tabulate(subject))


def attach_displays() -> None:
    """Give each class the method that Jupyter looks for."""
    for kind in _TABLES:
        kind._repr_html_ = _as_html  # type: ignore[attr-defined]
