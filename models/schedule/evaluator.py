"""The one evaluator: every objective that mecopt reports comes from here."""

import math
from dataclasses import replace

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.errors import InputError, bad_input, located, quoted
from mecopt.models.problem import Problem
from mecopt.models.problem.budgets import BUDGET_TOLERANCE
from mecopt.models.problem.features import PARTIAL, require
from mecopt.models.problem.origin import clock_costs, origin_of
from mecopt.models.quantities.units import readable
from mecopt.models.schedule import flow_shops
from mecopt.models.schedule.limits import within_limits
from mecopt.models.schedule.placement import Placement, check_placement, local_cycles, task_called
from mecopt.models.schedule.queues import ends_in_graph, ends_in_queues
from mecopt.models.schedule.schedule import Schedule
from mecopt.models.schedule.timeline import LocalRuns, Timeline

SUPPORTS = PARTIAL


class LateError(InputError):
    """A schedule misses a deadline, or overspends a budget."""


class IncompleteError(InputError):
    """A schedule leaves out speeds or shares, and only a solver can find the best."""


def placement_of(problem: Problem, schedule: Schedule) -> Placement:
    """A schedule's places, checked."""
    return check_placement(
        problem,
        schedule.order,
        schedule.local,
        schedule.servers,
        schedule.dropped,
        schedule.fractions,
    )


def simulate(problem: Problem, schedule: Schedule) -> Timeline:
    """Check a schedule and play it out: each stage starts as early as its order allows."""
    if problem.features <= flow_shops.SUPPORTS and (
        plain := flow_shops.play_flow_shops([problem], [schedule])[0]
    ):
        return plain
    require(problem, SUPPORTS, "the evaluator")
    if problem.workload.arrival is not None and (origin := origin_of(problem)).time:
        return _on_the_clock(problem, simulate(origin.rebased, schedule))
    placed = placement_of(problem, schedule)
    schedule = within_limits(problem, schedule, placed)
    with np.errstate(all="ignore"):
        timeline = _play(problem, schedule, placed)
    if not math.isfinite(timeline.objective + timeline.makespan):
        raise bad_input("the schedule never ends. Raise its smallest power or frequency.")
    if problem.workload.deadline is not None:
        _check_deadlines(problem, timeline)
    if "energy-budget" in problem.features:
        _check_budgets(problem, timeline)
    return timeline


def _on_the_clock(problem: Problem, elapsed: Timeline) -> Timeline:
    """A stage that a task does not have still ends at 0."""
    origin, runs = origin_of(problem), np.ones(len(problem), bool)
    runs[elapsed.schedule.dropped] = False
    paid = float(clock_costs(problem, runs[None])[0])
    net = elapsed.objective + (paid - origin.constant)
    if (parts := elapsed.local_parts) is not None:
        parts = replace(parts, end=parts.end + origin.time * elapsed.is_split)
    return replace(
        elapsed,
        local_parts=parts,
        objective=net + origin.constant,
        delay=elapsed.delay + paid,
        send_end=elapsed.send_end + origin.time * (elapsed.servers >= 0),
        run_end=elapsed.run_end + origin.time * runs,
        makespan=elapsed.makespan + origin.time * bool(runs.any()),
        elapsed=elapsed,
        _net=net,
    )


