"""How large each variable and nonlinear row typically is. The parts know nothing of this."""

import math

from mecopt.models.errors import SolverError, quoted
from mecopt.models.formulations.algebra import Model, set_typical
from mecopt.models.formulations.general.data import Task
from mecopt.models.formulations.general.horizon import Data
from mecopt.models.formulations.general.pace import (
    typical_cpu_speed,
    typical_part_run,
    typical_part_send,
    typical_send,
)

# Scaled to exactly 0 or 1, a load would be a binary to SCIP. It would drop that binary's powers,
# and the rows would no longer be convex.
NOT_WHOLE = 0.73
_MOST_SPREAD = 1e6
_LEAST_SNR = 1e-4


def add_scales(model: Model, data: Data) -> None:
    """Fill the model's `scaling_factor`. The backends infer the linear rows' sizes from it."""
    tasks, time = data.elapsed, _typical_time(data)

    def scale(size: float, index: object, *names: str) -> None:
        for name in names:
            component = model.component(name)
            if component is not None and index in component:
                model.scaling_factor[component[index]] = 1 / (size or 1.0)

    for i, task in tasks.items():
        scale(time, i, "send_end", "finish", "elapsed_send_end", "elapsed_finish")
        scale(time, i, "run_end", "local_end", "elapsed_run_end", "elapsed_local_end")
        scale(task.budget, task.device, "within_energy_budget")
        scale(time, task.device, "device_finish", "elapsed_device_finish")
        scale(1 / max(len(model.sharers), 1), task.device, "share")
        run, joules = typical_part_run(task)
        scale(task.most_kept, i, "kept")
        scale(task.cycles * task.most_kept * NOT_WHOLE, i, "local_cycles")
        scale(run or 1e-3 * time, i, "local_time")
        paying = ("local_energy", "pays_for_computing", "pays_for_computing_part")
        scale(joules or _no_energy(task, time), i, *paying)
        for s, route in task.routes.items():
            z, send, joules = typical_part_send(task, route)
            run = max(route.most_part * route.cycles / route.speed, 1e-3 * time)
            scale(z, (i, s), "efficiency")
            scale(route.most_part, (i, s), "fraction")
            loads = ("load_sent", "sends_part_on_fixed_share", "sends_part_on_chosen_share")
            scale(route.load * route.most_part * NOT_WHOLE, (i, s), *loads)
            scale(task.share * send, (i, s), "band_time", "part_within_its_share")
            scale(route.cycles * route.most_part, (i, s), "part_runs_on_its_slice")
            scale(route.cycles * NOT_WHOLE, (i, s), "cycles_sent")
            sends = ("send_time", "sends_on_fixed_share", "sends_on_chosen_share")
            scale(send or 1e-3 * time, (i, s), *sends)
            scale(joules or _no_energy(task, time), (i, s), "send_energy", "pays_for_sending")
            scale(run, (i, s), "run_time", "runs_on_its_slice")
            scale(route.speed / len(model.devices), (task.device, s), "slice_speed")
    if data.problem.delay == "makespan":
        set_typical(model, model.delay, time)
        scale(time, None, "elapsed_delay")
    set_typical(model, model.objective, _typical_cost(data))


def check_resolvable(data: Data) -> None:
    """Fail, rather than let a general solver prove something false."""
    time, cost = _typical_time(data), _typical_cost(data)
    for i, task in data.elapsed.items():
        fault = None
        if task.latest > _MOST_SPREAD * time:
            fault = f"may end at {task.latest:.1g} s, beside stages of {time:.1g} s"
        if task.may_drop and task.penalty > _MOST_SPREAD * cost:
            fault = f"has a penalty of {task.penalty:.1g} s, beside costs of {cost:.1g} s"
        for route in task.routes.values():
            z, _, joules = typical_part_send(task, route)
            if route.load and z < _LEAST_SNR:
                fault = f"may be sent at an SNR of {z:.1g}"
            if task.eta * joules > _MOST_SPREAD * cost:
                fault = f"may cost {task.eta * joules:.1g} s to send, beside costs of {cost:.1g} s"
        if fault:
            raise SolverError(
                f"a general solver cannot resolve this: task {quoted(i)} {fault}. Leave out what "
                "is switched off by an extreme value, or use exhaustive."
            )


def _no_energy(task: Task, time: float) -> float:
    """A size for an energy that is always 0, too small to set the size of any row."""
    return 1e-6 * task.max_power * time


def _best_place(task: Task) -> tuple[float, float]:
    """The typical cost and time of the task's cheapest place, other than dropping it."""
    places = []
    for route in (r for r in task.routes.values() if r.is_open):
        _, send, joules = typical_send(task, route)
        run = route.cycles / route.speed
        joules += task.circuit_power * send + task.idle_power * run
        joules += task.receive_power * route.back
        places.append((route.most_part, joules, send + route.latency + run + route.back))
    if task.may_stay:
        speed = typical_cpu_speed(task)
        joules = task.capacitance * speed**2 * task.cycles
        places.append((task.most_kept, joules, task.cycles / (speed or 1.0)))
    most = max((part for part, _, _ in places), default=1.0)
    places = [place for place in places if place[0] == most]
    if math.isfinite(task.worth):
        places = [min(places, key=lambda p: p[1] + task.worth * p[2])] if places else []
    return min(((task.eta * e + task.weight * t, t) for _, e, t in places), default=(math.inf, 0.0))


def _typical_time(data: Data) -> float:
    times = [_best_place(task)[1] for task in data.tasks.values()]
    return sum(times) / len(times) or max(t.latest for t in data.elapsed.values()) or 1.0


def _typical_cost(data: Data) -> float:
    costs = [min(_best_place(task)[0], task.penalty) for task in data.tasks.values()]
    usual = sum(cost for cost in costs if math.isfinite(cost)) / len(costs)
    return usual or (data.ceiling if math.isfinite(data.ceiling) else 0.0) or _typical_time(data)
