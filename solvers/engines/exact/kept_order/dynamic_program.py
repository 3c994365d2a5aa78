"""One step of the program: every label takes each mode of the next task, and the dominated go."""

import math
from typing import Any, NamedTuple

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, TASK_SUM
from mecopt.solvers.engines.core.modes import NONE
from mecopt.solvers.engines.exact.kept_order.labels import (
    COST,
    TO_KEEP,
    TO_SEND,
    TO_SERVE,
    VACANT,
    Layout,
)

# `origin` is its parent's row × the task's count of modes + the mode that it took.
CANDIDATE = record("bound score key", "origin")
# A label that is kept: its secondary column, and the least of those up to it.
KEPT = record("secondary least", "row")
_MOST_COMPARED = 400


class Level(NamedTuple):
    """The labels after some step, with a record of each; and those that are kept."""

    labels: Floats
    candidates: Records
    kept: Records


@inner
def _has_room(layout: Layout, label: Floats, link: int) -> bool:
    instance, first, users = layout.instance, layout.shape[0].first_link, 0.0
    server = instance.links[link - first].server
    for k in range(len(instance.links)):
        users += label[first + k] * (instance.links[k].server == server)
    return bool(label[link] > 0 or users < instance.servers[server].max_devices)


@inner
def _take(layout: Layout, step: Any, mode: Any, label: Floats) -> bool:
    """Add a task to a label, unless it cannot go there."""
    task, each = layout.instance.tasks[step.task], layout.shape[0].inputs_a_task
    start = served = 0.0
    if step.inputs != NONE:
        if label[step.inputs + TO_SEND] == math.inf and mode.place != DROPPED:
            return False
        start = label[step.inputs + (TO_KEEP if mode.place == LOCAL else TO_SEND)]
        served = label[step.inputs + TO_SERVE] if each > TO_SERVE else 0.0
        for column in range(step.inputs, step.inputs + each):
            label[column] = VACANT
    label[COST] += mode.cost
    released = end = finish = math.inf
    if mode.place != DROPPED:
        released = max(start, task.arrival)
        if mode.place != LOCAL:
            released = label[mode.lane] = max(released, label[mode.lane]) + mode.send
        end = label[mode.processor] = (
            max(released + mode.latency, served, label[mode.processor]) + mode.run
        )
        released, finish = end if mode.place == LOCAL else released, end + mode.back
        if finish > task.in_time or (mode.link != NONE and not _has_room(layout, label, mode.link)):
            return False
        if mode.link != NONE:
            label[mode.link] = 1.0
        if step.finish != NONE:
            label[step.finish] = max(label[step.finish], finish)
        elif layout.instance.rules[0].measure == TASK_SUM:
            label[COST] += task.weight * (finish - task.arrival)
    for k in range(step.first_waiting, step.stop_waiting):
        inputs = layout.waiting[k]
        label[inputs + TO_SEND] = max(label[inputs + TO_SEND], released)
        label[inputs + TO_KEEP] = max(label[inputs + TO_KEEP], finish)
        if each > TO_SERVE:
            label[inputs + TO_SERVE] = max(label[inputs + TO_SERVE], end)
    return True


@inner
def _wait_for_inputs(layout: Layout, label: Floats) -> None:
    """No resource gets more work before some waiting task can start."""
    shape, earliest = layout.shape[0], math.inf
    for column in range(shape.first_input + TO_SEND, len(label), shape.inputs_a_task):
        earliest = earliest if label[column] == VACANT else min(earliest, label[column])
    for column in range(1, 1 + shape.clocks if earliest < math.inf else 0):
        label[column] = max(label[column], earliest)


@inner
def _bound(layout: Layout, position: int, label: Floats) -> float:
    """On any completion, from a position on. A finish that the makespan must pass is raised."""
    shape, bound, rows = layout.shape[0], 0.0, len(layout.prices)
    for row in range(rows):
        load = layout.rest[position, row]
        for k in range(shape.clocks):
            load += layout.prices[row, k] * label[1 + k]
        if row == 0:
            label[shape.first_finish] = max(label[shape.first_finish], load * (1 - 1e-12))
        bound = max(bound, load)
    alone = layout.rest[position, rows]
    for group in range(len(layout.weights)):
        alone += layout.weights[group] * label[shape.first_finish + group]
    return float(label[COST] + max(bound, alone))


@kernel
def extend(
    layout: Layout, position: int, last: Level, count: int, level: Level, cutoff: float
) -> int:
    """Fill the level from the first `count` kept labels of the last. Returns how many it has."""
    step, shape, size = layout.steps[position], layout.shape[0], 0
    for k in range(step.first_waiting, step.stop_waiting):
        inputs = layout.waiting[k]
        layout.floors[inputs + TO_SEND] = inputs + TO_SEND if step.lane == NONE else step.lane
        layout.floors[inputs + TO_KEEP] = inputs + TO_KEEP if step.cpu == NONE else step.cpu
    for parent in range(count):
        source = last.labels[last.kept[parent].row]
        for m in range(step.first_mode, step.stop_mode):
            label, candidate = level.labels[size], level.candidates[size]
            for column in range(len(label)):
                label[column] = source[column]
            if _take(layout, step, layout.modes[m], label):
                if step.all_wait:
                    _wait_for_inputs(layout, label)
                candidate.bound = candidate.score = _bound(layout, position + 1, label)
                latest = 0.0
                for column in range(1, 1 + shape.clocks):
                    candidate.score += step.pressure * label[column]
                    latest = max(latest, label[column])
                candidate.score += shape.imbalance * latest
                candidate.key = label[shape.primary] + 1e-10 * candidate.score
                candidate.origin = parent * (step.stop_mode - step.first_mode) + m - step.first_mode
                size += candidate.bound < cutoff
    return size


@inner
def _dominates(floors: Ints, one: Floats, other: Floats) -> bool:
    for column in range(len(one)):
        if one[column] > other[column] and one[column] > other[floors[column]]:
            return False
    return True


@kernel
def sift(layout: Layout, level: Level, by_key: Ints) -> int:
    """Keep the labels that none before them dominates, as far as is seen. Returns their count."""
    kept, secondary, count = level.kept, layout.shape[0].secondary, 0
    for row in by_key:
        label, is_dominated = level.labels[row], False
        for k in range(count - 1, max(count - _MOST_COMPARED, 0) - 1, -1):
            if kept[k].least > label[secondary] or is_dominated:
                break
            if kept[k].secondary <= label[secondary]:
                is_dominated = _dominates(layout.floors, level.labels[kept[k].row], label)
        if not is_dominated:
            kept[count].row, kept[count].secondary = row, label[secondary]
            kept[count].least = min(label[secondary], kept[count - 1].least if count else math.inf)
            count += 1
    return count
