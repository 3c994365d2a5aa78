"""Johnson's rule and alternating minimization, for every kind of problem."""

from collections.abc import Iterator

import numpy as np

from mecopt.models.arrays import Bools, Floats, Ints
from mecopt.models.evaluator import simulate
from mecopt.models.johnson import johnson_order
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.solvers.options import Options
from mecopt.solvers.powers import PowerSolver, best_powers

LEAST_GAIN = 1e-7
MOST_ROUNDS = 50


def full_power(problem: Problem, order: Ints, local: Ints | tuple[()] = ()) -> Schedule:
    """Every task that has something to send, at its limit."""
    powers = problem.max_powers * (problem.bits > 0)
    powers[np.asarray(local, dtype=np.int64)] = 0.0
    return Schedule(order, powers, local)


def johnson_step(problem: Problem, schedule: Schedule) -> Schedule:
    """Reorder the offloaded tasks by Johnson's rule, at the same powers.

    With several lanes the rule is only a heuristic: it treats them as one radio that many times
    as fast, and the server then takes the tasks as they arrive.
    """
    sent, lanes = np.sort(schedule.order), problem.hardware.lane_count
    with np.errstate(divide="ignore"):
        send_times = problem.send_times(schedule.powers)[sent]
    order = sent[johnson_order(send_times / lanes, problem.run_times[sent])]
    if lanes > 1:
        arrivals = simulate(problem, Schedule(order, schedule.powers, schedule.local)).send_end
        order = order[np.argsort(arrivals[order], kind="stable")]
    return Schedule(order, schedule.powers, schedule.local)


def johnson_schedule(problem: Problem, options: Options) -> Schedule:
    """Johnson's order at full power, after the best of a few greedy choices of local tasks."""
    best = johnson_step(problem, full_power(problem, np.arange(len(problem))))
    if not problem.hardware.cpu_speed.any():
        return best
    offloaded = simulate(problem, best)
    least = offloaded.objective
    for keep in _greedy_choices(problem, offloaded.send_time, offloaded.task_energy, least):
        if options.should_stop():
            break
        trial = full_power(problem, np.flatnonzero(~keep), np.flatnonzero(keep))
        trial = johnson_step(problem, trial)
        if (objective := simulate(problem, trial).objective) < least:
            best, least = trial, objective
    return best


def _greedy_choices(problem: Problem, send: Floats, energy: Floats, most: float) -> Iterator[Bools]:
    """For a range of delays: each CPU fills up with the tasks dearest to offload, per cycle."""
    hardware, device, cycles = problem.hardware, problem.device, problem.cycles
    time = np.maximum(send / hardware.lane_count, problem.run_times)
    dearness = (time + hardware.eta[device] * energy) / np.maximum(cycles, 1e-100)
    ranked = np.lexsort((-dearness, device))
    running = cycles[ranked].cumsum()
    before_device = (running - cycles[ranked])[np.searchsorted(device[ranked], device[ranked])]
    kept = np.empty(len(problem))
    kept[ranked] = running - before_device
    speed, cpu_cost = hardware.cpu_speed[device], (hardware.eta * hardware.capacitance)[device]
    previous = np.zeros(len(problem), dtype=bool)
    for delay in most * np.geomspace(1e-2, 1, 25) if most > 0 else ():
        worthwhile = 3 * cpu_cost * ((kept - cycles / 2) / delay) ** 2 <= dearness
        keep = (speed > 0) & (kept <= speed * delay) & worthwhile
        if (keep != previous).any():
            yield keep
        previous = keep


def alternate(
    problem: Problem, options: Options, power_solver: PowerSolver
) -> Iterator[tuple[Schedule, float]]:
    """The paper's Algorithm 2. Yields its start, then the best schedule after each round."""
    if problem.hardware.cpu_speed.any():
        best = johnson_schedule(problem, options)
    else:
        best = full_power(problem, np.arange(len(problem)))
    least = simulate(problem, best).objective
    yield best, least
    for _ in range(MOST_ROUNDS):
        before, ordered = least, johnson_step(problem, best)
        powered = best_powers(
            problem, ordered.order, ordered.local, power_solver=power_solver, options=options
        )
        # A round can only lose with several lanes, or if Ipopt ran out of time.
        for trial in (ordered, powered):
            if (objective := simulate(problem, trial).objective) <= least:
                best, least = trial, objective
        yield best, least
        if before - least < LEAST_GAIN or options.should_stop():
            return
