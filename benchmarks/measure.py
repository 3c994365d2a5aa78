"""Timing, and tables in Markdown."""

import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

import mecopt

Value = TypeVar("Value")
Table = Iterable[Sequence[object]]


def timed(
    work: Callable[..., Value], *arguments: object, **keywords: object
) -> tuple[float, Value]:
    """The wall time of a whole call, and what it returned."""
    start = time.perf_counter()
    value = work(*arguments, **keywords)
    return time.perf_counter() - start, value


def peak_memory(work: Callable[..., object], *arguments: object, **keywords: object) -> str:
    """The most that a call allocates at once, for a table."""
    tracemalloc.start()
    work(*arguments, **keywords)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return f"{peak / 1e6:.3g} MB" if peak < 9.995e8 else f"{peak / 1e9:.3g} GB"


def solve_all(
    problems: Iterable[mecopt.Problem], **options: object
) -> tuple[list[float], list[float]]:
    """Each solve's wall time, and its gap."""
    times, gaps = [], []
    for problem in problems:
        seconds, result = timed(mecopt.solve, problem, **options)
        times.append(seconds)
        gaps.append(result.gap)
    return times, gaps


def duration(seconds: float) -> str:
    """Three digits, in ms or s."""
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def median_time(times: Iterable[float]) -> str:
    """The median, for a table."""
    return duration(statistics.median(times))


def speedup(ours: Sequence[float], theirs: Sequence[float], limit: float) -> str:
    """The ratio of the median times. If the peer's time limit stopped it, the true one is more."""
    peer = statistics.median(theirs)
    return f"{'over ' * (peer >= limit)}{peer / statistics.median(ours):,.0f}"


def percent(fraction: float) -> str:
    """Two digits, with no exponent."""
    value = round(100 * fraction, 7) + 0.0
    return f"{np.format_float_positional(value, 2, fractional=False, trim='-')} %"


def proven(gaps: Sequence[float | None]) -> str:
    """How many runs closed the gap to 1e-6."""
    return f"{sum(gap is not None and gap <= 1e-6 for gap in gaps)} of {len(gaps)}"


def print_table(title: str, table: Table) -> None:
    """Print rows as they are measured. The first is the header."""
    print(f"\n### {title}\n")
    for number, row in enumerate(table):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
        if number == 0:
            print("|" + "---|" * len(row))
