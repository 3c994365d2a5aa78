"""The frame as a convex MINLP, and the way of allocations into it and out."""

import numpy as np
import pyomo.environ as pyo

from mecopt.models.arrays import Floats
from mecopt.models.errors import SolverError
from mecopt.models.formulations.algebra import (
    Expression,
    Model,
    Relation,
    forget_rules,
    new_model,
    set_typical,
)
from mecopt.models.formulations.joint.radio import CUSHION
from mecopt.models.frame import Frame
from mecopt.models.frame.allocation import Allocation
from mecopt.models.frame.evaluator import Totals, available_energy, best_speeds, scores

_LEAST_SNR, _WIDEST_SPAN = 1e-5, 1e7


def _at_any_cost(frame: Frame) -> Frame:
    """A user's objective may want what this one does not, so worth plays no part in the limits."""
    return frame.replace(weight=1.0, eta=np.zeros(len(frame)))


class _Sizes:
    """By device: the most that it can do with all of the frame, and what is typical of it."""

    def __init__(self, frame: Frame) -> None:
        count, gain, length = len(frame), frame.gain, frame.length
        yes, zero, whole = np.ones(count, bool), np.zeros(count), np.full(count, length)
        energy, self.noise = available_energy(frame, gain, length), frame.noise_power / gain
        greedy = _at_any_cost(frame)
        power = best_speeds(greedy, gain, yes, whole, energy)[0]
        self.frequency = best_speeds(greedy, gain, ~yes, zero, energy)[1]
        self.bits = scores(frame, gain, whole, power, zero)[0]
        self.send_energy = np.minimum(energy, frame.max_power * length) * (self.bits > 0)
        self.local_energy = frame.capacitance * length * self.frequency**3
        self.time = length / min(count, 10)
        power = best_speeds(greedy, gain, yes, np.full(count, self.time), energy)[0]
        self.usual_energy, self.snr = power * self.time, power / self.noise
        sent = scores(frame, gain, whole, best_speeds(frame, gain, yes, whole, energy)[0], zero)
        kept = scores(frame, gain, zero, zero, best_speeds(frame, gain, ~yes, zero, energy)[1])
        worth = np.maximum(*(frame.weight * bits - frame.eta * e for bits, e, _ in (sent, kept)))
        self.span = float((frame.weight * self.bits + frame.eta * self.usual_energy).max())
        self.objective = float(worth.max()) or self.span or 1.0


def frame_model(frame: Frame, *, relax: bool = False) -> Model:
    """Sending d bits in the time a costs K a (exp(d / (R a)) − 1): a perspective, so convex."""
    model, most = new_model("Frame"), _Sizes(frame)
    model.devices = pyo.Set(initialize=frame.names)
    _add_variables(model, frame, most)
    if relax:
        model.local.domain = pyo.UnitInterval
    _add_rows(model, frame, most)
    _add_objective(model, frame, most)
    forget_rules(model)
    model.problem = frame
    return model


def _by_name(frame: Frame, values: Floats) -> dict[str, float]:
    return dict(zip(frame.names, values.tolist(), strict=True))


def _add_variables(model: Model, frame: Frame, most: _Sizes) -> None:
    def by_device(limits: Floats, usual: Floats, doc: str) -> Expression:
        limit = _by_name(frame, limits)
        variable = pyo.Var(model.devices, bounds=lambda _, u: (0, limit[u]), doc=doc)
        sizes.append((variable, _by_name(frame, np.where(usual > 0, usual, 1.0))))
        return variable

    sizes: list[tuple[Expression, dict[str, float]]] = []
    length, ones = frame.length, np.ones(len(frame))
    model.local = pyo.Var(
        model.devices, domain=pyo.Binary, doc="l_u: 1 if u computes, 0 if it sends"
    )
    model.charging_time = pyo.Var(
        bounds=(0, length if frame.charger_power else 0),
        doc="a^charge ≥ 0: the time that the charger runs",
    )
    model.send_time = by_device(length * ones, most.time * ones, "a_u ≥ 0: the time that u sends")
    model.bits_sent = by_device(
        most.bits, most.bits, "d_u^sent ≥ 0: the bits of work that it sends"
    )
    model.send_energy = by_device(
        most.send_energy, most.usual_energy, "E_u^send ≥ 0: the energy that this costs"
    )
    model.frequency = by_device(most.frequency, most.frequency, "φ_u ≥ 0: its CPU's frequency")
    model.local_energy = by_device(
        most.local_energy, most.local_energy, "E_u^local ≥ 0: the energy that this costs"
    )
    set_typical(model, model.charging_time, length)
    for variable, usual in sizes:
        set_typical(model, variable, usual.__getitem__)
        for entry in variable.values():
            if entry.ub == 0:
                entry.fix(0)
    for u in np.flatnonzero(frame.cpu_speed == 0).tolist():
        model.local[frame.names[u]].fix(0)


