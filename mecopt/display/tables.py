"""Problems, results and comparisons as tables of readable text, for any display."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mecopt.display import frames
from mecopt.display.text_table import (
    MOST_ROWS,
    NONE,
    ROWS_AT_EACH_END,
    TextTable,
    count_text,
    gap_fact,
    gap_text,
    table_of,
)
from mecopt.models.arrays import Floats
from mecopt.models.errors import printable
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem
from mecopt.models.problem.origin import origin_of
from mecopt.models.quantities.units import readable, readable_unit
from mecopt.models.schedule.evaluator import device_energies
from mecopt.models.schedule.reach import fastest_sends
from mecopt.solvers.analysis.comparison import Comparison
from mecopt.solvers.analysis.tradeoff import Tradeoff, has_a_trade, has_full_power
from mecopt.solvers.contract.options import INTERRUPTED, TIME_LIMIT
from mecopt.solvers.contract.result import Result, since_first_arrival

_MOST_PREDECESSORS = 3
_LATE = 100
MEASURES = {
    "makespan": "makespan",
    "device-sum": "sum of device delays",
    "task-sum": "sum of task delays",
    "none": "no cost on delay",
}


def late_origin(problem: Problem, finish: float = 0.0) -> float:
    """The first arrival, if times on the clock would hide the digits that matter; or else 0."""
    origin = origin_of(problem)
    span = max(finish - origin.time, origin.rebased.arrival.max(), problem.run_times.sum())
    return origin.time if origin.time > _LATE * span else 0.0


def as_shown(result: Result) -> tuple[Result, str]:
    """The result with times that can be read, and the words for them."""
    if late_origin(result.problem, result.makespan):
        return since_first_arrival(result), "time since the first arrival"
    return result, "time"


def _origin_fact(origin: float) -> dict[str, str]:
    return {"times": f"from the first arrival, at {readable(origin, 's', 15)}"} if origin else {}


def may_drop(problem: Problem) -> bool:
    """Whether any task has a drop penalty."""
    return bool(np.isfinite(problem.drop_penalty).any())


@by_kind(frame=frames.frame_summary)
def problem_summary(problem: Problem) -> str:
    """The problem in one line."""
    sharing = f" ({problem.channel.access.upper()})" if len(problem.devices) > 1 else ""
    if problem.sharing == "slices":
        sharing = " (slices)"
    speeds = problem.capacity.speed
    span = " to ".join(dict.fromkeys(readable(f, "Hz") for f in (speeds.min(), speeds.max())))
    servers = "server" if len(speeds) == 1 else f"{len(speeds):,} servers of"
    arcs = problem.workload.after
    tasks = count_text(len(problem), "task")
    if divisible := np.count_nonzero(problem.divisible):
        tasks += " (divisible)" if divisible == len(problem) else f" ({divisible:,} divisible)"
    tasks += f" with {count_text(len(arcs), 'arc')}" if arcs else ""
    tasks += " in a kept order" * problem.keep_order
    return (
        f"{tasks}, {count_text(len(problem.devices), 'device')}{sharing}"
        f", {servers} {span}, eta {problem.eta:g} s/J"
    )


def _seconds(value: float) -> str:
    return readable(value, "s") if math.isfinite(value) else NONE


def _predecessors(problem: Problem, task: int) -> str:
    """As in a file's cell, with the end of a long list left out."""
    after = problem.after[task]
    shown = after if len(after) <= _MOST_PREDECESSORS else after[: _MOST_PREDECESSORS - 1]
    text = "; ".join(printable(problem.names[i]) for i in shown) or NONE
    return text + f" (+{len(after) - len(shown):,})" * (shown != after)


