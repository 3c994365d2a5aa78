"""Depth-first search for a schedule below a cutoff. Each choice has two sides."""

import math

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.instance import Plan
from mecopt.solvers.engines.core.modes import NONE
from mecopt.solvers.engines.core.simulation import at_full_speed, finish_if_next, occupy
from mecopt.solvers.engines.exact.fixed_speeds.relaxation import propagate
from mecopt.solvers.engines.exact.fixed_speeds.sequencing import put_before, slack
from mecopt.solvers.engines.exact.fixed_speeds.workspace import HEAD, ROOT, TAIL, Schedules, Tree

RUNNING, EXHAUSTED, TOO_DEEP = range(3)
# Each failure counts this many times as much as the one before.
_RECENCY, _RESCALE = 1.05, 1e6


@inner
def _undo(tree: Tree, depth: int) -> None:
    """Forget all that was decided at this depth or below."""
    for mode in tree.modes:
        mode.removed *= mode.removed < depth
    if tree.state[0].has_pairs >= depth:
        deepest = 0
        for i in range(len(tree.tasks)):
            for j in range(len(tree.tasks)):
                if tree.before[i, j] >= depth:
                    tree.before[i, j] = tree.before[j, i] = 0
                    tree.tasks[j].earlier -= 1
                deepest = max(deepest, tree.before[i, j])
        tree.state[0].has_pairs = deepest


@inner
def _dispatch(tree: Tree, schedules: Schedules) -> bool:
    """Schrage's rule: of the tasks that can start first, that with the longest tail goes next.

    Says whether that beats the cutoff.
    """
    instance, state, plan, clocks = tree.instance, tree.state[0], schedules.trial, schedules.clocks
    for k in range(len(clocks)):
        clocks[k] = 0.0
    cost = makespan = 0.0
    for i in range(len(tree.tasks)):
        task = tree.tasks[i]
        task.waiting, plan.place[i], cost = (
            task.earlier,
            tree.modes[task.mode].place,
            cost + task.cost,
        )
        at_full_speed(instance, i, plan.place[i], schedules.decisions[i])
    for position in range(len(tree.tasks)):
        best, earliest = NONE, math.inf
        for k in range(2 * len(tree.tasks) - 1, -1, -1):
            i = tree.ranked[TAIL, k] // 2
            if tree.ranked[TAIL, k] % 2 == 0 and tree.tasks[i].waiting == 0:
                decision = schedules.decisions[i]
                finish_if_next(instance, i, plan.place[i], decision, clocks)
                end = decision.send_end if plan.place[i] >= 0 else decision.run_end
                start = max(end - tree.operations[2 * i].time, tree.reach[HEAD, 2 * i])
                if start < earliest * (1 - 1e-12):
                    best, earliest = i, start
        decision, plan.order[position] = schedules.decisions[best], best
        occupy(instance, best, plan.place[best], decision, clocks)
        makespan = max(makespan, decision.finish)
        if decision.run_end + tree.reach[TAIL, 2 * best + 1] >= state.horizon:
            return False
        for j in range(len(tree.tasks)):
            tree.tasks[j].waiting -= j == best or tree.before[best, j] > 0
    state.cost = cost + makespan
    state.cutoff = min(state.cutoff, state.cost * (1 - state.gap))
    for i in range(len(tree.tasks)):
        schedules.best.order[i], schedules.best.place[i] = plan.order[i], plan.place[i]
    return True


@inner
def _choose_mode(tree: Tree) -> None:
    """The task with the longest tail, which settles most heads, at its cheapest mode."""
    state, most = tree.state[0], -math.inf
    choice = tree.choices[state.depth]
    for i in range(len(tree.tasks)):
        task, best = tree.tasks[i], NONE
        for m in range(task.first_mode, task.stop_mode if task.mode == NONE else 0):
            if not tree.modes[m].removed and (
                best == NONE or tree.priced[0, m] < tree.priced[0, best]
            ):
                best = m
        score = tree.reach[TAIL, 2 * i] + task.pooled
        if best != NONE and score > most:
            choice.task, choice.other, choice.mode, most = i, i, best, score


@inner
def _choose_pair(tree: Tree) -> bool:
    """Two tasks with little slack either way (Smith and Cheng, 1993), that have failed of late."""
    choice, least = tree.choices[tree.state[0].depth], math.inf
    for i in range(len(tree.tasks)):
        for j in range(i):
            ahead = math.inf if tree.before[i, j] else slack(tree, i, j)
            if ahead < math.inf:
                behind = slack(tree, j, i)
                score = math.sqrt(ahead * behind) / (1 + tree.failures[i, j])
                if score < least:
                    least, choice.mode = score, NONE
                    choice.task, choice.other = (i, j) if ahead > behind else (j, i)
    return least < math.inf


@inner
def _note_failure(tree: Tree, i: int, j: int) -> None:
    state = tree.state[0]
    tree.failures[max(i, j), min(i, j)] += state.bump
    state.bump *= _RECENCY
    if state.bump > _RESCALE:
        state.bump /= _RESCALE
        for a in range(len(tree.tasks)):
            for b in range(a + 1):
                tree.failures[a, b] /= _RESCALE


@inner
def _descend(tree: Tree) -> None:
    state = tree.state[0]
    choice = tree.choices[state.depth]
    state.depth += 1
    if choice.mode == NONE:
        pair = (choice.other, choice.task) if choice.is_second else (choice.task, choice.other)
        put_before(tree, pair[0], pair[1])
        return
    for m in range(tree.tasks[choice.task].first_mode, tree.tasks[choice.task].stop_mode):
        if not tree.modes[m].removed and (m == choice.mode) == (choice.is_second > 0):
            tree.modes[m].removed = state.depth


@kernel
def restart(tree: Tree, plan: Plan, is_held: Ints) -> None:
    """Go back to the root. Tasks that are held keep their places and their order in a plan."""
    _undo(tree, ROOT)
    tree.state[0].depth = ROOT
    for resource in tree.resources:
        resource.last = NONE
    for i in plan.order:
        for m in range(tree.tasks[i].first_mode, tree.tasks[i].stop_mode if is_held[i] else 0):
            mode = tree.modes[m]
            if mode.place != plan.place[i]:
                mode.removed = ROOT
                continue
            last, tree.resources[mode.first].last = tree.resources[mode.first].last, i
            if last != NONE and tree.before[last, i] == 0:
                put_before(tree, last, i)


@kernel
def explore(tree: Tree, schedules: Schedules, nodes: int) -> int:
    """Go on for so many nodes."""
    state = tree.state[0]
    until = state.nodes + nodes
    while state.nodes < until:
        is_open = propagate(tree)
        if is_open and state.undecided:
            _choose_mode(tree)
        elif is_open:
            cutoff = state.cutoff
            if _dispatch(tree, schedules) and state.cutoff < cutoff:
                continue
            is_open = _choose_pair(tree)
        if is_open:
            if state.depth == len(tree.choices) - 1:
                return TOO_DEEP
            tree.choices[state.depth].is_second = 0
        else:
            state.depth -= 1
            _note_failure(tree, tree.choices[state.depth].task, tree.choices[state.depth].other)
            while state.depth >= ROOT and tree.choices[state.depth].is_second:
                state.depth -= 1
            if state.depth < ROOT:
                return EXHAUSTED
            _undo(tree, state.depth + 1)
            tree.choices[state.depth].is_second = 1
        _descend(tree)
    return RUNNING