def _add_rows(model: Model, frame: Frame, most: _Sizes) -> None:
    length, rate = frame.length, frame.rate
    noise, harvest, stored, backlog, cycles, most_bits, top, top_energy, efficiency = (
        _by_name(frame, values)
        for values in (
            most.noise,
            frame.harvest_power * frame.gain,
            frame.energy_budget,
            frame.backlog,
            frame.cycles_per_bit,
            most.bits,
            most.frequency,
            most.local_energy,
            np.log1p(frame.max_power / most.noise),
        )
    )

    @model.Expression(model.devices)
    def device_bits(m: Model, u: str) -> Expression:
        """d_u = d_u^sent + φ_u T^frame / c_u"""
        return m.bits_sent[u] + m.frequency[u] * length / cycles[u]

    @model.Expression(model.devices)
    def device_energy(m: Model, u: str) -> Expression:
        """e_u = E_u^send + E_u^local"""
        return m.send_energy[u] + m.local_energy[u]

    @model.Constraint()
    def fits_in_the_frame(m: Model) -> Relation:
        """a^charge + Σ_u a_u ≤ T^frame"""
        return m.charging_time + sum(m.send_time[u] for u in m.devices) <= length

    @model.Constraint(model.devices)
    def has_time_unless_local(m: Model, u: str) -> Relation:
        """a_u ≤ T^frame (1 − l_u)"""
        return m.send_time[u] <= length * (1 - m.local[u])

    @model.Constraint(model.devices)
    def sends_unless_local(m: Model, u: str) -> Relation:
        """d_u^sent ≤ d_u^max (1 − l_u)"""
        return m.bits_sent[u] <= most_bits[u] * (1 - m.local[u])

    @model.Constraint(model.devices)
    def computes_if_local(m: Model, u: str) -> Relation:
        """φ_u ≤ φ_u^top l_u"""
        return m.frequency[u] <= top[u] * m.local[u]

    @model.Constraint(model.devices)
    def within_power_limit(m: Model, u: str) -> Relation:
        """d_u^sent ≤ R z_u^max a_u"""
        return m.bits_sent[u] <= rate * efficiency[u] * m.send_time[u]

    @model.Constraint(model.devices)
    def pays_for_sending(m: Model, u: str) -> Relation:
        """E_u^send ≥ K_u a_u (exp(d_u^sent / (R a_u)) − 1)"""
        if not most_bits[u]:
            return pyo.Constraint.Skip
        time, load = m.send_time[u] / most.time + CUSHION, m.bits_sent[u] / (rate * most.time)
        return m.send_energy[u] >= noise[u] * most.time * time * (pyo.exp(load / time) - 1)

    @model.Constraint(model.devices)
    def pays_for_computing(m: Model, u: str) -> Relation:
        """E_u^local ≥ κ_u φ_u³ T^frame"""
        if not top_energy[u]:
            return pyo.Constraint.Skip
        return m.local_energy[u] >= top_energy[u] * (m.frequency[u] / top[u]) ** 3

    @model.Constraint(model.devices)
    def within_energy_budget(m: Model, u: str) -> Relation:
        """e_u ≤ B_u ⟦+ ζ p^charge g_u a^charge⟧"""
        if stored[u] == np.inf:
            return pyo.Constraint.Skip
        return m.device_energy[u] <= stored[u] + harvest[u] * m.charging_time

    @model.Constraint(model.devices)
    def within_backlog(m: Model, u: str) -> Relation:
        """d_u ≤ Q_u"""
        return m.device_bits[u] <= backlog[u] if backlog[u] < np.inf else pyo.Constraint.Skip

    for rows, energy in (
        (model.pays_for_sending, model.send_energy),
        (model.pays_for_computing, model.local_energy),
    ):
        for u, row in rows.items():
            model.scaling_factor[row] = model.scaling_factor[energy[u]]