@by_kind(frame=frames.frame_table)
def problem_table(problem: Problem) -> TextTable:
    """The tasks and the setting. Times are on the link and the server that suit a task best."""

    if origin := late_origin(problem):
        problem = origin_of(problem).rebased

    def send(task: int) -> str:
        return _seconds(fastest_sends(problem, task)[1].min(initial=math.inf))

    def run(task: int) -> str:
        speeds = problem.capacity.speed[fastest_sends(problem, task)[0]]
        return _seconds(problem.cycles[task] / speeds.max()) if len(speeds) else NONE

    def back(task: int) -> str:
        first, stop = problem.links.start[problem.device[task] :][:2]
        rate = problem.links.down_rate[first:stop].max(initial=0)
        return _seconds(problem.result_bits[task] / rate) if rate else NONE

    columns: dict[str, Callable[[int], str]] = {
        "task": lambda i: printable(problem.names[i]),
        "device": lambda i: printable(problem.devices[problem.device[i]].name),
        "size": lambda i: readable(problem.bits[i], "bit"),
        "cycles per bit": lambda i: f"{problem.cycles_per_bit[i]:.5g}",
        "send at full power" if problem.is_classic else "fastest send": send,
        "run on the server" if problem.is_classic else "fastest run on a server": run,
    }
    if problem.result_bits.any():
        columns["result"] = lambda i: readable(problem.result_bits[i], "bit")
        columns["fastest return"] = back
    if problem.arrival.any():
        columns["arrival"] = lambda i: _seconds(problem.arrival[i])
    if np.isfinite(problem.deadline).any():
        columns["deadline"] = lambda i: _seconds(problem.deadline[i])
    if problem.delay.endswith("sum") and (problem.urgency != 1).any():
        columns["weight"] = lambda i: f"{problem.urgency[i]:.4g}"
    if may_drop(problem):
        columns["drop penalty"] = lambda i: _seconds(problem.drop_penalty[i])
    if problem.divisible.any():
        columns["divisible"] = lambda i: "yes" if problem.divisible[i] else "no"
    if problem.workload.after:
        columns["after"] = lambda i: _predecessors(problem, i)
    facts = {"problem": problem_summary(problem), "band": readable(problem.channel.bandwidth, "Hz")}
    if problem.delay != "makespan":
        facts["measure"] = MEASURES[problem.delay]
    facts |= _origin_fact(origin) | _budget_facts(problem)
    return table_of(columns, len(problem), range(len(problem)).__getitem__, facts)


def _budget_facts(problem: Problem, spent: Floats | None = None) -> dict[str, str]:
    """A line for each budget. Of very many, the first few: with `spent`, the fullest."""
    budgets, facts = problem.hardware.energy_budget, {}
    limited = shown = np.flatnonzero(np.isfinite(budgets))
    if len(limited) > MOST_ROWS:
        used = np.zeros(len(budgets)) if spent is None else spent / budgets
        shown = limited[np.argsort(-used[limited], kind="stable")][:ROWS_AT_EACH_END]
    for u in shown.tolist():
        text = readable(budgets[u], "J", 6)
        if spent is not None:
            text += f"; spent {readable(spent[u], 'J', 6)} ({100 * spent[u] / budgets[u]:.1f} %)"
        facts[f"budget of {printable(problem.devices[u].name)}"] = text
    if more := len(limited) - len(shown):
        facts["other budgets"] = f"{more:,}" + ", none of them fuller" * (spent is not None)
    return facts


