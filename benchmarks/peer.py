"""The peer: the paper's Algorithm 2 in CVXPY, with P3 parametrized and built once for each N."""

import functools
import math
import warnings

import cvxpy as cp
import numpy as np

import mecopt

warnings.filterwarnings("ignore", "Solution may be inaccurate")


@functools.cache
def _p3(count: int) -> cp.Problem:
    load, least, tail = (cp.Parameter(count, name=name) for name in ("load", "least", "tail"))
    cost = cp.Parameter(count, name="cost", nonneg=True)
    send, cone, delay = cp.Variable(count, name="send"), cp.Variable(count), cp.Variable()
    constraints = [send >= least, cp.ExpCone(load, send, cone), delay >= cp.cumsum(send) + tail]
    program = cp.Problem(cp.Minimize(delay + cost @ (cone - send)), constraints)
    assert program.is_dcp(dpp=True)
    return program


def algorithm_2(problem: mecopt.Problem) -> float:
    """The objective at which alternating minimization stops."""
    program, hardware = _p3(len(problem)), problem.hardware
    least = problem.send_times(problem.max_powers)
    cost = (hardware.eta * hardware.noise_power)[problem.device]
    unit, send, previous = float(np.mean(least + problem.run_times)), least.copy(), math.inf
    for _ in range(50):
        order = mecopt.johnson_order(send, problem.run_times)
        values = program.param_dict
        values["load"].value = problem.load[order] / unit
        values["least"].value = least[order] / unit
        values["tail"].value = problem.run_times[order][::-1].cumsum()[::-1] / unit
        values["cost"].value = cost[order]
        objective = program.solve(solver=cp.CLARABEL) * unit
        send[order] = program.var_dict["send"].value * unit
        if previous - objective < 1e-7:
            break
        previous = objective
    return float(objective)
