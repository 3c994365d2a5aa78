"""Where each task goes: to a server, to its device's CPU, or nowhere."""

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Expression, Model, Relation
from mecopt.models.formulations.general.horizon import Data


def add_places(model: Model, data: Data) -> None:
    """Each task takes one place. A place that the horizon rules out is fixed at 0."""
    problem, tasks = data.problem, data.tasks
    model.tasks = pyo.Set(initialize=problem.names)
    model.devices = pyo.Set(initialize=[device.name for device in problem.devices])
    model.servers = pyo.Set(initialize=[server.name for server in problem.servers])
    model.routes = pyo.Set(dimen=2, initialize=[(i, s) for i in tasks for s in tasks[i].routes])
    model.links = pyo.Set(
        dimen=2, initialize=list(dict.fromkeys((tasks[i].device, s) for i, s in model.routes))
    )
    model.tasks_of = pyo.Set(model.devices, initialize=lambda *_: [])
    model.assign = pyo.Var(
        model.routes, domain=pyo.Binary, initialize=0, doc="x_is: 1 if task i is sent to server s"
    )
    model.local = pyo.Var(
        model.tasks, domain=pyo.Binary, initialize=0, doc="l_i: 1 if it stays on its device"
    )
    model.dropped = pyo.Var(
        model.tasks, domain=pyo.Binary, initialize=0, doc="o_i: 1 if it is dropped"
    )
    for i, task in tasks.items():
        model.tasks_of[task.device].add(i)
        model.local[i].fixed, model.dropped[i].fixed = not task.may_stay, not task.may_drop
        for s, route in task.routes.items():
            model.assign[i, s].fixed = not route.is_open

    @model.Expression(model.tasks)
    def sent(m: Model, i: str) -> Expression:
        """x_i = Σ_s x_is"""
        return sum(m.assign[i, s] for s in tasks[i].routes)

    @model.Constraint(model.tasks)
    def placed_once(m: Model, i: str) -> Relation:
        """x_i ⟦+ l_i⟧ ⟦+ o_i⟧ = 1"""
        return m.sent[i] + m.local[i] + m.dropped[i] == 1


def add_drops(model: Model, data: Data) -> None:
    """A dropped task costs its penalty."""

    @model.Expression()
    def penalty(m: Model) -> Expression:
        """Π = Σ_i Π_i o_i"""
        return sum(t.penalty * m.dropped[i] for i, t in data.tasks.items() if t.may_drop)


def add_max_devices(model: Model, data: Data) -> None:
    """A server takes tasks from only so many devices."""
    problem, tasks = data.problem, data.tasks
    limits = zip(model.servers, problem.capacity.max_devices.tolist(), strict=True)
    most = {s: n for s, n in limits if n < sum(server == s for _, server in model.links)}
    model.limited_servers = pyo.Set(initialize=list(most))
    model.uses = pyo.Var(
        [(u, s) for u, s in model.links if s in most],
        domain=pyo.Binary,
        doc="χ_us: 1 if device u uses server s",
    )

    @model.Constraint([(i, s) for i, s in model.routes if s in most])
    def counts_its_device(m: Model, i: str, s: str) -> Relation:
        """x_is ≤ χ_us  ∀ u, s, i of u"""
        return m.assign[i, s] <= m.uses[tasks[i].device, s]

    @model.Constraint(model.limited_servers)
    def within_max_devices(m: Model, s: str) -> Relation:
        """Σ_u χ_us ≤ n_s"""
        return sum(m.uses[u, s] for u in m.devices if (u, s) in m.links) <= most[s]
