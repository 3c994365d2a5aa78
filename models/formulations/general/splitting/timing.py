"""When each run ends, where a task may have two: one on a server, and one on its device.

These rows take the place of those that know only a task's finish.
"""

from typing import Any

from mecopt.models.formulations.algebra import Model, Relation
from mecopt.models.formulations.general.horizon import Data
from mecopt.models.formulations.general.order import may_precede
from mecopt.models.formulations.general.splitting.fractions import on_cpu
from mecopt.models.formulations.general.times import add_time, elapsed
from mecopt.models.formulations.returns import return_time


def add_split_runs(model: Model, data: Data) -> None:
    """A task is finished when both of its parts are."""
    if not data.has_splits:
        return
    tasks = data.elapsed
    latest = {i: task.latest for i, task in tasks.items()}
    for name, happens, doc, link in (
        (
            "run_end",
            lambda i: 1 - model.local[i] - model.dropped[i],
            "0 ≤ C_i^server ≤ H_i: when the run on a server ends",
            "C_i^{server,clock} = O x_i + C_i^server  ∀ i",
        ),
        (
            "local_end",
            lambda i: on_cpu(model, i),
            "0 ≤ C_i^local ≤ H_i: when the run on the device ends",
            "C_i^{local,clock} = O (l_i + m_i) + C_i^local  ∀ i",
        ),
    ):
        add_time(model, data, name, latest, happens, index=model.tasks, doc=doc, link=link)
    send_end, run_end, local_end, finish = _ends(model)

    @model.Constraint(model.tasks)
    def runs_when_ready(m: Model, i: str) -> Relation:
        """C_i^server ≥ S_i + Σ_s (L_s x_is + r_is)"""
        routes = tasks[i].routes.items()
        away = sum(r.latency * m.assign[i, s] + m.run_time[i, s] for s, r in routes)
        return run_end[i] >= send_end[i] + away

    @model.Constraint(model.tasks)
    def computes_after_arrival(m: Model, i: str) -> Relation:
        """C_i^local ≥ A_i (l_i + m_i) + t_i"""
        return local_end[i] >= tasks[i].arrival * on_cpu(m, i) + m.local_time[i]

    @model.Constraint(model.tasks)
    def ends_after_sent_part(m: Model, i: str) -> Relation:
        """C_i ≥ C_i^server ⟦+ δ_i⟧"""
        return finish[i] >= run_end[i] + return_time(m, i)

    @model.Constraint(model.tasks)
    def ends_after_kept_part(m: Model, i: str) -> Relation:
        """C_i ≥ C_i^local"""
        return finish[i] >= local_end[i]

    # The rows above imply the next at whole numbers. It only tightens the relaxation.
    @model.Constraint([i for i, task in tasks.items() if task.arrival])
    def ends_after_arrival(m: Model, i: str) -> Relation:
        """C_i ≥ A_i ⟦(1 − o_i)⟧"""
        return finish[i] >= tasks[i].arrival * (1 - m.dropped[i])


def add_split_queues(model: Model, data: Data) -> None:
    """A server, a slice or a CPU runs one part at a time."""
    if not data.has_splits:
        return
    tasks, (_, run_end, local_end, _) = data.elapsed, _ends(model)
    reach = {i: [s for s, r in t.routes.items() if r.is_open] for i, t in tasks.items()}
    stay = {i for i, t in tasks.items() if t.may_stay}
    pairs = [(i, k) for i, k in model.pairs if may_precede(model, i, k)]

    @model.Constraint([(i, k, s) for i, k in pairs for s in reach[i] if s in reach[k]])
    def runs_in_turn(m: Model, i: str, k: str, s: str) -> Relation:
        """C_k^server ≥ C_i^server + r_ks − H_i (3 − y_ik − x_is − x_ks)  ∀ i ≠ k, s"""
        off = 3 - m.before[i, k] - m.assign[i, s] - m.assign[k, s]
        return run_end[k] >= run_end[i] + m.run_time[k, s] - tasks[i].latest * off

    @model.Constraint(
        [(i, k) for i, k in pairs if {i, k} <= stay and tasks[i].device == tasks[k].device]
    )
    def computes_in_turn(m: Model, i: str, k: str) -> Relation:
        """C_k^local ≥ C_i^local + t_k − H_i (2 − y_ik − l_k − m_k)  ∀ i ≠ k: of one device"""
        off = 2 - m.before[i, k] - on_cpu(m, k)
        return local_end[k] >= local_end[i] + m.local_time[k] - tasks[i].latest * off


def add_split_arcs(model: Model, data: Data) -> None:
    """A send waits for a predecessor's local run, a run for its run, and a local run for all."""
    if not data.has_splits or model.component("arcs") is None:
        return
    tasks, (send_end, run_end, local_end, finish) = data.elapsed, _ends(model)

    @model.Constraint([(i, k) for i, k in model.arcs if tasks[i].may_stay and tasks[k].routes])
    def sends_after_input(m: Model, i: str, k: str) -> Relation:
        """S_k ≥ C_i^local + a_k − H_i (1 − x_k)  ∀ i → k"""
        return send_end[k] >= local_end[i] + m.sending[k] - tasks[i].latest * (1 - m.sent[k])

    @model.Constraint([(i, k) for i, k in model.arcs if tasks[k].routes])
    def runs_after_input(m: Model, i: str, k: str) -> Relation:
        """C_k^server ≥ C_i^server + Σ_s r_ks − H_i (1 − x_k)  ∀ i → k"""
        run = sum(m.run_time[k, s] for s in tasks[k].routes)
        return run_end[k] >= run_end[i] + run - tasks[i].latest * (1 - m.sent[k])

    @model.Constraint([(i, k) for i, k in model.arcs if tasks[k].may_stay])
    def computes_after_input(m: Model, i: str, k: str) -> Relation:
        """C_k^local ≥ C_i + t_k − H_i (1 − l_k − m_k)  ∀ i → k"""
        return local_end[k] >= finish[i] + m.local_time[k] - tasks[i].latest * (1 - on_cpu(m, k))


def _ends(model: Model) -> list[Any]:
    return [elapsed(model, name) for name in ("send_end", "run_end", "local_end", "finish")]
