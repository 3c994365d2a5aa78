"""About how fast a task goes near the optimum. Sizes and guesses come from this, and no proof."""

import math

from mecopt.models.formulations.general.data import Route, Task, energy_factor

# Keeps the perspective of an empty part defined, as a share of the part's typical time. It lowers
# the energy a little, so bounds hold.
PART_CUSHION = 1e-8


def typical_send(task: Task, route: Route) -> tuple[float, float, float]:
    """The efficiency, time and energy at about which a second saved is worth its energy."""
    if not route.load:
        return 1.0, route.least_send, task.max_power * route.least_send
    least, most = (route.load / (task.share * a) for a in (route.most_send, route.least_send))
    price = min(task.weight / task.eta if task.eta else math.inf, task.worth) + task.circuit_power
    z = min(max(math.log1p(math.sqrt(2 * price / (task.share * route.noise))), 2 * least), most)
    return z, route.load / (task.share * z), route.noise * route.load * energy_factor(z)


def typical_cpu_speed(task: Task) -> float:
    """The same balance, on the device."""
    dearness = 2 * task.eta * task.capacitance
    thrifty = float((task.weight / dearness) ** (1 / 3)) if dearness else math.inf
    least = task.cycles / task.most_local if task.most_local > 0 else 0.0
    return min(max(min(thrifty, speed_at(task, task.worth)), 2 * least), task.cpu_speed)


def speed_at(task: Task, worth: float) -> float:
    """The CPU speed at which a second saved costs so many joules."""
    return float((worth / (2 * task.capacitance)) ** (1 / 3)) if task.capacitance else math.inf


def typical_part_send(task: Task, route: Route) -> tuple[float, float, float]:
    """`typical_send`, for as much of the task as may take this route."""
    z, time, joules = typical_send(task, route)
    return z, time * route.most_part, joules * route.most_part


def typical_part_run(task: Task) -> tuple[float, float]:
    """The time and energy of as much of the task as may stay on its device."""
    if not (task.may_stay and task.cycles):
        return 0.0, 0.0
    speed, cycles = typical_cpu_speed(task), task.cycles * task.most_kept
    return cycles / speed, task.capacitance * speed**2 * cycles
