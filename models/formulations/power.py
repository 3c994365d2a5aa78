"""The power problem for a fixed order: P2, in the powers, and its convex form P3."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from mecopt.models.arrays import Ints
from mecopt.models.errors import UnsupportedError
from mecopt.models.formulations import fixed_plan
from mecopt.models.formulations.algebra import (
    Expression,
    Model,
    Relation,
    Typical,
    forget_rules,
    new_model,
    set_typical,
)
from mecopt.models.formulations.fixed_plan.build import check_size, general_p3
from mecopt.models.problem import Problem
from mecopt.models.problem.features import CLASSIC, refusal, require
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.placement import local_cycles, place_tasks

# By positions. `p3_model` hands any other problem to `fixed_plan`.
SUPPORTS = CLASSIC


def p2_model(problem: Problem, order: ArrayLike, local: ArrayLike = ()) -> Model:
    """P2: choose each position's power p. Its energy p d / R(p) is concave, so P2 is not convex.

    Raises:
        UnsupportedError: The problem needs the general model, which only `p3_model` states.
    """
    if reason := refusal(problem, SUPPORTS):
        cure = " Use p3_model, which does." * (problem.features <= fixed_plan.SUPPORTS)
        raise UnsupportedError(f"P2 cannot take this problem: {reason}{cure}")
    order, local, *_ = place_tasks(problem, order, local)
    model = _positions("P2", problem, order)
    typical = Typical.of(problem)
    usual = problem.hardware.power(typical.efficiency, np.arange(len(problem.devices)))
    usual_power = _by_position(usual[problem.device[order]].tolist())

    model.power = pyo.Var(
        model.sending,
        bounds=lambda m, j: (0, m.max_power[j]),
        initialize=usual_power,
        doc="0 ≤ p_j ≤ p_u^max  ∀ u, j of u: the transmit power",
    )
    set_typical(model, model.power, lambda j: usual_power(model, j))

    @model.Expression(model.sending)
    def send_time(m: Model, j: int) -> Expression:
        """a_j = d_j / (ω_u log_2(1 + p_j / K_u))  ∀ u, j of u"""
        rate = m.bandwidth[j] * pyo.log(1 + m.power[j] / m.noise_power[j]) / math.log(2)
        return m.bits[j] / rate

    _add_timing_and_objective(model, problem, order, local, typical)
    forget_rules(model)
    return model


def p3_model(
    problem: Problem,
    order: ArrayLike,
    local: ArrayLike = (),
    *,
    servers: Any = None,
    dropped: ArrayLike = (),
    fractions: Any = None,
) -> Model:
    """P3: the convex problem that is left once places and order are fixed, as in `best_powers`.

    For the paper's problem, with any devices, FDMA and CPUs, it chooses each position's seconds
    per bit, ξ = 1 / R. For any other, its components go by task index: it chooses `airtime`,
    `cpu_time`, and under slices `free_share` and `slice_part`. `fractions` says how much of each
    divisible task is sent; they are given, and not chosen.
    """
    placed = place_tasks(problem, order, local, servers, dropped, fractions)
    if problem.features <= SUPPORTS:
        model = classic_p3(problem, placed.order, placed.local)
    else:
        model = general_p3(problem, placed)
    forget_rules(model)
    return model


def classic_p3(problem: Problem, order: Ints, local: Ints) -> Model:
    """P3 by positions, for a classic problem."""
    require(problem, SUPPORTS, "P3 by positions")
    model = _positions("P3", problem, order)
    typical, hardware, owner = Typical.of(problem), problem.hardware, problem.device[order]
    least_xi, usual_xi = (
        _by_position((math.log(2) / (hardware.bandwidth * z))[owner].tolist())
        for z in (hardware.max_efficiency, typical.efficiency)
    )

    model.xi = pyo.Var(
        model.sending,
        bounds=lambda m, j: (least_xi(m, j), None),
        initialize=usual_xi,
        doc="ξ_j ≥ ξ_u^min  ∀ u, j of u: the seconds that a bit takes",
    )
    set_typical(model, model.xi, lambda j: usual_xi(model, j))

    @model.Expression(model.sending)
    def send_time(m: Model, j: int) -> Expression:
        """a_j = d_j ξ_j"""
        return m.bits[j] * m.xi[j]

    @model.Expression(model.sending)
    def power(m: Model, j: int) -> Expression:
        """p_j = K_u (2^{1 / (ω_u ξ_j)} − 1)  ∀ u, j of u"""
        return m.noise_power[j] * (pyo.exp(math.log(2) / m.bandwidth[j] / m.xi[j]) - 1)

    _add_timing_and_objective(model, problem, order, local, typical)
    return model


def read_powers(model: Model, problem: Problem, order: Ints, local: Ints) -> Schedule:
    """The schedule in a solved P3."""
    tasks = order[np.array(list(model.sending), dtype=np.int64) - 1]
    owner = problem.device[tasks]
    xi = np.array([model.xi[j].value for j in model.sending], dtype=float)
    efficiency = math.log(2) / (problem.hardware.bandwidth[owner] * xi)
    powers = np.zeros(len(problem))
    powers[tasks] = problem.hardware.power(efficiency, owner)
    return Schedule(order, powers, local)


def _by_position(values: list[float]) -> Callable[[Model, int], float]:
    return lambda _, j: values[j - 1]


def _positions(name: str, problem: Problem, order: Ints) -> Model:
    """A model that holds the data of the task at each position, counted from 1."""
    check_size(len(order))
    hardware, owner = problem.hardware, problem.device[order]
    model = new_model(name)
    model.positions = pyo.RangeSet(len(order))
    model.sending = pyo.Set(initialize=(np.flatnonzero(problem.bits[order]) + 1).tolist())
    for key, values in {
        "bits": problem.bits[order],
        "run_time": problem.run_times[order],
        "bandwidth": hardware.bandwidth[owner],
        "noise_power": hardware.noise_power[owner],
        "max_power": hardware.max_power[owner],
        "eta": hardware.eta[owner],
    }.items():
        setattr(model, key, pyo.Param(model.positions, initialize=_by_position(values.tolist())))
    model.bits.doc = "d_j: the bits of the task at position j"
    model.run_time.doc = "b_j: its run time on the server"
    return model


def _add_timing_and_objective(
    model: Model, problem: Problem, order: Ints, local: Ints, typical: Typical
) -> None:
    hardware, kept = problem.hardware, local_cycles(problem, local)
    sent_before: dict[int, int | None] = {}
    last_in_lane: dict[int, int] = {}
    for j, lane in enumerate(hardware.lane[problem.device[order]].tolist(), start=1):
        sent_before[j], last_in_lane[lane] = last_in_lane.get(lane), j
    busy = kept > 0
    cpu_time = float((kept[busy] / hardware.cpu_speed[busy]).max(initial=0.0))
    cpu_cost = float((hardware.eta * hardware.capacitance * kept**3).sum())

    model.arrival = pyo.Var(
        model.positions,
        initialize=lambda _, j: j * typical.time,
        doc="S_j: when the send at position j ends, not when a task arrives",
    )
    model.finish = pyo.Var(
        model.positions,
        initialize=lambda _, j: (j + 1) * typical.time,
        doc="C_j: when position j has run",
    )
    model.delay = pyo.Var(
        bounds=(cpu_time, None),
        initialize=cpu_time + (len(problem) + 1) * typical.time,
        doc="T: the delay",
    )

    in_lanes = "S_j ≥ S_{j'} + a_j  ∀ j: a send ends after the one before it in its lane, at j'"

    @model.Constraint(model.positions, doc=in_lanes if len(last_in_lane) > 1 else None)
    def arrives_after_sending(m: Model, j: int) -> Relation:
        """S_j ≥ S_{j−1} + a_j: when a send ends; the first starts at 0"""
        radio_free = m.arrival[sent_before[j]] if sent_before[j] else 0
        return m.arrival[j] >= radio_free + (m.send_time[j] if j in m.sending else 0)

    @model.Constraint(model.positions)
    def runs_after_arrival(m: Model, j: int) -> Relation:
        """C_j ≥ S_j + b_j: a run starts after its send ends"""
        return m.finish[j] >= m.arrival[j] + m.run_time[j]

    @model.Constraint(model.positions)
    def runs_after_previous(m: Model, j: int) -> Relation:
        """C_j ≥ C_{j−1} + b_j  ∀ j > 1"""
        return m.finish[j] >= m.finish[j - 1] + m.run_time[j] if j > 1 else pyo.Constraint.Skip

    @model.Constraint()
    def ends_after_last(m: Model) -> Relation:
        """T ≥ C_N"""
        return m.delay >= m.finish[len(order)] if len(order) else pyo.Constraint.Skip

    computing = " + Σ_u η_u κ_u (W_u^local)³ / T²" * bool(cpu_cost)

    @model.Objective(doc=f"T + Σ_u η_u Σ_{{j of u}} p_j a_j{computing}")
    def objective(m: Model) -> Expression:
        radios = sum(m.eta[j] * m.power[j] * m.send_time[j] for j in m.sending)
        return m.delay + radios + (cpu_cost / m.delay**2 if cpu_cost else 0)

    for component in (model.arrival, model.finish, model.delay, model.objective):
        set_typical(model, component, typical.time)
    set_typical(model, model.arrives_after_sending, typical.time)