@by_kind(frame=frames.frame_result_table)
def result_table(result: Result) -> TextTable:
    """The schedule, in the order of `task_rows`. No column is idle.

    Where a task is split, all runs on the devices' CPUs have columns of their own.
    """
    facts, result = _result_facts(result), as_shown(result)[0]
    problem, schedule, line = result.problem, result.schedule, result.timeline
    listed = result._tasks
    second, time_unit = readable_unit(result.makespan or float(problem.arrival.max()), "s")
    watt, power_unit = readable_unit(float(schedule.powers.max()), "W")
    joule, energy_unit = readable_unit(float(line.task_energy.max()), "J")
    hertz, speed_unit = readable_unit(float(line.speeds[schedule.order].max(initial=0)), "Hz")
    cpu_hertz, cpu_unit = readable_unit(float(line.local_runs.speed.max()), "Hz")
    width, splits = len(f"{result.makespan / second:.3f}"), line.is_split.any()

    def records(part: slice) -> list[dict[str, Any]]:
        return [
            row | {"index": i, "arrival": problem.arrival[i], "deadline": problem.deadline[i]}
            for row, i in zip(result.task_rows(part), listed[part], strict=True)
        ]

    def number(
        key: str, unit: float, digits: int = 2, *, sent: bool = True
    ) -> Callable[[Any], str]:
        def cell(task: dict[str, Any]) -> str:
            value = None if sent and task["send_end"] is None else task[key]
            return NONE if value is None or value == math.inf else f"{value / unit:.{digits}f}"

        return cell

    def span(task: dict[str, Any], stage: str) -> str:
        start, end = task[f"{stage}_start"], task[f"{stage}_end"]
        return NONE if end is None else f"{start / second:.3f} to {end / second:{width}.3f}"

    def send(task: dict[str, Any]) -> str:
        if task["local"]:
            return "local" if splits else f"local, {readable(task['frequency'], 'Hz')}"
        return "dropped" if task.get("dropped") else span(task, "send")

    def run(task: dict[str, Any]) -> str:
        return NONE if splits and task["local"] else span(task, "run")

    def cpu(task: dict[str, Any]) -> str:
        return NONE if task["local_end"] is None else f"{task['local_frequency'] / cpu_hertz:.2f}"

    def back(task: dict[str, Any]) -> str:
        return span(task, "return") if problem.result_bits[task["index"]] else NONE

    slices = problem.sharing == "slices"
    returns = np.count_nonzero(problem.result_bits[schedule.order])
    offered: list[tuple[object, str, Callable[[Any], str]]] = [
        (True, "task", lambda task: printable(task["name"])),
        (len(problem.devices) > 1, "device", lambda task: printable(task["device"])),
        (len(problem.servers) > 1, "server", lambda task: printable(task["server"] or NONE)),
        (splits, "sent (%)", number("sent_fraction", 0.01)),
        (slices and line.shares.any(), "band (%)", number("bandwidth_share", 0.01)),
        (slices, f"slice ({speed_unit})", number("frequency", hertz)),
        (True, f"power ({power_unit})", number("power", watt)),
        (True, f"energy ({energy_unit})", number("energy", joule, sent=False)),
        (problem.arrival.any(), f"arrival ({time_unit})", number("arrival", second, 3, sent=False)),
        (True, f"send ({time_unit})", send),
        (True, f"run ({time_unit})", run),
        (returns, f"return ({time_unit})", back),
        (splits, f"CPU ({cpu_unit})", cpu),
        (splits, f"local run ({time_unit})", lambda task: span(task, "local")),
        (
            # Otherwise one of the columns before it ends in every finish.
            splits or 0 < returns < len(problem) - len(schedule.dropped),
            f"finish ({time_unit})",
            number("finish", second, 3, sent=False),
        ),
        (
            np.isfinite(problem.deadline).any(),
            f"deadline ({time_unit})",
            number("deadline", second, 3, sent=False),
        ),
        (problem.workload.after, "after", lambda task: _predecessors(problem, task["index"])),
    ]
    columns = {header: cell for wanted, header, cell in offered if wanted}
    return table_of(columns, len(problem), records, facts)


def delay_text(result: Result) -> str:
    """How timely a result is, for a title."""
    problem, dropped = result.problem, len(result.schedule.dropped)
    text = f"{'delay' if problem.format == 1 else 'makespan'} {readable(result.makespan, 's')}"
    if problem.delay.endswith("sum"):
        text = f"{MEASURES[problem.delay]} {readable(result.delay, 's')}"
    return text + f", {dropped:,} dropped" * bool(dropped)


def _digits(problem: Problem, usual: int) -> int:
    """Of a number that may have the clock in it."""
    return 15 if problem.delay in ("makespan", "device-sum") and late_origin(problem) else usual


def _time_facts(result: Result) -> dict[str, str]:
    problem, digits = result.problem, _digits(result.problem, 6)
    facts = _origin_fact(late_origin(problem, result.makespan))
    facts["delay"] = readable(result.delay, "s", digits)
    if problem.delay != "makespan":
        facts["delay"] += f" ({MEASURES[problem.delay]})"
        facts["makespan"] = readable(result.makespan, "s", 15 if "times" in facts else 6)
    if (elapsed := result.timeline.elapsed) and elapsed.delay != result.delay:
        facts["delay"] += f"; {readable(elapsed.delay, 's', 6)} since the first arrival"
    if may_drop(problem):
        dropped = count_text(len(result.schedule.dropped), "task")
        facts["penalty"] = f"{readable(result.penalty, 's', 6)} ({dropped} dropped)"
    return facts


def _time_columns(problem: Problem) -> list[str]:
    """The attributes of a result that say how timely it is."""
    return ["makespan" if problem.delay == "none" else "delay", *["penalty"] * may_drop(problem)]


