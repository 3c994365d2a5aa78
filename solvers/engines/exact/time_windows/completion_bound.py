"""What the free tasks of a node must add to its label, in whatever order they come."""

import math
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.schedule.johnson import johnson_orders
from mecopt.solvers.engines.core.compiling import Records, inner, record
from mecopt.solvers.engines.exact.time_windows.labels import CAP, DONE, FRONT, OPEN, Cells

# Jackson's rule on the second machine and on the first, and Johnson's on the longest tails.
SECOND, FIRST, BOTH = range(3)
FREE = 0
# More than a sum of all the runs can round by, as a share of its terms.
_ROUNDING = 1e-11

# By cell, over the free tasks. Johnson's rule takes those with a tail of `threshold` or more.
# `lead` is the most by which the first machine can hold up the second.
_SUMS = record("second least_first least_tail most_tail threshold lead")
_STEP = record("along across leave before longest", "task")


class CompletionBound(NamedTuple):
    """`longest[rule, task, cell]` is the rule's bound without that task, or with all at −1."""

    orders: Ints
    longest: Floats
    sums: Records
    steps: Records


def new_completion_bound(cells: Cells) -> CompletionBound:
    """Each rule's order in each cell, and space for its bounds."""
    count, columns = cells.first.shape
    by_tail = np.argsort(-cells.tail.T), np.argsort(-(cells.tail + cells.second).T)
    return CompletionBound(
        np.ascontiguousarray(np.stack((*by_tail, johnson_orders(cells.first.T, cells.second.T)))),
        np.zeros((3, count + 1, columns)),
        np.zeros(columns, _SUMS),
        np.zeros(count, _STEP),
    )


@inner
def apply_rules(cells: Cells, completion: CompletionBound, side: Ints, label: Floats) -> None:
    """Apply each rule in each cell, to all free tasks and to all but each one."""
    steps = completion.steps
    for c in range(len(cells.width)):
        sums, cap = completion.sums[c], label[CAP, c]
        ones = twos = shared = largest = overlap = 0.0
        least_first, most_tail, tail = math.inf, -math.inf, -math.inf
        threshold, tightest = -math.inf, -math.inf
        for task in completion.orders[SECOND, c]:
            if side[task] == FREE:
                one, two = cells.first[task, c], cells.second[task, c]
                tail = max(cells.tail[task, c], cap)
                ones, twos, shared = ones + one, twos + two, shared + min(one, two)
                largest, overlap = max(largest, one, two), max(overlap, min(one, two))
                least_first, most_tail = min(least_first, one), max(most_tail, tail)
                guess = max(ones, twos, shared + largest) + tail
                if guess >= tightest:
                    threshold, tightest = tail, guess
        sums.second, sums.least_first, sums.lead = twos, least_first, ones - shared + overlap
        sums.least_tail, sums.most_tail, sums.threshold = tail, most_tail, threshold
        for rule in range(3):
            count, before, longest = 0, 0.0, -math.inf
            for task in completion.orders[rule, c]:
                if side[task] != FREE:
                    continue
                along, across, leave = cells.first[task, c], 0.0, cells.tail[task, c]
                if rule == SECOND:
                    along, leave = cells.second[task, c], max(leave, cap)
                elif rule == FIRST:
                    leave += cells.second[task, c]
                elif max(leave, cap) >= threshold:
                    across, leave = cells.second[task, c], 0.0
                else:
                    along, leave = 0.0, -math.inf
                step = steps[count]
                step.task, step.along, step.across, step.leave = task, along, across, leave
                step.before, step.longest = before, longest
                count, before = count + 1, before + along
                longest = max(longest, before + leave) + across
            completion.longest[rule, -1, c] = longest
            after, longest = 0.0, -math.inf
            for k in range(count - 1, -1, -1):
                step = steps[k]
                without = max(step.longest + after, step.before + longest)
                completion.longest[rule, step.task, c] = without
                after += step.across
                longest = step.along + max(longest, step.leave + after)


@inner
def lift(cells: Cells, completion: CompletionBound, placed: int, label: Floats) -> None:
    """Turn a label's paths into bounds on the final ones. `placed` is no longer free, or is −1."""
    longest = completion.longest
    for c in range(len(cells.width)):
        sums, cap = completion.sums[c], label[CAP, c]
        left = sums.second - (cells.second[placed, c] if placed >= 0 else 0.0)
        onward = max(longest[SECOND, placed, c], left + cap)
        both = longest[BOTH, placed, c] + max(sums.threshold, cap)
        anew = label[FRONT, c] + max(longest[FIRST, placed, c], both)
        for row in range(len(label) - 1, DONE, -2):
            label[row, c] = max(label[row, c], label[row - 1, c] + onward, label[row - 2, c] + anew)
        label[DONE, c] = max(label[DONE, c], label[OPEN, c] + onward, anew)


@inner
def _least_makespan(cells: Cells, lifted: Floats, cutoff: float) -> float:
    """No completion below the cutoff ends sooner: Newton's steps on a convex bound fall short."""
    makespan = math.inf
    for c in range(len(cells.width) - 1):
        makespan = min(makespan, lifted[DONE, c])
    for _ in range(4):
        total, slope = makespan, -1.0
        for c in range(len(cells.width) - 1):
            over, count = 0.0, 0
            for paths in range(1, (len(lifted) - OPEN) // 2 + 1):
                excess = lifted[DONE + 2 * paths - 2, c] - paths * makespan
                if excess > over:
                    over, count = excess, paths
            total, slope = total + cells.width[c] * over, slope + cells.width[c] * count
        if total <= cutoff or slope < 1e-6:
            break
        makespan += (total - cutoff) / slope
    return makespan


@inner
def normalize(
    cells: Cells, completion: CompletionBound, label: Floats, lifted: Floats, cutoff: float
) -> None:
    """Raise whatever no completion below the cutoff can feel, so that more labels compare."""
    last = len(label) - 1
    makespan = _least_makespan(cells, lifted, cutoff) if last > DONE else 0.0
    for c in range(len(cells.width)):
        sums = completion.sums[c]
        label[CAP, c], label[last, c] = sums.least_tail, lifted[last, c]
        # Rounding must not carry a raised path past 0 at full power, where that means late.
        reach = sums.second + sums.most_tail
        if reach > -math.inf:
            reach += _ROUNDING * (sums.second + abs(sums.most_tail))
        merged = min(completion.longest[SECOND, -1, c], makespan - label[FRONT, c] - sums.lead)
        done = 0.0
        for row in range(OPEN, last, 2):
            label[row, c] = max(label[row, c], done + label[FRONT, c] + sums.least_first)
            if last > DONE and c < len(cells.width) - 1:
                if row > OPEN:
                    label[row, c] = max(label[row, c], label[row - 2, c] + makespan)
                label[row + 1, c] = max(label[row + 1, c], done + makespan, label[row, c] + merged)
            done = label[row + 1, c]
            if reach > -math.inf:
                label[row, c] = max(label[row, c], done - reach)
