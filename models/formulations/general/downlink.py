"""The downlink. It has no queue, so a return's time and energy depend only on the server."""

from mecopt.models.formulations.algebra import Expression, Model
from mecopt.models.formulations.general.horizon import Data
from mecopt.models.formulations.general.splitting.fractions import part_sent


def add_returns(model: Model, data: Data) -> None:
    """The result of a sent task comes back, and the task is finished only then."""
    tasks = data.tasks
    if not data.problem.result_bits.any():
        return

    in_parts = "δ_i = Σ_s λ_is d_i^result / R_us^down  ∀ u, i of u: x_is for λ_is, if indivisible"

    @model.Expression(model.tasks, doc=in_parts if data.has_splits else None)
    def return_time(m: Model, i: str) -> Expression:
        """δ_i = Σ_s x_is d_i^result / R_us^down  ∀ u, i of u"""
        return sum(route.back * part_sent(m, i, s) for s, route in tasks[i].routes.items())

    @model.Expression(model.tasks)
    def return_energy(m: Model, i: str) -> Expression:
        """e_i^return = p_u^receive δ_i  ∀ u, i of u"""
        return tasks[i].receive_power * m.return_time[i]
