"""Problems, results and comparisons as tables of readable text, for any display."""

from dataclasses import dataclass, field

from mecopt.models.errors import printable
from mecopt.models.problem import Problem
from mecopt.models.units import readable, readable_unit
from mecopt.solvers.comparison import Comparison
from mecopt.solvers.options import INTERRUPTED, TIME_LIMIT
from mecopt.solvers.result import Result
from mecopt.solvers.tradeoff import Tradeoff

_MOST_ROWS = 120
_NONE = "-"


@dataclass(frozen=True)
class TextTable:
    """Plain text cells, with named facts below. Whoever shows them does the escaping."""

    headers: list[str]
    rows: list[list[str]]
    facts: dict[str, str] = field(default_factory=dict)
    left_aligned: tuple[str, ...] = ("task", "device", "strategy", "status", "note")


def gap_text(gap: float | None) -> str:
    """A relative gap: per cent where that is readable."""
    if gap is None:
        return _NONE
    return "0" if gap == 0 else f"{gap:.1e}" if gap < 1e-4 else f"{100 * gap:.3g} %"


def count_text(count: int, noun: str) -> str:
    """Such as "1 task" or "1,000 tasks"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def problem_summary(problem: Problem) -> str:
    """The problem in one line."""
    access = f" ({problem.channel.access.upper()})" if len(problem.devices) > 1 else ""
    return (
        f"{count_text(len(problem), 'task')}, {count_text(len(problem.devices), 'device')}{access}"
        f", server {readable(problem.server_speed, 'Hz')}, eta {problem.eta:g} s/J"
    )


def _shown(count: int) -> list[slice]:
    return [slice(None)] if count <= _MOST_ROWS else [slice(15), slice(-15, None)]


def problem_table(problem: Problem) -> TextTable:
    """The tasks, with the middle of a long list left out, and the setting."""
    send = problem.send_times(problem.max_powers)
    rows: list[list[str]] = []
    for part in _shown(len(problem)):
        tasks = range(len(problem))[part]
        if rows:
            rows.append([f"({len(problem) - 2 * len(tasks):,} more)", *[""] * 5])
        rows += [
            [
                printable(problem.names[i]),
                printable(problem.devices[problem.device[i]].name),
                readable(problem.bits[i], "bit"),
                f"{problem.cycles_per_bit[i]:.5g}",
                readable(send[i], "s"),
                readable(problem.run_times[i], "s"),
            ]
            for i in tasks
        ]
    headers = [
        "task",
        "device",
        "size",
        "cycles per bit",
        "send at full power",
        "run on the server",
    ]
    facts = {"problem": problem_summary(problem), "band": readable(problem.channel.bandwidth, "Hz")}
    return TextTable(headers, rows, facts)


def result_table(result: Result) -> TextTable:
    """The schedule in server order, with the middle of a long one left out."""
    problem = result.problem
    parts = [result.task_rows(part) for part in _shown(len(problem))]
    second, time_unit = readable_unit(result.delay, "s")
    watt, power_unit = readable_unit(float(result.schedule.powers.max()), "W")
    joule, energy_unit = readable_unit(float(result.timeline.task_energy.max()), "J")
    headers = ["task", "device", f"power ({power_unit})", f"energy ({energy_unit})"]
    headers += [f"send ({time_unit})", f"run ({time_unit})"]
    width = len(f"{result.delay / second:.3f}")

    def span(start: float, end: float) -> str:
        return f"{start / second:.3f} to {end / second:{width}.3f}"

    rows: list[list[str]] = []
    for part in parts:
        if rows:
            rows.append([f"({len(problem) - 2 * len(part):,} more)", *[""] * 5])
        rows += [
            [
                printable(task["name"]),
                printable(task["device"]),
                _NONE if task["local"] else f"{task['power'] / watt:.2f}",
                f"{task['energy'] / joule:.2f}",
                f"local, {readable(task['frequency'], 'Hz')}"
                if task["local"]
                else span(task["send_start"], task["send_end"]),
                span(task["run_start"], task["run_end"]),
            ]
            for task in part
        ]
    if len(problem.devices) == 1:
        for row in (headers, *rows):
            del row[1]
    return TextTable(headers, rows, _result_facts(result))


def _result_facts(result: Result) -> dict[str, str]:
    def amount(value: float) -> str:
        return (
            readable(value, result.objective_unit, 7) if result.objective_unit else f"{value:.7g}"
        )

    gap = "unknown: this strategy proves no bound"
    for side, bound in (("lower", result.lower_bound), ("upper", result.upper_bound)):
        if bound is not None:
            gap = f"{gap_text(result.gap)} ({side} bound {amount(bound)})"
    return {
        "problem": problem_summary(result.problem),
        "strategy": f"{printable(result.strategy)}, {readable(result.seconds, 's', 3)}",
        "status": f"{result.status} ({printable(result.stopped)})",
        "delay": readable(result.delay, "s", 6),
        "energy": readable(result.energy, "J", 6),
        "objective": amount(result.objective),
        "gap": gap,
    }


def comparison_table(comparison: Comparison) -> TextTable:
    """One row a strategy. The reason for a skip or a failure is its note."""
    headers = ["strategy", "status", "objective", "delay", "energy", "gap", "time", "note"]
    rows = []
    for row in comparison:
        if isinstance(row, Result):
            cells = [
                row.status,
                readable(row.objective, "s", 7),
                readable(row.delay, "s"),
                readable(row.energy, "J"),
                gap_text(row.gap_to_best_bound),
                readable(row.seconds, "s", 3),
                row.stopped if row.stopped in (TIME_LIMIT, INTERRUPTED) else "",
            ]
        else:
            status = "skipped" if row.skipped else "error"
            cells = [status, *[_NONE] * 5, row.skipped or row.error or ""]
        rows.append([printable(cell) for cell in (row.strategy, *cells)])
    if not any(row[-1] for row in rows):
        headers, rows = headers[:-1], [row[:-1] for row in rows]
    bound = f"{readable(comparison.best_bound, 's', 7)}; each gap is measured to it"
    return TextTable(headers, rows, {"best proven bound": bound})


def tradeoff_table(curve: Tradeoff) -> TextTable:
    """Each η's delay and energy, and how they differ from those at full power."""
    full = curve.full_power

    def change(value: float, reference: float) -> str:
        return f"{100 * (value / reference - 1):+z.2f} %" if reference else _NONE

    rows = [
        [
            "0 (full power)" if result is full else f"{result.problem.eta:g}",
            readable(result.delay, "s"),
            change(result.delay, full.delay),
            readable(result.energy, "J"),
            change(result.energy, full.energy),
            gap_text(result.gap),
        ]
        for result in (full, *curve.results)
    ]
    return TextTable(["eta (s/J)", "delay", "change", "energy", "change", "gap"], rows)