def _add_objective(model: Model, frame: Frame, most: _Sizes) -> None:
    weight, eta = _by_name(frame, frame.weight), _by_name(frame, frame.eta)

    @model.Expression()
    def bits(m: Model) -> Expression:
        """d = Σ_u d_u"""
        return sum(m.device_bits[u] for u in m.devices)

    @model.Expression()
    def energy(m: Model) -> Expression:
        """e = Σ_u e_u"""
        return sum(m.device_energy[u] for u in m.devices)

    @model.Objective(sense=pyo.maximize)
    def objective(m: Model) -> Expression:
        """Σ_u (ρ_u d_u − η_u e_u)"""
        return sum(weight[u] * m.device_bits[u] - eta[u] * m.device_energy[u] for u in m.devices)

    set_typical(model, model.objective, most.objective / 10)


def check_resolvable(frame: Frame) -> None:
    """Fail, rather than let a general solver prove something false."""
    sizes = _Sizes(frame)
    least = sizes.snr[sizes.snr > 0].min(initial=1.0)
    if least < _LEAST_SNR or sizes.span > _WIDEST_SPAN * sizes.objective:
        what = f"at an SNR of {least:.1g}, a sender" if least < _LEAST_SNR else "the objective"
        raise SolverError(
            f"{what} is lost in the tolerances of SCIP and its like. Use branch-and-bound, which "
            "has none to lose it in."
        )


def start_in_the_middle(model: Model) -> None:
    """A point for a local solver: each device half sends, a little."""
    frame = model.problem
    time = frame.length / (4 * len(frame))
    model.charging_time.set_value(model.charging_time.ub / 2)
    for u in model.devices:
        model.local[u].set_value(0.0 if model.local[u].fixed else 0.5)
        model.send_time[u].set_value(time)
        model.bits_sent[u].set_value(min(model.bits_sent[u].ub, frame.rate * time) / 10)


def _values(variable: Expression) -> Floats:
    return np.array([entry.value or 0.0 for entry in variable.values()]).clip(0)


def read_local(model: Model) -> Floats:
    """By device, how far it computes."""
    return _values(model.local)


def read_allocation(model: Model) -> Allocation:
    """The solver's point, with what its tolerances let it exceed taken off."""
    frame, offload = model.problem, read_local(model) < 0.5
    time, charging = _values(model.send_time) * offload, float(_values(model.charging_time)[0])
    shrink = frame.length / max(time.sum() + charging, frame.length)
    time, charging = time * shrink, charging * shrink
    greedy = _at_any_cost(frame)
    energy = available_energy(frame, frame.gain, charging)
    top_power, top_frequency = best_speeds(greedy, frame.gain, offload, time, energy)
    with np.errstate(all="ignore"):
        snr = np.expm1(_values(model.bits_sent) / (frame.rate * time))
    power = np.fmin(top_power, snr * frame.noise_power / frame.gain)
    frequency = np.minimum(top_frequency, _values(model.frequency))
    return Allocation._of(offload, time, charging, power=power, frequency=frequency)


def write_allocation(model: Model, totals: Totals) -> None:
    """Set the variables to what the evaluator says of an allocation."""
    decided, offload = totals.allocation, totals.allocation.offload
    model.charging_time.set_value(decided.charging_time, skip_validation=True)
    for variable, values in (
        (model.local, ~offload * 1.0),
        (model.send_time, decided.time),
        (model.bits_sent, totals.bits * offload),
        (model.send_energy, totals.energy * offload),
        (model.frequency, decided.frequency),
        (model.local_energy, totals.energy * ~offload),
    ):
        for entry, value in zip(variable.values(), np.asarray(values).tolist(), strict=True):
            entry.set_value(value, skip_validation=True)
