"""A proof by a general solver that some tasks cannot all be run."""

import dataclasses
import math

import numpy as np

from mecopt.models.arrays import Bools, Ints
from mecopt.models.errors import InfeasibleError, SolverError
from mecopt.models.formulations.algebra import Model, nonconvex_rows
from mecopt.models.formulations.general.data import (
    Route,
    Task,
    least_energy,
    power_at,
    send_time,
    tasks_of,
)
from mecopt.models.formulations.general.horizon import Data, limited
from mecopt.models.formulations.general.splitting.fractions import part_kept, part_sent
from mecopt.models.problem import Problem
from mecopt.models.problem.precedence import Precedence
from mecopt.models.problem.workload import Workload
from mecopt.solvers.backends.dispatch import solve_with
from mecopt.solvers.backends.p1.chords import Chords
from mecopt.solvers.backends.p1.precision import resolvable_model
from mecopt.solvers.backends.table import Solver
from mecopt.solvers.contract.options import Options

_MOST_ROUNDS = 6


def clash(solver: Solver, problem: Problem, options: Options, tasks: Ints) -> bool:
    """Whether the solver proves that these tasks cannot all be run.

    The others may be dropped, and those that no deadline waits for keep only their need for a
    place, and the least energy that this costs. That loosens the problem, and leaves a horizon that
    holds every schedule.
    """
    needed = np.isin(np.arange(len(problem)), tasks)
    if arcs := problem.workload.after:
        kept = needed[arcs.predecessor] & needed[arcs.successor]
        arcs = Precedence.of(arcs.predecessor[kept], arcs.successor[kept], len(problem))
    due = needed & np.isfinite(problem.deadline)
    timed = arcs.most_ahead(due.astype(float)) > 0 if arcs else due

    def untimed(others: Bools) -> dict[str, Task]:
        tasks = zip(tasks_of(problem).items(), needed & ~others, strict=True)
        return {i: task for (i, task), counts in tasks if counts and math.isfinite(task.budget)}

    if problem.keep_order:
        # A task with no deadline cannot step aside. With energy free, it runs flat out at no loss.
        ahead = needed & np.logical_or.accumulate(due[::-1])[::-1]
        devices = [dataclasses.replace(device, eta=0.0) for device in problem.devices]
        hurried = problem.setting.changed(devices=devices)
        data = limited(Problem._of(_loosened(problem, needed, ahead, arcs), hurried), math.inf)
        if data.holds != "unproven":
            return _has_no_solution(solver, data, options, untimed(ahead))
    data = limited(Problem._of(_loosened(problem, needed, timed, arcs), problem.setting), math.inf)
    is_whole = data.holds == "every schedule"
    return is_whole and _has_no_solution(solver, data, options, untimed(timed))


def _loosened(problem: Problem, needed: Bools, timed: Bools, arcs: Precedence | None) -> Workload:
    """Only the `timed` tasks keep their sizes and times, and only the `needed` must run."""
    due = timed & np.isfinite(problem.deadline)
    return dataclasses.replace(
        problem.workload.with_columns({"result_bits": problem.result_bits * timed}),
        bits=problem.bits * timed,
        cycles=problem.cycles * timed,
        arrival=problem.arrival * timed,
        deadline=np.where(due, problem.workload.latest_finish(0.0), math.inf),
        max_delay=None,
        drop_penalty=np.where(needed, math.inf, 0.0),
        after=arcs,
    )


def _has_no_solution(
    solver: Solver, data: Data, options: Options, untimed: dict[str, Task]
) -> bool:
    if options.should_stop():
        return False
    try:
        model = resolvable_model(data)
        model.objective.expr = 0.0
        _charge_least_energies(model, untimed)
        chords = Chords.of(model) if nonconvex_rows(model) else None
        for _ in range(_MOST_ROUNDS):
            # A refinement may go on for long, and the search for a schedule needs time too.
            seconds = options.remaining() / (_MOST_ROUNDS if chords else 1)
            outcome = solve_with(solver, model, seconds)
            if not (chords and outcome.objective is not None and chords.refine()):
                break
    except InfeasibleError:
        return True
    except SolverError:
        return False
    return False


def _charge_least_energies(model: Model, tasks: dict[str, Task]) -> None:
    """These have no size in the model, but they would spend at least so much, however slowly."""
    for i, task in tasks.items():
        joules = task.capacitance * task.min_cpu_speed**2 * task.cycles * part_kept(model, i)
        joules += sum(
            _least_energy(task, r) * part_sent(model, i, s) for s, r in task.routes.items()
        )
        model.task_energy[i] = joules


def _least_energy(task: Task, route: Route) -> float:
    """A send that draws power all the while is cheapest at one pace, and not at the slowest."""
    if not task.min_power + task.circuit_power:
        return least_energy(task, route)
    power = power_at(task, route, 0.0)
    joules = (power + task.circuit_power) * send_time(task, route, power)
    return joules + task.idle_power * route.cycles / route.speed + task.receive_power * route.back
