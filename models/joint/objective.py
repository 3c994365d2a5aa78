"""Delay plus weighted energy."""

from mecopt.models.algebra import Expression, Model, Typical, set_typical
from mecopt.models.problem import Problem


def add_objective(model: Model, problem: Problem, typical: Typical) -> None:
    """Minimize delay + Σ η × energy, with each device's own η."""
    eta = dict(zip(model.devices, problem.hardware.eta.tolist(), strict=True))

    @model.Expression(model.devices)
    def device_energy(m: Model, u: str) -> Expression:
        computing = m.local_energy[u] if u in m.cpus else 0
        return sum(m.send_energy[u, j] for j in m.positions) + computing

    @model.Expression()
    def energy(m: Model) -> Expression:
        return sum(m.device_energy[u] for u in m.devices)

    @model.Objective()
    def objective(m: Model) -> Expression:
        return m.delay + sum(eta[u] * m.device_energy[u] for u in m.devices)

    set_typical(model, model.objective, typical.objective)
