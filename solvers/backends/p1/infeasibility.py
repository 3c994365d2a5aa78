"""A proof by SCIP that some tasks cannot all be run."""

import dataclasses
import math

import numpy as np

from mecopt.models.arrays import Bools, Ints
from mecopt.models.errors import InfeasibleError, SolverError
from mecopt.models.formulations.general.horizon import Data, limited
from mecopt.models.problem import Problem
from mecopt.models.problem.precedence import Precedence
from mecopt.models.problem.workload import Workload
from mecopt.solvers.backends.p1.precision import resolvable_model
from mecopt.solvers.backends.scip import solve_with_scip
from mecopt.solvers.contract.options import Options


def clash(problem: Problem, options: Options, tasks: Ints) -> bool:
    """Whether SCIP proves that these tasks cannot all be run.

    The others may be dropped, and those that no deadline waits for keep only their need for a
    place. That loosens the problem, and leaves a horizon that holds every schedule.
    """
    needed = np.isin(np.arange(len(problem)), tasks)
    if arcs := problem.workload.after:
        kept = needed[arcs.predecessor] & needed[arcs.successor]
        arcs = Precedence.of(arcs.predecessor[kept], arcs.successor[kept], len(problem))
    due = needed & np.isfinite(problem.deadline)
    timed = arcs.most_ahead(due.astype(float)) > 0 if arcs else due
    if problem.keep_order:
        # A task with no deadline cannot step aside. With energy free, it runs flat out at no loss.
        ahead = needed & np.logical_or.accumulate(due[::-1])[::-1]
        devices = [dataclasses.replace(device, eta=0.0) for device in problem.devices]
        hurried = problem.setting.changed(devices=devices)
        data = limited(Problem._of(_loosened(problem, needed, ahead, arcs), hurried), math.inf)
        if data.holds != "unproven":
            return _has_no_solution(data, options)
    data = limited(Problem._of(_loosened(problem, needed, timed, arcs), problem.setting), math.inf)
    return data.holds == "every schedule" and _has_no_solution(data, options)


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


def _has_no_solution(data: Data, options: Options) -> bool:
    if options.should_stop():
        return False
    try:
        model = resolvable_model(data)
        model.objective.expr = 0.0
        solve_with_scip(model, time_limit=options.remaining(), convex=True)
    except InfeasibleError:
        return True
    except SolverError:
        return False
    return False
