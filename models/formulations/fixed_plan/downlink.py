"""The downlink. It has no queue, so a return is a constant time and a constant energy."""

from mecopt.models.formulations.algebra import Expression, Model
from mecopt.models.formulations.fixed_plan.data import parts_of
from mecopt.models.problem import Problem
from mecopt.models.schedule.placement import Placement


def add_returns(model: Model, problem: Problem, placed: Placement) -> None:
    """`return_time[i]` and `return_energy[i]`, unless no result has to come back."""
    bits, power = (
        problem.result_bits * parts_of(problem, placed),
        problem.hardware.receive_power.tolist(),
    )
    if not bits[placed.order].any():
        return
    rate = dict(zip(model.sent, problem.links.down_rate[placed.links], strict=True))

    in_parts = "δ_i = d_i^result / R_us^down  ∀ u, s, i of u on s: times the fraction that is sent"

    @model.Expression(model.sent, doc=None if placed.fractions is None else in_parts)
    def return_time(m: Model, i: int) -> Expression:
        """δ_i = d_i^result / R_us^down  ∀ u, s, i of u on s"""
        return float(bits[i] / rate[i]) if bits[i] else 0.0

    @model.Expression(model.sent)
    def return_energy(m: Model, i: int) -> Expression:
        """e_i^return = p_u^receive δ_i  ∀ u, i of u"""
        return power[m.device[i]] * m.return_time[i]