def _play(problem: Problem, schedule: Schedule, placed: Placement) -> Timeline:
    hardware, (order, local, dropped, links, *_), count = problem.hardware, placed, len(problem)
    arrival, slices = problem.workload.arrival, problem.sharing == "slices"
    servers, shares = np.zeros(count, dtype=np.int64), _shares(problem, schedule, order)
    if len(problem.servers) > 1:
        servers[order] = problem.links.server[links]
    if len(order) < count:
        servers[local] = servers[dropped] = -1
    speeds = _slice_speeds(problem, schedule, order) if slices else problem.capacity.speed[servers]
    send_time = _send_times(problem, schedule, placed, shares)
    send_end, run_end, run_time = np.zeros(count), np.zeros(count), problem.cycles / speeds
    if slices:
        run_time[problem.cycles == 0] = 0.0
    if (fractions := placed.fractions) is not None:
        send_time, run_time = send_time * fractions, run_time * fractions

    lanes = hardware.lane[problem.device[order]] if hardware.lane_count > 1 else None
    ready = ends_in_queues(lanes, None if arrival is None else arrival[order], send_time[order])
    send_end[order], task_energy = ready, schedule.powers * send_time
    processors = links if slices else servers[order] if len(problem.servers) > 1 else None
    if not problem.is_classic:
        ready = ready + problem.capacity.latency[servers[order]]
        task_energy += hardware.circuit_power[problem.device] * send_time
        task_energy += hardware.idle_power[problem.device] * run_time
    run_end[order] = ends_in_queues(processors, ready, run_time[order])

    frequencies, kept = np.zeros(len(problem.devices)), placed.on_cpu
    local_time, local_end, local_speed = np.zeros((3, count))
    if len(kept):
        owner, cycles = problem.device[kept], problem.cycles[kept]
        cycles = cycles if fractions is None else cycles * (1 - fractions[kept])
        frequencies, speed = _local_speeds(problem, schedule, cycles, float(run_end.max()))
        local_speed[kept], local_time[kept] = speed, np.where(cycles > 0, cycles / speed, 0.0)
        start = None if arrival is None else arrival[kept]
        local_end[kept] = ends_in_queues(owner, start, local_time[kept])
        task_energy[local] = 0.0
        task_energy[kept] += hardware.capacitance[owner] * speed**2 * cycles
    penalty, return_time, parts = 0.0, None, None
    if (results := problem.workload.column("result_bits")) is not None:
        results, return_time = (
            results if fractions is None else results * fractions,
            np.zeros(count),
        )
        return_time[order] = np.nan_to_num(results[order] / problem.links.down_rate[links])
        task_energy += hardware.receive_power[problem.device] * return_time
    if problem.workload.after is not None:
        back = np.zeros(count) if return_time is None else return_time
        ends = ends_in_graph(problem, placed, send_time, run_time, back, local_time)
        send_end, run_end, local_end = ends
    for own, part in ((run_time, local_time), (run_end, local_end), (speeds, local_speed)):
        own[local], part[local] = part[local], 0.0
    finish = run_end if return_time is None else run_end + return_time
    if fractions is not None:
        finish, parts = np.maximum(finish, local_end), LocalRuns(local_time, local_end, local_speed)
    if len(dropped):
        run_time[dropped] = speeds[dropped] = task_energy[dropped] = 0.0
        penalty = float(problem.drop_penalty[dropped].sum())

    makespan = float(finish.max())
    delay = makespan if problem.delay == "makespan" else _summed_delay(problem, finish, dropped)
    return Timeline(
        objective=delay + float((hardware.eta[problem.device] * task_energy).sum()) + penalty,
        delay=delay,
        energy=float(task_energy.sum()),
        send_time=send_time,
        send_end=send_end,
        run_time=run_time,
        run_end=run_end,
        task_energy=task_energy,
        frequencies=frequencies,
        makespan=makespan,
        penalty=penalty,
        servers=servers,
        speeds=speeds,
        shares=shares,
        schedule=schedule,
        return_time=return_time,
        local_parts=parts,
    )


def _incomplete(what: str) -> IncompleteError:
    return IncompleteError(
        located(f"the schedule has no {what}. Give them, or use the schedule of a result.")
    )


def _shares(problem: Problem, schedule: Schedule, order: Ints) -> Floats:
    hardware = problem.hardware
    if schedule.shares is not None:
        return np.where(hardware.decides_share, schedule.shares, hardware.share)
    if (
        hardware.free_band
        and problem.bits[order][hardware.decides_share[problem.device[order]]].any()
    ):
        raise _incomplete("shares")
    return hardware.share


def _slice_speeds(problem: Problem, schedule: Schedule, order: Ints) -> Floats:
    speeds = np.zeros(len(problem)) if schedule.speeds is None else schedule.speeds.copy()
    if problem.cycles[order][speeds[order] == 0].any():
        raise _incomplete("speeds")
    return speeds


