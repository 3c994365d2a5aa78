"""Relax the binary variables, solve the convex NLP, and round."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.errors import InfeasibleError, SolverError
from mecopt.models.formulations.joint.size import too_large
from mecopt.models.frame import Frame
from mecopt.models.frame.evaluator import play
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem
from mecopt.models.problem.features import FRAME, PARTIAL
from mecopt.models.schedule.evaluator import simulate
from mecopt.solvers.backends.availability import missing
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.infeasibility import no_schedule_found
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.registry import built_in
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.convex.powers import PowerSolver, best_powers
from mecopt.solvers.engines.frames import with_best_times
from mecopt.solvers.engines.heuristics.johnson import johnson_schedule

if TYPE_CHECKING:
    from mecopt.models.formulations.algebra import Model

# Ipopt can only be stopped between iterations, which take too long in larger models.
_MOST_VARIABLES = 15_000
_SECONDS_PER_VARIABLE = 1e-4


def _refusal(problem: Any, options: Options, power_solver: PowerSolver) -> str | None:
    if "frame" in problem.features and power_solver != "ipopt":
        return "a frame has no P3. Leave power_solver out."
    if {"divisible", "slices"} <= problem.features:
        return (
            "with divisible tasks under slices its relaxation is not convex, so Ipopt would prove "
            "nothing. Use branch-and-bound or minlp."
        )
    most = min(_MOST_VARIABLES, (options.time_limit + 0.5) / _SECONDS_PER_VARIABLE)
    return too_large(problem, int(most)) or missing("cyipopt")


def _of_frame(frame: Frame, options: Options, power_solver: PowerSolver) -> Solution:
    with clock.paused():
        from mecopt.models.formulations import frame as formulation
        from mecopt.solvers.backends.ipopt import solve_unchecked

    model = formulation.frame_model(frame, relax=True)
    formulation.start_in_the_middle(model)
    outcome = solve_unchecked(model, 0.8 * options.remaining(), convex=True)
    local = formulation.read_local(model)
    rounded = [
        play(frame, with_best_times(frame, local < cut)) for cut in (0.1, 0.3, 0.5, 0.7, 0.9)
    ]
    best = max(rounded, key=lambda totals: totals.objective).allocation
    stopped = options.should_stop() or outcome.stopped
    return Solution(best, None, outcome.iterations, stopped, upper_bound=outcome.bound)


@built_in("relaxation", PARTIAL | FRAME, engine="ipopt", refuses=_refusal, bound="the relaxation's")
@by_kind(frame=_of_frame)
def relaxation(problem: Problem, options: Options, power_solver: PowerSolver = "ipopt") -> Solution:
    """P1 relaxed and solved by Ipopt, rounded to an order, then P3."""
    if not problem.is_classic:
        return _general(problem, options, power_solver)
    with clock.paused():
        from mecopt.models.formulations.joint.build import build_model
        from mecopt.models.formulations.joint.values import read_assignment
        from mecopt.solvers.backends.ipopt import solve_unchecked

    model = build_model(problem, relax=True)
    _start_in_the_middle(model, problem, options)
    outcome = solve_unchecked(model, 0.8 * options.remaining(), convex=True)
    assign, local = read_assignment(model)
    kept = np.flatnonzero(local >= 0.5)
    schedules = [
        best_powers(problem, order, kept, power_solver=power_solver, options=options)
        for order in _roundings(assign, np.flatnonzero(local < 0.5))
    ]
    best = min(schedules, key=lambda schedule: simulate(problem, schedule).objective)
    bound = outcome.bound if outcome.bound and outcome.bound > 0 else None
    return Solution(best, bound, outcome.iterations, options.should_stop() or outcome.stopped)


def _general(problem: Problem, options: Options, power_solver: PowerSolver) -> Solution:
    with clock.paused():
        from mecopt.models.formulations.general.horizon import limited
        from mecopt.solvers.backends.p1.precision import resolvable_model
        from mecopt.solvers.backends.p1.rounding import roundings, solve_relaxed

    data = limited(problem)
    model = resolvable_model(data, relax=True)
    try:
        outcome = solve_relaxed(model, 0.7 * options.remaining())
    except InfeasibleError:  # A local solver's word, within a horizon, is no proof.
        raise no_schedule_found("Ipopt found no point in the relaxation") from None
    best, least, tried = None, math.inf, []
    for plan in roundings(model):
        if plan not in tried:
            tried.append(plan)
            with suppress(InfeasibleError, SolverError):
                found = best_powers(problem, **plan, options=options)
                if (objective := simulate(problem, found).objective) < least:
                    best, least, best_plan = found, objective, plan
        if best is not None and options.should_stop():
            break
    if best is None:
        raise no_schedule_found("no rounding of the relaxation meets them")
    if power_solver == "ipopt" and not options.should_stop():
        best = best_powers(problem, **best_plan, power_solver=power_solver, options=options)
    bound = data.bound(outcome.bound)
    bound = bound if bound and bound > 0 else None
    return Solution(best, bound, outcome.iterations, options.should_stop() or outcome.stopped)


def _start_in_the_middle(model: "Model", problem: Problem, options: Options) -> None:
    """Start from an even spread, in a box that holds every schedule better than Johnson's.

    The box lets the backend prove a bound from Ipopt's multipliers, even at a time limit.
    """
    reference = simulate(problem, johnson_schedule(problem, options))
    horizon, hardware = 2 * reference.objective or 1.0, problem.hardware
    model.assign.set_values(dict.fromkeys(model.assign, 1 / len(problem)))
    for times in (model.send_time, model.arrival, model.finish, model.delay):
        times.setub(horizon)
    for u, name in enumerate(model.devices):
        mine = problem.device == u
        load, cycles = problem.load[mine].sum(), problem.cycles[mine].sum()
        for j in model.positions:
            model.load_sent[name, j].setub(2 * load)
            model.send_energy[name, j].setub(
                2 * hardware.max_power[u] * load / hardware.max_efficiency[u]
            )
        if name in model.cpus:
            model.local_cycles[name].setub(2 * cycles)
            model.local_energy[name].setub(
                2 * hardware.capacitance[u] * hardware.cpu_speed[u] ** 2 * cycles
            )


def _roundings(assign: Floats, sent: Ints) -> list[Ints]:
    """The nearest assignment, and the order by mean position."""
    with clock.paused():
        from scipy.optimize import linear_sum_assignment

    shares = assign[sent]
    _, position = linear_sum_assignment(shares, maximize=True)
    mean_position = shares @ np.arange(assign.shape[1]) / shares.sum(axis=1)
    return [sent[np.argsort(position)], sent[np.argsort(mean_position, kind="stable")]]
