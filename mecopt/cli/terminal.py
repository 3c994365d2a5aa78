"""Printing. Results go to standard output, and everything else to standard error."""

import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial

from rich.cells import cell_len

from mecopt.display.frames import value_text
from mecopt.display.text_table import TextTable, gap_text
from mecopt.models.errors import printable
from mecopt.models.quantities.units import readable
from mecopt.solvers.contract.frame_result import share_of_bound
from mecopt.solvers.contract.options import RisingStep, Step
from mecopt.solvers.contract.result import relative_gap

_QUIET_SECONDS = 1.0


def note(message: str) -> None:
    """Tell the user something that is not a result."""
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def print_table(table: TextTable) -> None:
    """Print aligned columns. A number is never cut or wrapped; a long note goes below its row."""
    has_notes = table.headers[-1:] == ["note"]
    headers = table.headers[:-1] if has_notes else table.headers
    widths = [max(cell_len(row[c]) for row in (headers, *table.rows)) for c in range(len(headers))]

    def line(row: list[str]) -> str:
        cells = []
        for header, width, cell in zip(headers, widths, row, strict=False):
            padding = " " * (width - cell_len(cell))
            cells.append(cell + padding if header in table.left_aligned else padding + cell)
        return "  ".join(cells).rstrip()

    print(line(headers))
    print(line(["-" * width for width in widths]))
    for row in table.rows:
        print(line(row))
        if has_notes and row[-1]:
            print(wrapped(row[-1], "    "))
    if table.facts:
        print()
    for name, value in table.facts.items():
        print(f"{name:{max(map(len, table.facts))}}  {value}")


def wrapped(text: str, indent: str = "") -> str:
    """A paragraph that fits the terminal. Elsewhere it stays one line, for searching."""
    if not sys.stdout.isatty():
        return indent + text
    width = min(shutil.get_terminal_size().columns, 100)
    return textwrap.fill(text, width, initial_indent=indent, subsequent_indent=indent)


@contextmanager
def results_only() -> Iterator[None]:
    """Send what a user's strategy prints to standard error, so that `--json` stays JSON."""
    with redirect_stdout(sys.stderr):
        yield


@contextmanager
def live_progress(clock: float) -> Iterator[Callable[[Step], None]]:
    """Show a long run's incumbent, bound and gap: in place on a terminal, else a line a second.

    `clock` is what every schedule pays for the time before the first arrival, and is taken off.
    """
    in_place = sys.stderr.isatty()
    next_at, shown = _QUIET_SECONDS, False

    def show(step: Step) -> None:
        nonlocal next_at, shown
        if step.seconds < next_at:
            return
        next_at, shown = step.seconds + (0.2 if in_place else 1.0), True
        text = f"{step.seconds:5.1f} s  {_standing(step, clock)}"
        sys.stderr.write(f"\r{text:78}" if in_place else f"{text}\n")
        sys.stderr.flush()

    try:
        yield show
    finally:
        if shown and in_place:
            sys.stderr.write(f"\r{'':78}\r")


def _standing(step: Step, clock: float) -> str:
    is_rising = isinstance(step, RisingStep)
    amount = partial(value_text, digits=8) if is_rising else partial(readable, unit="s", digits=8)
    text = f"incumbent {amount(objective := step.objective - clock)}"
    if step[2] is None:
        return text
    gap = (share_of_bound if is_rising else relative_gap)(objective, bound := step[2] - clock)
    return f"{text}  bound {amount(bound)}  gap {gap_text(gap)}"


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal. In a log, a line at the start and at each tenth of the way."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(unit, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    last_tenth = -1

    def log(done: int, total: int) -> None:
        nonlocal last_tenth
        if 10 * done // total > last_tenth:
            last_tenth = 10 * done // total
            note(f"{done:,} of {total:,} {unit} done")

    yield log
