"""A table of plain text, for any display, and the words that all tables share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from mecopt.models.problem.features import known_features
from mecopt.solvers.contract.result import Result

MOST_ROWS, ROWS_AT_EACH_END = 120, 15
NONE = "-"


@dataclass(frozen=True)
class TextTable:
    """Plain text cells, with named facts below. Whoever shows them does the escaping."""

    headers: list[str]
    rows: list[list[str]]
    facts: dict[str, str] = field(default_factory=dict)
    left_aligned: tuple[str, ...] = (
        "task",
        "device",
        "server",
        "mode",
        "after",
        "divisible",
        "strategy",
        "status",
        "note",
    )


def gap_text(gap: float | None) -> str:
    """A relative gap, in per cent."""
    if gap is None:
        return NONE
    return "0" if gap == 0 else f"{100 * gap:.{2 if gap < 1e-4 else 3}g} %"


def supported_text(features: frozenset[str]) -> str:
    """The features, or those that are lacking, whichever list is shorter."""
    others = known_features() - features
    if len(others) < len(features):
        return "all" + " but " * bool(others) + ", ".join(sorted(others))
    return ", ".join(sorted(features))


def count_text(count: int, noun: str) -> str:
    """Such as "1 task" or "1,000 tasks"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def table_of(
    columns: dict[str, Callable[[Any], str]],
    count: int,
    records: Callable[[slice], Any],
    facts: dict[str, str],
) -> TextTable:
    """A row for each record, with the middle of a long list left out."""
    rows: list[list[str]] = []
    ends = [slice(ROWS_AT_EACH_END), slice(-ROWS_AT_EACH_END, None)]
    for part in [slice(None)] if count <= MOST_ROWS else ends:
        if rows:
            rows.append([f"({count - 2 * len(rows):,} more)", *[""] * (len(columns) - 1)])
        rows += [[cell(record) for cell in columns.values()] for record in records(part)]
    return TextTable(list(columns), rows, facts)


def gap_fact(result: Result, amount: Callable[[float], str]) -> str:
    """A result's gap, with its bound."""
    gap = "unknown: this strategy proves no bound"
    for side, bound in (("lower", result.lower_bound), ("upper", result.upper_bound)):
        if bound is not None:
            gap = f"{gap_text(result.gap)} ({side} bound {amount(bound)})"
    return gap
