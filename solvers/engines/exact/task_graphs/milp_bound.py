"""A bound from a MILP on places and times, by HiGHS. It keeps the arcs, and drops the queues.

In their place, any set of tasks between two events needs its load on each resource. Energy lies
above its tangents, which scale with each mode's binary (Frangioni and Gentile, 2006). Further
binaries say which task opens and which closes each lane and CPU; a kept order needs none.

Gain: on `applications` at 100 tasks, two thirds of the gap in 3 s, and a third in 10 s.
"""

import math
from typing import Any

import numpy as np

from mecopt.models.arrays import Bools, Floats, Ints
from mecopt.models.schedule.one_order import allowed_order
from mecopt.solvers.engines.convex.subproblem import Subproblem
from mecopt.solvers.engines.core.best_response import responses
from mecopt.solvers.engines.core.highs import bound_of, new_highs
from mecopt.solvers.engines.core.incumbent import Incumbent, Stage
from mecopt.solvers.engines.core.instance import LOCAL, Plan
from mecopt.solvers.engines.core.modes import NONE, Modes

_MOST_MODES, _MOST_MODES_TO_BRANCH, _MOST_NODES = 600, 100, 5_000
_TANGENTS, _TANGENTS_FOR_DEADLINES = 16, 48
# HiGHS works in units of a task's mean time and cost, and its tolerances add up to far less.
_MARGIN, _STEEPEST = 1e-5, 1e3
# Columns and their coefficients.
_Sum = tuple[Any, Any]


