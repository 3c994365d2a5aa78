"""Why a divisible task is split or sent whole: what it would cost in one place, or in two."""

import math
from collections.abc import Iterator

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.errors import printable
from mecopt.models.quantities.units import readable
from mecopt.models.schedule.one_order import one_order
from mecopt.solvers.analysis.explaining.trials import TOLERANCE, Trials
from mecopt.solvers.analysis.explaining.wording import amount, broken_limit, examined, listed
from mecopt.solvers.contract.result import Result


def how_fractions_are_tried(result: Result, trials: Trials) -> str:
    """What the other sentences mean by keeping a split task's place."""
    if not result.timeline.is_split.any():
        return ""
    search = " Under slices that is a local search, and other fractions may do better."
    return (
        "In each what-if, a split task keeps its two places, and its fraction is chosen anew."
        + search * trials.is_local
    )


def reasons_for_splits(result: Result, trials: Trials) -> Iterator[str]:
    """A sentence for each of the first few split tasks, and of those that could have been."""
    problem, order, is_split = result.problem, result.schedule.order, result.timeline.is_split
    if "divisible" not in problem.features:
        return
    whole = order[(problem.may_split & (problem.cycles > 0) & ~is_split)[order]]
    for tasks, state, reason in (
        (order[is_split[order]], "split", _why_split),
        (whole, "divisible and sent whole", _why_whole),
    ):
        named = examined(tasks)
        yield from (reason(result, trials, task) for task in named)
        if others := [problem.names[i] for i in tasks[len(named) :].tolist()]:
            yield f"Also {state}, and not examined: {listed(others)}."


def _why_split(result: Result, trials: Trials, task: int) -> str:
    problem, line = result.problem, result.timeline
    name, sent = printable(problem.names[task]), line.fractions[task]
    part = f"{100 * sent:.3g} %" if sent < 0.999 else f"all but {100 * (1 - sent):.3g} %"
    lead = line.return_end[task] - line.local_runs.end[task]
    ending = "both parts end together"
    if abs(lead) > 100 * TOLERANCE * (line.finish[task] - problem.arrival[task]):
        ending = (
            f"its {'local' if lead > 0 else 'sent'} part ends {readable(abs(lead), 's')} sooner"
        )
    moves = [
        _outcome(trials, move, trials.gain(problem, **{key: queue[queue != task]}))
        for move, key in (("sending all of it", "local"), ("keeping all of it", "order"))
        for queue in [trials.plan[key]]
    ]
    return f"{name} sends {part}, and {ending}. In the same turn, {', and '.join(moves)}."


def _outcome(trials: Trials, move: str, gain: float) -> str:
    if math.isnan(gain):
        return f"the cost of {move} could not be computed"
    if gain == -math.inf:
        return f"{move} {broken_limit(trials.problem)}"
    if abs(gain) <= TOLERANCE * trials.objective:
        return f"{move} would cost the same"
    return f"{move} would {'save' if gain > 0 else 'add'} {amount(abs(gain), trials.objective)}"


def _why_whole(result: Result, trials: Trials, task: int) -> str:
    name = printable(result.problem.names[task])
    return f"{name} is sent whole.{worth_of_splitting(trials, [with_local_part(trials, task, {})])}"


def with_local_part(trials: Trials, task: int, changes: dict[str, Ints]) -> dict[str, Ints]:
    """A change of plan that sends the task, with a turn on its CPU that the one order allows."""
    plan = trials.plan | changes
    line = one_order(trials.problem, plan["order"], plan["local"], plan["dropped"])
    return changes | {"local": line[np.isin(line, plan["local"]) | (line == task)]}


def worth_of_splitting(trials: Trials, plans: list[dict[str, Ints]]) -> str:
    """A further sentence. These plans are not all that split the task, so it claims no best."""
    gains = [gain for plan in plans if (gain := trials.gain(trials.problem, **plan)) == gain]
    if not gains:
        return ""
    if max(gains) <= TOLERANCE * trials.objective:
        return " No split of it that was tried gains anything."
    return f" Splitting it would take {amount(max(gains), trials.objective)} off the objective."
