"""One task at one place: what a decision would do there, and which one is cheapest.

For a given fraction, the least energy that ends the task by a time T is convex in T: each part goes
as slowly as T allows. So the best T is where the parts' prices on time add up to the task's weight,
moved into what the deadline and the budget leave. That least cost is convex in the fraction too.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from mecopt.solvers.contract import clock
from mecopt.solvers.engines.core.best_response import Curve, cost_rate, pace_at, price_at

# With no deadline and no price on time, a task is never slowed by more than this factor.
_SLOWEST = 1e9
_LEAST_PACE = 1e-100


class Send(NamedTuple):
    """The whole task on one link. Times count from now.

    Attributes:
        start: When its radio can begin.
        load: d ln2 / ω on its band; or with a fixed rate, the send's time.
        noise: K on its band; 0 with a fixed rate.
        server_free: When its run can begin, at the earliest.
        run: Its time on the server.
        back: Its result's time on the downlink.
        other_energy: What the device draws while it idles and receives.
    """

    start: float
    load: float
    noise: float
    min_power: float
    max_power: float
    circuit_power: float
    latency: float
    server_free: float
    run: float
    back: float
    other_energy: float

    def pace(self, power: float) -> float:
        """The efficiency z = ln(1 + SNR)."""
        return math.log1p(power / self.noise) if self.noise else 1.0


class LocalRun(NamedTuple):
    """The whole task on its device's CPU, which can begin at `start`, counted from now."""

    start: float
    cycles: float
    capacitance: float
    min_speed: float
    max_speed: float


class Stakes(NamedTuple):
    """What a task's time and energy cost, and their limits. Times count from now.

    Attributes:
        paid: An end up to then adds nothing to the measure of delay.
        due: Its deadline, which `in_time` passes by the evaluator's leniency.
        energy_left: In its device's budget.
    """

    weight: float
    eta: float
    paid: float
    due: float
    in_time: float
    energy_left: float


class Ends(NamedTuple):
    """When each stage ends, from now, and the task's energy. A stage that it lacks has 0."""

    send: float
    run: float
    local: float
    finish: float
    energy: float


def ends_of(
    send: Send | None, run: LocalRun | None, fraction: float, power: float, speed: float
) -> Ends:
    """Play one task, of which `fraction` is sent."""
    send_end = run_end = local_end = finish = energy = 0.0
    if send is not None:
        time = fraction * send.load / send.pace(power) if send.load else 0.0
        send_end = send.start + time
        run_end = max(send_end + send.latency, send.server_free) + fraction * send.run
        finish = run_end + fraction * send.back
        energy = (power + send.circuit_power) * time + fraction * send.other_energy
    if run is not None:
        cycles = (1 - fraction) * run.cycles
        local_end = run.start + cycles / speed
        energy += run.capacitance * speed**2 * cycles
    return Ends(send_end, run_end, local_end, max(finish, local_end), energy)


class _Part(NamedTuple):
    """A send or a local run, whose curve is in joules. It ends the task at `fixed` + its time."""

    curve: Curve
    fixed: float
    thriftiest: float

    @classmethod
    def of(cls, curve: Curve, fixed: float) -> "_Part":
        has_choice = curve.size > 0 and curve.low < curve.top
        curve = curve._replace(top_price=price_at(curve, curve.top) if has_choice else 0.0)
        return cls(curve, fixed, pace_at(curve, 0.0))

    def end_at(self, price: float) -> float:
        return self.fixed + self.curve.size / pace_at(self.curve, price)

    def pace_by(self, end: float) -> float:
        """The pace with the least energy that ends by then."""
        size, room, top = self.curve.size, end - self.fixed, self.curve.top
        return max(size / room, self.thriftiest) if size < room * top else top

    def price_by(self, end: float) -> float:
        """The joules that a second more would save."""
        pace = self.pace_by(end)
        return price_at(self.curve, pace) if pace > self.thriftiest else 0.0

    def energy_by(self, end: float) -> float:
        pace = self.pace_by(end)
        return cost_rate(self.curve, pace) * self.curve.size / pace


def _sent_part(send: Send, fraction: float) -> _Part:
    low, top = max(send.pace(send.min_power), _LEAST_PACE), send.pace(send.max_power)
    offset = send.circuit_power + send.max_power * (not send.noise)
    curve = Curve(fraction * send.load, send.noise, offset, low, top, 0.0, 0.0, False, False)
    return _Part.of(curve, send.start + send.latency + fraction * (send.run + send.back))