class _Program:
    """Columns by mode: whether it is `taken`, its first operation's `time`, and its `energy`."""

    def __init__(self, best: Incumbent, modes: Modes, horizon: float) -> None:
        problem, count = best.problem, len(best.problem)
        self.best, self.modes, self.highs = best, modes, new_highs()
        self.binaries: list[int] = []
        self.second, self.unit = horizon / count, best.cost / count
        self.taken = self._columns(len(modes), 1.0 * (modes["soonest"] <= horizon), is_binary=True)
        self.time, self.start = self._columns(len(modes), count), self._columns(count, count)
        self.energy = self._columns(len(modes), math.inf, 1.0)
        self.makespan = self._columns(1, count, self.second / self.unit * problem.urgency[0])
        self.own = [np.arange(*modes.first[i : i + 2]) for i in range(count)]
        self.resource = np.where(modes["place"] == LOCAL, modes["processor"], modes["lane"])
        # From the end of its first operation to its finish.
        self.tail = (modes["latency"] + modes["run"] + modes["back"]) * (modes["place"] != LOCAL)
        self.tail = np.minimum(self.tail / self.second, count)
        arcs = problem.workload.after
        self.before = arcs.closure() if arcs else np.zeros((count, count), bool)

    def _columns(
        self, count: int, most: Any, cost: float = 0.0, *, is_binary: bool = False
    ) -> Ints:
        columns: Ints = self.highs.getNumCol() + np.arange(count)
        self.highs.addVars(count, np.zeros(count), np.broadcast_to(most, count).astype(float))
        self.highs.changeColsCost(count, columns, np.full(count, cost))
        self.binaries += columns.tolist() * is_binary
        return columns

    def _at_least(self, least: float, *sums: _Sum, most: float = math.inf) -> None:
        columns, values = map(
            np.concatenate,
            zip(*(np.broadcast_arrays(np.atleast_1d(c), 1.0 * v) for c, v in sums), strict=True),
        )
        distinct, each = np.unique(columns, return_inverse=True)
        self.highs.addRow(least, most, len(distinct), distinct, np.bincount(each, values))

    def _less_end(self, i: int) -> tuple[_Sum, _Sum]:
        """Minus the end of a task's first operation."""
        return (self.start[i], -1), (self.time[self.own[i]], -1)

    def add_energy(self, prices: Floats) -> None:
        """At each price, price × time + energy is at least the best response's."""
        modes, count = self.modes, len(self.own)
        costs = (responses(modes.table, prices)[0] + modes["fixed"][:, None]) / self.unit
        least = np.minimum(modes["size"] / modes["top"] / self.second, count)
        longest = np.minimum(modes["size"] / modes["low"] / self.second, count)
        for m, (taken, time) in enumerate(zip(self.taken, self.time, strict=True)):
            self._at_least(0, (time, 1), (taken, -least[m]))
            self._at_least(0, (time, -1), (taken, longest[m]))
            useful = 1 + prices.searchsorted(modes["top_price"][m])
            for price, cost in zip(prices[:useful], costs[m, :useful], strict=True):
                paid = (self.energy[m], 1), (time, price * self.second / self.unit)
                self._at_least(0, *paid, (taken, -min(cost, _STEEPEST * count)))

    def add_arcs(self) -> None:
        """And each task's window. A local run waits for its predecessors' returns too."""
        problem, is_sent = self.best.problem, self.modes["place"] != LOCAL
        for i, own in enumerate(self.own):
            self._at_least(1, (self.taken[own], 1), most=1)
            self._at_least(problem.arrival[i] / self.second, (self.start[i], 1))
            finish = (*self._less_end(i), (self.taken[own], -self.tail[own]))
            self._at_least(0, (self.makespan, 1), *finish)
            self._at_least(-self.best.instance.tasks["too_late"][i] / self.second, *finish)
            for p in problem.after[i]:
                theirs = self.own[p]
                self._at_least(0, (self.start[i], 1), *self._less_end(p))
                back = (self.taken[theirs], -self.tail[theirs])
                unless = (self.taken[own[is_sent[own]]], self.tail[theirs].max())
                self._at_least(0, (self.start[i], 1), *self._less_end(p), back, unless)

    def _add_load(self, tasks: Bools, *window: _Sum) -> None:
        inside = tasks[self.modes.task]
        for resource in np.unique(self.resource[inside]) if tasks.sum() > 1 else ():
            self._at_least(0, *window, (self.time[inside & (self.resource == resource)], -1))

    def add_loads(self, *, between_pairs: bool) -> None:
        """Of all tasks; of each one's ancestors and descendants; and of those between two."""
        modes, before = self.modes, self.before
        self._add_load(np.ones(len(before), bool), (self.makespan, 1))
        for server in np.setdiff1d(modes["server"], NONE):
            runs = np.minimum(modes["run"] / self.second, len(before)) * (modes["server"] == server)
            self._at_least(0, (self.makespan, 1), (self.taken, -runs))
        for i in range(len(before)):
            self._add_load(before[:, i], (self.start[i], 1))
            self._add_load(before[i], (self.makespan, 1), *self._less_end(i))
            for j in np.flatnonzero(before[i]) if between_pairs else ():
                self._add_load(before[i] & before[:, j], (self.start[j], 1), *self._less_end(i))

    def add_idling(self, resource: int) -> None:
        """A resource idles before its first task and after its last, unless it has none."""
        count, here = len(self.own), self.resource == resource
        tasks = np.unique(self.modes.task[here])
        uses = [self.taken[self.own[i][here[self.own[i]]]] for i in tasks]
        idle = self._columns(2, count)
        self._at_least(0, (self.makespan, 1), (idle, -1), (self.time[here], -1))
        for side, before in enumerate((self.before, self.before.T)):
            chosen = self._columns(len(tasks), 1, is_binary=True)
            for k, i in enumerate(tasks):
                self._at_least(0, (chosen, 1), (uses[k], -1), most=1)
                self._at_least(0, (uses[k], 1), (chosen[k], -1))
                for other in np.flatnonzero(before[tasks, i]):
                    self._at_least(-1, (uses[other], -1), (chosen[k], -1))
                span = ((self.makespan, -1), *((c, -v) for c, v in self._less_end(i)))
                waits = span if side else ((self.start[i], -1),)
                self._at_least(-count, (idle[side], 1), *waits, (chosen[k], -count))
            self._at_least(-1, (chosen, -1))
        tails = self.modes.least(np.where(here, self.tail, math.inf))[tasks]
        self._at_least(0, (idle[1], 1), (chosen, -tails))

    def add_turns(self, resource: int) -> None:
        """In a kept order, each task has a turn on a resource, which lasts 0 if it is elsewhere."""
        count, here = len(self.own), self.resource == resource
        tasks = np.unique(self.modes.task[here])
        free = self._columns(len(tasks) + 1, count)
        for k, i in enumerate(tasks):
            own = self.own[i][here[self.own[i]]]
            unless = (self.taken[own], -count)
            self._at_least(0, (free[k + 1], 1), (free[k], -1), (self.time[own], -1))
            self._at_least(-count, (self.start[i], 1), (free[k], -1), unless)
            self._at_least(-count, (free[k + 1], 1), *self._less_end(i), unless)
        self._at_least(0, (self.makespan, 1), (free[-1], -1))

    def solve(self, seconds: float) -> None:
        """Take in its bound, and offer the plan that it suggests."""
        best, highs = self.best, self.highs
        if (bound := bound_of(highs, best.options, seconds)) is not None:
            best.raise_bound(min(bound * self.unit * (1 - _MARGIN), best.cutoff))
        if (solution := highs.getSolution()).value_valid and not best.over:
            values = np.array(solution.col_value)
            order = allowed_order(best.problem, values[self.start].argsort(kind="stable"))
            place = self.modes["place"][self.modes.cheapest(-values[self.taken])]
            Subproblem(best.instance).offer(best, Plan(order, place), best.cost)