def _send_times(problem: Problem, schedule: Schedule, placed: Placement, shares: Floats) -> Floats:
    """a = d / R, where R = s ω log2(1 + p / (s K)) on the share s, unless the link has a rate."""
    if problem.is_classic:
        times = problem.send_times(schedule.powers)
        times[placed.local] = 0.0
        return times
    order, links, times = placed.order, placed.links, np.zeros(len(problem))
    share, bits = shares[problem.device[order]], problem.bits[order]
    efficiency = np.log1p(schedule.powers[order] / (share * problem.links.noise[links]))
    shannon = share * problem.channel.bandwidth * efficiency / math.log(2)
    rate = problem.links.rate[links]
    times[order] = np.where(bits > 0, bits / np.where(rate > 0, rate, shannon), 0.0)
    return times


def _local_speeds(
    problem: Problem, schedule: Schedule, cycles: Floats, finish: float
) -> tuple[Floats, Floats]:
    """Each device's frequency; and that of each task on a CPU, where it runs these cycles."""
    local, frequencies, devices = schedule.local, schedule.frequencies, len(problem.devices)
    owner = problem.device[local]
    own = np.zeros(len(local)) if schedule.speeds is None else schedule.speeds[local]
    if schedule.fractions is not None:
        parts = 0.0 if schedule.local_speeds is None else schedule.local_speeds[local]
        own = np.where(schedule.fractions[local] > 0, parts, own)
    if frequencies is None and not own.any() and problem.is_classic:
        frequencies = _best_frequencies(problem, local, finish)
    if frequencies is not None:
        return frequencies, frequencies[owner]
    if cycles[own == 0].any():
        raise _incomplete("speeds")
    busy = np.bincount(owner, np.where(cycles > 0, cycles / own, 0.0), devices)
    return np.where(busy > 0, np.bincount(owner, cycles, devices) / busy, 0.0), own


def _best_frequencies(problem: Problem, local: Ints, server_finish: float) -> Floats:
    """Every CPU finishes at the T that minimizes T + Σ η κ W³ / T², if nothing ends later."""
    hardware, kept = problem.hardware, local_cycles(problem, local)
    busy = kept > 0
    if not busy.any():
        return kept
    unhurried = np.cbrt(2 * (hardware.eta * hardware.capacitance * kept**3).sum())
    finish = max(server_finish, unhurried, (kept[busy] / hardware.cpu_speed[busy]).max())
    frequencies: Floats = np.minimum(kept / finish, hardware.cpu_speed)
    return frequencies


def _summed_delay(problem: Problem, finish: Floats, dropped: Ints) -> float:
    if problem.delay == "device-sum":
        latest = np.zeros(len(problem.devices))
        np.maximum.at(latest, problem.device, finish)
        return float(problem.hardware.weight @ latest)
    waited = finish - problem.arrival
    waited[dropped] = 0.0
    return float((problem.urgency * waited).sum())


def _check_deadlines(problem: Problem, timeline: Timeline) -> None:
    late = np.flatnonzero(timeline.finish > problem.workload.latest_finish())
    for i in late[:1].tolist():
        epoch, times = problem.workload.epoch, (timeline.finish[i], problem.deadline[i])
        end, due = (readable(epoch + time, "s", 15 if epoch else 10) for time in times)
        end += f", {readable(times[0] - times[1], 's', 3)} late"
        others = f" So do {len(late) - 1:,} more." if len(late) > 1 else ""
        cure = "place it elsewhere" if problem.must_run[i] else "drop it"
        raise LateError(
            located(
                f"{task_called(problem, i)} misses its deadline of {due}: it ends at {end}."
                f"{others} Run it sooner or faster, or {cure}."
            )
        )


def device_energies(problem: Problem, timeline: Timeline) -> Floats:
    """What each device spends, in J."""
    return np.bincount(problem.device, timeline.task_energy, len(problem.devices)).astype(float)


def _check_budgets(problem: Problem, timeline: Timeline) -> None:
    spent, budgets = device_energies(problem, timeline), problem.hardware.energy_budget
    over = np.flatnonzero(spent > budgets * (1 + BUDGET_TOLERANCE))
    for u in over[:1].tolist():
        others = f" So do {len(over) - 1:,} more." if len(over) > 1 else ""
        raise LateError(
            located(
                f"device {quoted(problem.devices[u].name)} overspends its energy_budget of "
                f"{readable(budgets[u], 'J', 10)}: it uses {readable(spent[u], 'J', 10)}.{others} "
                "Slow its tasks, or place them elsewhere."
            )
        )
