"""Which deadlines bind: what 1 % more time gains."""

import math

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.errors import printable
from mecopt.models.problem import Problem
from mecopt.solvers.analysis.explaining.trials import MORE, TOLERANCE, Trials
from mecopt.solvers.analysis.explaining.wording import MOST_NAMED, amount, joined, kept, listed
from mecopt.solvers.contract.result import Result


def binding_deadlines(result: Result, trials: Trials) -> str:
    """What later deadlines gain, for all tasks and for each that ends at its own."""
    problem = result.problem
    if "deadlines" not in problem.features:
        return ""
    timed = np.setdiff1d(np.flatnonzero(np.isfinite(problem.deadline)), result.schedule.dropped)
    if not len(timed):
        return ""
    together = trials.gain(_extended(problem, timed))
    if not math.isfinite(together):
        return ""
    if together <= 0:
        return f"With {kept(problem)}, no deadline binds: later ones would gain nothing."
    sentence = (
        "Deadlines bind: 1 % more time for every task that runs is worth "
        f"{amount(together, trials.objective)}."
    )
    allowed = (problem.deadline - problem.arrival)[timed]
    spare = problem.deadline[timed] - trials.finish[timed]
    tight = timed[spare <= 100 * TOLERANCE * allowed]
    gains = {i: trials.gain(_extended(problem, np.array([i]))) for i in tight[:MOST_NAMED].tolist()}
    worth = [
        f"{amount(gain, trials.objective)} for {printable(problem.names[i])}"
        for i, gain in gains.items()
        if math.isfinite(gain)
    ]
    if len(tight):
        names = listed([problem.names[i] for i in tight.tolist()])
        sentence += (
            f" {names} {'ends at its deadline' if len(tight) == 1 else 'end at their deadlines'}."
        )
    if len(tight) > 1 and worth:
        sentence += f" For one task alone, it is worth {joined(worth)}."
    return sentence


def _extended(problem: Problem, tasks: Ints) -> Problem:
    """The problem with 1 % more time between these tasks' arrivals and their deadlines."""
    deadline = problem.deadline.copy()
    deadline[tasks] += (MORE - 1) * (deadline[tasks] - problem.arrival[tasks])
    return Problem._of(problem.workload.due_at(deadline), problem.setting)