def _local_part(run: LocalRun, fraction: float) -> _Part:
    size, low = (1 - fraction) * run.cycles, max(run.min_speed, _LEAST_PACE)
    curve = Curve(size, run.capacitance, 0.0, low, run.max_speed, 0.0, 0.0, True, False)
    return _Part.of(curve, run.start)


class Paces(NamedTuple):
    """The best power and speed for one fraction.

    Attributes:
        rank: 0 if they keep to the limits, 1 if none keep to the budget, 2 if none are in time.
        amount: Their cost; or else the energy, or the time, that is too much.
    """

    power: float
    speed: float
    rank: int
    amount: float


def best_paces(send: Send | None, run: LocalRun | None, fraction: float, stakes: Stakes) -> Paces:
    """Where energy is free and has no limit, full power and speed."""
    parts, soonest, other_energy = [], 0.0, 0.0
    if send is not None:
        parts.append(_sent_part(send, fraction))
        soonest = send.server_free + fraction * (send.run + send.back)
        other_energy = fraction * send.other_energy
    if run is not None:
        parts.append(_local_part(run, fraction))
    soonest = max(soonest, *(part.end_at(math.inf) for part in parts))
    power, speed = send.max_power if send else 0.0, run.max_speed if run else 0.0
    if soonest > stakes.in_time:
        return Paces(power, speed, 2, soonest)
    if not stakes.eta and stakes.energy_left == math.inf:
        return Paces(power, speed, 0, stakes.weight * max(soonest, stakes.paid))

    def energy_by(end: float) -> float:
        return other_energy + sum(part.energy_by(end) for part in parts)

    latest = max(min(stakes.due, _SLOWEST * soonest), soonest)
    end = _priced_end(parts, stakes.weight / stakes.eta) if stakes.eta else soonest
    if end > _SLOWEST * soonest and not stakes.weight and stakes.due == math.inf:
        # Slower is always cheaper, so no pace is cheapest.
        end = soonest
    end = min(max(end, soonest, stakes.paid), latest)
    if (energy := energy_by(end)) > stakes.energy_left:
        if (energy := energy_by(latest)) > stakes.energy_left:
            return Paces(power, speed, 1, energy)
        left, first = stakes.energy_left, end
        stretch = _root(
            lambda x: energy_by(first * math.exp(x)) - left, 0, math.log(latest / first)
        )
        energy = energy_by(end := first * math.exp(stretch))
    if send is not None and (pace := parts[0].pace_by(end)) < parts[0].curve.top:
        power = min(max(send.noise * math.expm1(pace), send.min_power), power)
    if run is not None:
        speed = parts[-1].pace_by(end)
    return Paces(power, speed, 0, stakes.weight * max(end, stakes.paid) + stakes.eta * energy)


def _priced_end(parts: list[_Part], price: float) -> float:
    """When the task ends if a second is worth so many joules."""
    alone = max(part.end_at(price) for part in parts)
    if len(parts) == 1 or not price:
        return alone
    halved = max(part.end_at(price / 2) for part in parts)
    return _root(lambda end: sum(part.price_by(end) for part in parts) - price, alone, halved)


def best_fraction(send: Send, run: LocalRun, stakes: Stakes) -> float:
    """The cheapest split. Sending all or nothing is another place, with one queue fewer."""
    middle = best_paces(send, run, 0.5, stakes)
    # A typical amount of each rank keeps the digits of `merit`.
    ends = ends_of(send, run, 0.5, middle.power, middle.speed)
    typical = (stakes.weight * ends.finish + stakes.eta * ends.energy, ends.energy, ends.finish)

    def merit(fraction: float) -> float:
        *_, rank, amount = best_paces(send, run, float(fraction), stakes)
        return rank + (amount and amount / (amount + typical[rank]))

    found = _optimize().minimize_scalar(merit, bounds=(0, 1), options={"xatol": 1e-10})
    return float(found.x)


def _root(falling: Callable[[float], float], low: float, high: float) -> float:
    """Where a falling function passes 0, or else the nearer end."""
    if falling(low) <= 0:
        return low
    if falling(high) >= 0:
        return high
    return float(_optimize().brentq(falling, low, high, xtol=1e-15 * high, maxiter=500))


@clock.paused()
def _optimize() -> Any:
    from scipy import optimize

    return optimize