def _horizon(best: Incumbent, modes: Modes) -> float:
    """By when any better schedule has finished."""
    problem, arcs = best.problem, best.problem.workload.after
    due = best.instance.tasks["too_late"]
    held = arcs.least_ahead(due) if arcs else due
    tail = (modes["latency"] + modes["run"] + modes["back"]).max()
    latest = np.where(np.isfinite(due), due, held + tail).max()
    if problem.delay != "makespan":
        return float(latest)
    energies = responses(modes.table, np.zeros(1))[0][:, 0] + modes["fixed"]
    return float(min(latest, best.cost - modes.least(energies).sum() * (1 - _MARGIN)))


def rounds(best: Incumbent, modes: Modes) -> Stage:
    """The linear relaxation; then, if it is small, the MILP without and with the queues' ends."""
    problem = best.problem
    if len(modes) > _MOST_MODES or not 0 < (horizon := _horizon(best, modes)) < math.inf:
        return
    program, may_branch = _Program(best, modes, horizon), len(modes) <= _MOST_MODES_TO_BRANCH
    top = min(float(modes["top_price"].max()), _STEEPEST * program.unit / program.second) or 1.0
    prices = np.geomspace(top * 1e-4, top, _TANGENTS_FOR_DEADLINES)
    if "deadlines" not in problem.features:
        prices = min(top, 1.0) * np.append([0.02, 0.06], np.geomspace(0.12, 1, _TANGENTS))
    program.add_energy(np.append(0.0, prices))
    program.add_arcs()
    program.add_loads(between_pairs=may_branch)
    program.solve(best.options.remaining() / 3)
    for share, idling in ((0.3, []), (0.7, np.unique(program.resource).tolist()))[: 2 * may_branch]:
        yield
        for resource in idling:
            (program.add_turns if problem.keep_order else program.add_idling)(resource)
        binaries, highs = np.array(program.binaries), program.highs
        highs.changeColsIntegrality(len(binaries), binaries, np.ones(len(binaries), np.uint8))
        highs.setOptionValue("mip_max_nodes", _MOST_NODES)
        highs.setOptionValue("mip_rel_gap", 10 * _MARGIN)
        program.solve(share * best.options.remaining())
