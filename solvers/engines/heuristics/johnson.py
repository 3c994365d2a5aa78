"""Johnson's rule and alternating minimization, and a start for the general model."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from mecopt.models.arrays import Bools, Floats, Ints
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import simulate
from mecopt.models.schedule.johnson import johnson_order
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.convex.powers import PowerSolver, best_powers

LEAST_GAIN = 1e-7
MOST_ROUNDS = 50
_FEW_ROUNDS = 5


def full_power(problem: Problem, order: Ints) -> Schedule:
    """Every task offloaded, and each that has something to send at its limit."""
    return Schedule(order, problem.max_powers * (problem.bits > 0))


def johnson_step(problem: Problem, schedule: Schedule) -> Schedule:
    """Reorder the offloaded tasks by Johnson's rule, at the same powers.

    With several lanes the rule is only a heuristic: it treats them as one radio that many times
    as fast, and the server then takes the tasks as they arrive.
    """
    sent, lanes = np.sort(schedule.order), problem.hardware.lane_count
    send_times = problem.send_times(schedule.powers)[sent]
    order = sent[johnson_order(send_times / lanes, problem.run_times[sent])]
    if lanes > 1:
        arrivals = simulate(problem, Schedule(order, schedule.powers, schedule.local)).send_end
        order = order[np.argsort(arrivals[order], kind="stable")]
    return Schedule(order, schedule.powers, schedule.local)


def johnson_schedule(problem: Problem, options: Options) -> Schedule:
    """Johnson's order at full power, with a greedy choice of local tasks."""
    return _reordered(problem, options, full_power(problem, np.arange(len(problem))))


def _reordered(problem: Problem, options: Options, start: Schedule) -> Schedule:
    """The best of Johnson's step and a few greedy choices of local tasks, at fixed powers.

    Every task that has bits needs a power in `start`, even a local one.
    """
    best = johnson_step(problem, start)
    if not problem.hardware.cpu_speed.any():
        return best
    least, send = simulate(problem, best).objective, problem.send_times(start.powers)
    for keep in _greedy_choices(problem, send, start.powers * send, 2 * least):
        if options.should_stop():
            break
        trial = Schedule(np.flatnonzero(~keep), start.powers, np.flatnonzero(keep))
        trial = johnson_step(problem, trial)
        if (objective := simulate(problem, trial).objective) < least:
            best, least = trial, objective
    return best


def _greedy_choices(problem: Problem, send: Floats, energy: Floats, most: float) -> Iterator[Bools]:
    """For a range of delays: each CPU fills up with the tasks costliest to offload, per cycle."""
    hardware, device, cycles = problem.hardware, problem.device, problem.cycles
    time = np.maximum(send / hardware.lane_count, problem.run_times)
    saving = (time + hardware.eta[device] * energy) / np.maximum(cycles, 1e-100)
    ranked = np.lexsort((-saving, device))
    running = cycles[ranked].cumsum()
    before_device = (running - cycles[ranked])[np.searchsorted(device[ranked], device[ranked])]
    kept = np.empty(len(problem))
    kept[ranked] = running - before_device
    speed, cpu_cost = hardware.cpu_speed[device], (hardware.eta * hardware.capacitance)[device]
    previous = np.zeros(len(problem), dtype=bool)
    for delay in most * np.geomspace(1e-2, 1, 25) if most > 0 else ():
        worthwhile = 3 * cpu_cost * ((kept - cycles / 2) / delay) ** 2 <= saving
        keep = (speed > 0) & (kept <= speed * delay) & worthwhile
        if (keep != previous).any():
            yield keep
        previous = keep


def alternate(
    problem: Problem, options: Options, power_solver: PowerSolver
) -> Iterator[tuple[Schedule, float]]:
    """The paper's Algorithm 2. Yields its start, then the best schedule after each round."""
    best = full_power(problem, np.arange(len(problem)))
    least, powers = simulate(problem, best).objective, best.powers
    yield best, least
    for done in range(MOST_ROUNDS):
        before, start = least, Schedule(best.order, powers, best.local)
        # At full power nearly every task looks cheaper to keep, so the first round keeps none.
        ordered = _reordered(problem, options, start) if done else johnson_step(problem, start)
        powered = best_powers(
            problem, ordered.order, ordered.local, power_solver=power_solver, options=options
        )
        # A round can only lose with several lanes, or if Ipopt ran out of time.
        if (objective := simulate(problem, powered).objective) > least:
            powered, objective = ordered, simulate(problem, ordered).objective
        if objective <= least:
            best, least = powered, objective
            # A local task remembers the power at which it was last sent.
            powers = np.where(best.powers > 0, best.powers, powers)
        yield best, least
        may_stop = done or not problem.hardware.cpu_speed.any()
        if (may_stop and before - least < LEAST_GAIN) or options.should_stop():
            return


def general_start(problem: Problem, options: Options) -> Schedule | None:
    """A good schedule of the general model by a few rounds of alternating, if they find one.

    It returns once a third of the remaining time is spent and it has one.
    """
    with clock.paused():
        from mecopt.solvers.engines.core.instance import instance_of, schedule_of
        from mecopt.solvers.engines.heuristics.alternation.solve import Rounds, compiled_step

    instance, best, end = instance_of(problem), None, options.elapsed() + options.remaining() / 3
    for found in islice(
        Rounds(problem, instance, options, compiled_step(instance, options)), _FEW_ROUNDS
    ):
        best = found
        if options.elapsed() >= end:
            break
    return None if best is None else schedule_of(problem, best.plan, best.decisions)