def _result_facts(result: Result) -> dict[str, str]:
    def amount(value: float) -> str:
        unit, digits = result.objective_unit, _digits(result.problem, 7)
        return readable(value, unit, digits) if unit else f"{value:.{digits}g}"

    objective = amount(result.objective)
    if result.objective_unit and (net := result.timeline.net_objective) != result.objective:
        objective += f"; {readable(net, 's', 7)} since the first arrival, which the gap goes by"

    return {
        "problem": problem_summary(result.problem),
        "strategy": f"{printable(result.strategy)}, {readable(result.seconds, 's', 3)}",
        "status": f"{result.status} ({printable(result.stopped)})",
        **_time_facts(result),
        "energy": readable(result.energy, "J", 6),
        "objective": objective,
        "gap": gap_fact(result, amount),
        **_budget_facts(result.problem, device_energies(result.problem, result.timeline)),
    }


@by_kind(frame=frames.compared_cells)
def _compared_cells(result: Result) -> dict[str, str]:
    is_late = bool(late_origin(result.problem))
    shown = since_first_arrival(result) if is_late else result
    objective = result.timeline.net_objective if is_late else result.objective
    times = {key: readable(getattr(shown, key), "s") for key in _time_columns(result.problem)}
    return {"objective": readable(objective, "s", 7), **times}


@by_kind(frame=lambda _, best: ({}, frames.value_text(best)))
def _best_bound(first: Result, best: float) -> tuple[dict[str, str], str]:
    if origin := late_origin(first.problem):
        best = first.timeline.net_objective * (1 - (first.gap_to_best_bound or 0.0))
    return _origin_fact(origin), readable(best, "s", 7)


def comparison_table(comparison: Comparison) -> TextTable:
    """One row a strategy. The reason for a skip or a failure is its note."""
    results = comparison.results
    scores = list(_compared_cells(results[0])) if results else ["objective", "delay"]
    headers = ["strategy", "status", *scores, "energy", "gap", "time", "note"]
    rows = []
    for row in comparison:
        if isinstance(row, Result):
            cells = [
                row.status,
                *_compared_cells(row).values(),
                readable(row.energy, "J"),
                gap_text(row.gap_to_best_bound),
                readable(row.seconds, "s", 3),
                row.stopped if row.stopped in (TIME_LIMIT, INTERRUPTED) else "",
            ]
        else:
            cells = [row.status, *[NONE] * (3 + len(scores)), row.skipped or row.error or ""]
        rows.append([printable(cell) for cell in (row.strategy, *cells)])
    if not any(row[-1] for row in rows):
        headers, rows = headers[:-1], [row[:-1] for row in rows]
    if not results:
        # There is no gap, and so nothing to say of the bound.
        return TextTable(headers, rows)
    facts, bound = _best_bound(results[0], comparison.best_bound)
    return TextTable(
        headers, rows, facts | {"best proven bound": f"{bound}; each gap is measured to it"}
    )


def tradeoff_table(curve: Tradeoff) -> TextTable:
    """Each η's delay and energy, and how they differ from those at η = 0."""
    first, problem = curve.full_power, curve.full_power.problem
    (time, *penalty), origin = _time_columns(problem), late_origin(problem)

    def with_change(result: Result, key: str, unit: str) -> list[str]:
        pair = (since_first_arrival(each) if origin else each for each in (result, first))
        value, reference = (getattr(each, key) for each in pair)
        change = f"{100 * (value / reference - 1):+z.2f} %" if reference else NONE
        return [readable(value, unit), change]

    rows = [
        [
            f"{result.problem.eta:g}"
            + " (full power)" * (result is first and has_full_power(first)),
            *with_change(result, time, "s"),
            *[readable(result.penalty, "s")] * len(penalty),
            *with_change(result, "energy", "J"),
            gap_text(result.gap),
        ]
        for result in (first, *curve.results)
    ]
    facts = {} if problem.delay == "makespan" else {"measure": MEASURES[problem.delay]}
    if not problem.is_classic:
        facts["eta 0"] = "energy is free there, so other schedules may tie and use less"
    if not has_a_trade(problem):
        facts["no trade"] = "only energy costs, so every eta above 0 has the same optimum"
    headers = ["eta (s/J)", time, "change", *penalty, "energy", "change", "gap"]
    return TextTable(headers, rows, facts | _origin_fact(origin))
