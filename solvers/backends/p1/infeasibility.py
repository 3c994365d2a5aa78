"""A proof by SCIP that some tasks cannot all be run."""

import dataclasses
import math

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.errors import InfeasibleError, SolverError
from mecopt.models.formulations.general.horizon import limited
from mecopt.models.problem import Problem
from mecopt.solvers.backends.p1.precision import resolvable_model
from mecopt.solvers.backends.scip import solve_with_scip
from mecopt.solvers.contract.options import Options


def clash(problem: Problem, options: Options, tasks: Ints) -> bool:
    """Whether SCIP proves that these tasks cannot all be run.

    The others may be dropped, and those with no deadline keep only their need for a place. That
    loosens the problem, and leaves a horizon that holds every schedule.
    """
    needed = np.isin(np.arange(len(problem)), tasks)
    timed = needed & np.isfinite(problem.deadline)
    workload = dataclasses.replace(
        problem.workload,
        bits=problem.bits * timed,
        cycles=problem.cycles * timed,
        arrival=problem.arrival * timed,
        deadline=np.where(timed, problem.workload.latest_finish(0.0), math.inf),
        max_delay=None,
        drop_penalty=np.where(needed, math.inf, 0.0),
    )
    data = limited(Problem._of(workload, problem.setting), math.inf)
    if data.holds != "every schedule" or options.should_stop():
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
