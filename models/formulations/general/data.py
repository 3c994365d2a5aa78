"""A problem's numbers by name, as the parts read them. All are in SI units."""

import math
from dataclasses import dataclass, field

from mecopt.models.problem import Problem
from mecopt.models.problem.workload import CLOCK_STEPS


@dataclass
class Route:
    """A task's way to one server. `horizon` fills in the limits, and closes it if it is useless.

    Attributes:
        load: w = d ln2 / ω on the whole band; 0 where the link has a fixed rate.
        noise: K on the whole band.
        cycles: W.
        speed: The server's.
        least_send, most_send, most_run: Limits on its times.
        back: δ, the time that its result takes to return.
        most_part: The largest fraction of a divisible task that can take it.
    """

    load: float
    noise: float
    cycles: float
    speed: float
    latency: float
    least_send: float
    most_send: float = math.inf
    most_run: float = math.inf
    is_open: bool = True
    back: float = 0.0
    most_part: float = 1.0


@dataclass
class Task:
    """A task, with its device's constants.

    Attributes:
        weight: What the measure pays for a second of its finish, where that counts.
        penalty: Infinite if it, or a task that comes after it, may not be dropped.
        share: Its device's fixed share of the band; or the most that it can get, if `decides`.
        latest: Its horizon: no finish in the model is later.
        most_local: The longest that it may run on its device.
        after: The names of its predecessors.
        budget: Its device's, for all of its tasks.
        most_kept: The largest fraction of it that can stay, if it `may_split`.
        worth: About how many joules its device's budget can pay for a second saved.
        is_affordable: False if it may be dropped, and the budget seems to call for drops.
    """

    device: str
    lane: int
    cycles: float
    arrival: float
    deadline: float
    weight: float
    penalty: float
    eta: float
    share: float
    decides: bool
    min_power: float
    max_power: float
    circuit_power: float
    idle_power: float
    min_cpu_speed: float
    cpu_speed: float
    capacitance: float
    may_stay: bool
    may_drop: bool
    latest: float = math.inf
    most_local: float = math.inf
    routes: dict[str, Route] = field(default_factory=dict)
    receive_power: float = 0.0
    after: tuple[str, ...] = ()
    budget: float = math.inf
    may_split: bool = False
    most_kept: float = 1.0
    worth: float = math.inf
    is_affordable: bool = True

    @property
    def has_fixed_radio(self) -> bool:
        """Whether neither its power nor its share is a decision."""
        return self.min_power == self.max_power and not self.decides

    @property
    def has_fixed_cpu(self) -> bool:
        """Whether its device's CPU has only one speed."""
        return self.min_cpu_speed == self.cpu_speed

    @property
    def most_back(self) -> float:
        """Its longest return."""
        return max((route.back for route in self.routes.values()), default=0.0)


_OF_DEVICE = (
    *("eta", "min_power", "max_power", "circuit_power", "idle_power", "receive_power"),
    *("min_cpu_speed", "cpu_speed", "capacitance"),
)


def tasks_of(problem: Problem) -> dict[str, Task]:
    """Every task by name, with all its places open."""
    tasks = {problem.names[i]: _task(problem, i, after) for i, after in enumerate(problem.after)}
    in_time = problem.workload.latest_finish(0.5, CLOCK_STEPS / 2).tolist()
    for task, latest in zip(tasks.values(), in_time, strict=True):
        # A place that is late only by the clock's rounding stays open.
        stays = [
            r.least_send + r.latency + r.cycles / r.speed + r.back for r in task.routes.values()
        ]
        stays += [task.cycles / task.cpu_speed] if task.may_stay else []
        ends = (task.arrival + stay for stay in stays)
        task.deadline = max([task.deadline, *(end for end in ends if end <= latest)])
    return tasks


def _task(problem: Problem, i: int, after: tuple[int, ...]) -> Task:
    hardware, links, u = problem.hardware, problem.links, int(problem.device[i])
    decides = bool(hardware.decides_share[u])
    task = Task(
        device=problem.devices[u].name,
        lane=int(hardware.lane[u]) + 1,
        cycles=float(problem.cycles[i]),
        arrival=float(problem.arrival[i]),
        deadline=float(problem.deadline[i]),
        weight=float(problem.urgency[i]),
        penalty=math.inf if problem.must_run[i] else float(problem.drop_penalty[i]),
        share=hardware.free_band if decides else float(hardware.share[u]),
        decides=decides,
        may_stay=bool(hardware.cpu_speed[u] > 0),
        may_drop=not problem.must_run[i],
        after=tuple(problem.names[h] for h in after),
        budget=float(hardware.energy_budget[u]),
        may_split=bool(problem.may_split[i]),
        **{key: float(getattr(hardware, key)[u]) for key in _OF_DEVICE},  # type: ignore[arg-type]
    )
    bits, result = float(problem.bits[i]), float(problem.result_bits[i])
    for link in range(links.start[u], links.start[u + 1]):
        server, rate = problem.servers[links.server[link]], float(links.rate[link])
        load = 0.0 if rate else bits * math.log(2) / problem.channel.bandwidth
        route = Route(load, float(links.noise[link]), task.cycles, server.speed, server.latency, 0)
        route.least_send = bits / rate if rate else send_time(task, route, task.max_power)
        route.back = result / float(links.down_rate[link]) if result else 0.0
        task.routes[server.name] = route
    return task


def send_time(task: Task, route: Route, power: float) -> float:
    """a = w / (β ln(1 + p / (β K))), on the task's whole share β."""
    if not route.load:
        return route.least_send
    rate = task.share * math.log1p(power / (task.share * route.noise))
    return route.load / rate if rate else math.inf


def power_at(task: Task, route: Route, worth: float) -> float:
    """The best power if a second saved is worth so many joules.

    It is Newton's method, from above, on β K (z e^z − e^z + 1) = worth + circuit power.
    """
    if not route.load or math.isinf(worth):
        return task.max_power
    noise = task.share * route.noise
    target = (worth + task.circuit_power) / noise
    z = min(math.sqrt(2 * target), 1 + math.log1p(target))
    for _ in range(12 if z > 1e-4 else 0):
        z -= (z * math.exp(z) - math.expm1(z) - target) / (z * math.exp(z))
    return min(max(noise * math.expm1(z), task.min_power), task.max_power)


def least_energy(task: Task, route: Route) -> float:
    """No way of sending the whole task by this route costs its device less."""
    joules = max(route.noise * route.load, task.min_power * route.least_send)
    joules += task.circuit_power * route.least_send + task.idle_power * (route.cycles / route.speed)
    return joules + task.receive_power * route.back


def energy_factor(efficiency: float) -> float:
    """ψ(z) = (e^z − 1) / z. Sending at the efficiency z costs K w ψ(z)."""
    return math.expm1(efficiency) / efficiency
