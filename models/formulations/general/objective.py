"""The measure of delay, the energy, and the objective."""

from mecopt.models.formulations.algebra import Expression, Model, Relation
from mecopt.models.formulations.general.horizon import Data
from mecopt.models.formulations.general.times import add_time, elapsed
from mecopt.models.formulations.returns import return_energy


def add_makespan(model: Model, data: Data) -> None:
    """The latest finish."""
    tasks = data.elapsed
    latest = {None: max(task.latest for task in tasks.values())}
    maths = {"doc": "T ≥ 0: the makespan", "link": "T^clock = O + T"}
    add_time(model, data, "delay", latest, lambda _: 1, **maths)
    delay, finish = elapsed(model, "delay"), elapsed(model, "finish")

    @model.Constraint(model.tasks)
    def ends_after_each(m: Model, i: str) -> Relation:
        """T ≥ C_i"""
        return delay >= finish[i]

    # The next three need no big M, and only tighten the relaxation.
    @model.Constraint(sorted({task.lane for task in tasks.values()}))
    def outlasts_each_lane(m: Model, q: int) -> Relation:
        """T ≥ Σ_{i in q} a_i"""
        return delay >= sum(m.sending[i] for i in tasks if tasks[i].lane == q)

    @model.Constraint(model.servers if data.problem.sharing == "queue" else [])
    def outlasts_each_server(m: Model, s: str) -> Relation:
        """T ≥ Σ_i r_is"""
        return delay >= sum(m.run_time[i, s] for i in tasks if s in tasks[i].routes)

    @model.Constraint(model.devices)
    def outlasts_each_cpu(m: Model, u: str) -> Relation:
        """T ≥ Σ_{i of u} t_i"""
        return delay >= sum(m.local_time[i] for i in m.tasks_of[u])


def add_device_sum(model: Model, data: Data) -> None:
    """The weighted sum of each device's latest finish."""
    tasks, weight = data.elapsed, {device.name: device.weight for device in data.problem.devices}
    add_time(
        model,
        data,
        "device_finish",
        {u: max((tasks[i].latest for i in own), default=0) for u, own in model.tasks_of.items()},
        lambda u: min(len(model.tasks_of[u]), 1),
        index=model.devices,
        doc="T_u ≥ 0: when device u is done",
        link="T_u^clock = O + T_u  ∀ u",
    )
    device_finish, finish = elapsed(model, "device_finish"), elapsed(model, "finish")

    @model.Constraint(model.tasks)
    def ends_after_its_tasks(m: Model, i: str) -> Relation:
        """T_u ≥ C_i  ∀ u, i of u"""
        return device_finish[tasks[i].device] >= finish[i]

    @model.Expression(doc="T = Σ_u ρ_u T_u^clock" if data.origin else None)
    def delay(m: Model) -> Expression:
        """T = Σ_u ρ_u T_u"""
        return sum(weight[u] * m.device_finish[u] for u in m.devices)


def add_task_sum(model: Model, data: Data) -> None:
    """The weighted sum of the times from arrival to finish. Under "none" every weight is 0."""

    @model.Expression()
    def delay(m: Model) -> Expression:
        """T = Σ_i ρ_i (C_i − A_i ⟦(1 − o_i)⟧)"""
        tasks, finish = data.elapsed.items(), elapsed(m, "finish")
        return sum(t.weight * (finish[i] - t.arrival * (1 - m.dropped[i])) for i, t in tasks)


def add_measure(model: Model, data: Data) -> None:
    """The problem's own measure, as `delay`."""
    measures = {"makespan": add_makespan, "device-sum": add_device_sum}
    measures.get(data.problem.delay, add_task_sum)(model, data)


def add_objective(model: Model, data: Data) -> None:
    """Minimize delay + Σ η × energy + penalties."""
    tasks = data.tasks

    spent = "Σ_s (E_is + p_u^circuit a_is + p_u^idle r_is) ⟦+ E_i^local⟧ ⟦+ e_i^return⟧"

    @model.Expression(model.tasks, doc=f"e_i = {spent}  ∀ u, i of u")
    def task_energy(m: Model, i: str) -> Expression:
        """What the task costs its device."""
        task = tasks[i]
        away = sum(m.send_energy[i, s] + task.idle_power * m.run_time[i, s] for s in task.routes)
        return away + task.circuit_power * m.sending[i] + m.local_energy[i] + return_energy(m, i)

    @model.Expression(model.devices)
    def device_energy(m: Model, u: str) -> Expression:
        """e_u = Σ_{i of u} e_i"""
        return sum(m.task_energy[i] for i in m.tasks_of[u])

    @model.Expression()
    def energy(m: Model) -> Expression:
        """e = Σ_u e_u"""
        return sum(m.device_energy[u] for u in m.devices)

    has_clock = model.component("elapsed_delay") is not None

    @model.Objective(doc="T^clock + Σ_u η_u e_u ⟦+ Π⟧" if has_clock else None)
    def objective(m: Model) -> Expression:
        """T + Σ_u η_u e_u ⟦+ Π⟧"""
        return m.delay + sum(tasks[i].eta * m.task_energy[i] for i in m.tasks) + m.penalty
