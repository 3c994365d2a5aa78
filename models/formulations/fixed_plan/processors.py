"""The processors: how long each run takes, on a server, a slice or a device's CPU."""

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Expression, Model, Relation
from mecopt.models.formulations.fixed_plan.data import has_splits, neighbours, of_sent_part
from mecopt.models.formulations.fixed_plan.radio import LEAST_PART


def add_queues(model: Model) -> None:
    """`server_time[i]`, where each server runs one task at a time at its full speed."""
    model.server_pairs = neighbours({i: model.server[i] for i in model.sent})

    @model.Expression(model.sent, doc=of_sent_part(model, "r_i^server = W_i / f_s  ∀ s, i on s"))
    def server_time(m: Model, i: int) -> Expression:
        return m.cycles[i] / m.server_speed[m.server[i]]


def add_slices(model: Model) -> None:
    """`server_time[i]`, where each device has a slice of each server that it uses."""
    slice_of = {i: (model.device[i], model.server[i]) for i in model.sent}
    model.server_pairs = neighbours(slice_of)
    working = sorted({key for i, key in slice_of.items() if model.cycles[i] > 0})
    users: dict[int, list[int]] = {}
    for u, s in working:
        users.setdefault(s, []).append(u)
    model.slices = pyo.Set(initialize=working, dimen=2)
    model.slice_part = pyo.Var(
        model.slices,
        bounds=(LEAST_PART, 1),
        doc="0 < γ_us ≤ 1: a slice, as a fraction of its server",
    )

    @model.Constraint(sorted(users))
    def slices_fit_in_server(m: Model, s: int) -> Relation:
        """Σ_u γ_us ≤ 1"""
        return sum(m.slice_part[u, s] for u in users[s]) <= 1

    on_slice = of_sent_part(model, "r_i^server = W_i / (γ_us f_s)  ∀ u, s, i of u on s")

    @model.Expression(model.sent, doc=on_slice)
    def server_time(m: Model, i: int) -> Expression:
        alone = m.cycles[i] / m.server_speed[m.server[i]]
        return alone / m.slice_part[slice_of[i]] if alone else 0.0


def add_cpus(model: Model) -> None:
    """`cpu_time[i]` of each local task or part, between W / cpu_speed and W / min_cpu_speed."""
    model.cpu_pairs = neighbours({i: model.device[i] for i in model.on_cpu})
    model.computing = pyo.Set(
        initialize=[i for i in model.on_cpu if model.kept_cycles[i] > 0], dimen=1
    )

    def within_speeds(m: Model, i: int) -> tuple[float, float | None]:
        slowest, fastest = m.min_cpu_speed[m.device[i]], m.cpu_speed[m.device[i]]
        return m.kept_cycles[i] / fastest, m.kept_cycles[i] / slowest if slowest else None

    cycles = "W_i^local" if has_splits(model) else "W_i"
    model.cpu_time = pyo.Var(
        model.computing,
        bounds=within_speeds,
        doc=f"{cycles} / φ_u^max ≤ t_i ≤ {cycles} / φ_u^min  ∀ u, i of u: the time of a local run",
    )


def local_time(model: Model, i: int) -> Expression:
    """t_i, which is 0 for a run with no cycles."""
    return model.cpu_time[i] if i in model.computing else 0.0


def add_runs(model: Model) -> None:
    """`run_time[i]`, on its server if the task has one, and `run_energy[i]` of all its runs."""

    @model.Expression(model.tasks)
    def run_time(m: Model, i: int) -> Expression:
        """r_i = r_i^server ⟦or t_i⟧"""
        return m.server_time[i] if i in m.sent else local_time(m, i)

    in_parts = (
        "e_i^run = p_u^idle r_i^server + κ_u (W_i^local)³ / t_i²  ∀ u, i of u: for the runs it has"
    )

    @model.Expression(model.tasks, doc=in_parts if has_splits(model) else None)
    def run_energy(m: Model, i: int) -> Expression:
        """e_i^run = p_u^idle r_i ⟦or κ_u W_i³ / t_i²⟧  ∀ u, i of u"""
        u = m.device[i]
        if i not in m.computing:
            return m.idle_power[u] * m.run_time[i]
        computing = m.capacitance[u] * m.kept_cycles[i] ** 3 / m.cpu_time[i] ** 2
        return computing + m.idle_power[u] * m.run_time[i] if i in m.sent else computing
