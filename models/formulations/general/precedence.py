"""The task graph. An arc i → k says that k needs the result of i."""

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Model, Relation
from mecopt.models.formulations.general.horizon import Data
from mecopt.models.formulations.general.times import elapsed
from mecopt.models.formulations.returns import return_time


def add_arcs(model: Model, data: Data) -> None:
    """A result on a server serves a run on any server at once. The device waits for its return.

    Two sends of one device need no row: they take turns in the order.
    """
    tasks, send_end, finish = data.elapsed, elapsed(model, "send_end"), elapsed(model, "finish")
    arcs = [(i, k) for k, task in tasks.items() for i in task.after]
    if not arcs:
        return
    model.arcs = pyo.Set(dimen=2, initialize=arcs)

    @model.Constraint(model.arcs)
    def follows_its_input(m: Model, i: str, k: str) -> Relation:
        """y_ik = 1  ∀ i → k"""
        return m.before[i, k] == 1

    @model.Constraint([(i, k) for i, k in arcs if tasks[i].may_drop])
    def dropped_with_its_input(m: Model, i: str, k: str) -> Relation:
        """o_k ≥ o_i  ∀ i → k"""
        return m.dropped[k] >= m.dropped[i]

    if data.has_splits:
        return

    @model.Constraint([(i, k) for i, k in arcs if tasks[i].may_stay and tasks[k].routes])
    def sends_after_input(m: Model, i: str, k: str) -> Relation:
        """S_k ≥ C_i + a_k − H_i (2 − l_i − x_k)  ∀ i → k"""
        off = 2 - m.local[i] - m.sent[k]
        return send_end[k] >= finish[i] + m.sending[k] - tasks[i].latest * off

    @model.Constraint(model.arcs)
    def runs_after_input(m: Model, i: str, k: str) -> Relation:
        """C_k ⟦− δ_k⟧ ≥ C_i ⟦− δ_i⟧ + Σ_s r_ks ⟦+ t_k⟧ ⟦− H_i o_k⟧  ∀ i → k"""
        run = sum(m.run_time[k, s] for s in tasks[k].routes) + m.local_time[k]
        ready = finish[i] - return_time(m, i) - tasks[i].latest * m.dropped[k]
        return finish[k] - return_time(m, k) >= ready + run

    @model.Constraint([(i, k) for i, k in arcs if tasks[i].most_back and tasks[k].may_stay])
    def computes_after_return(m: Model, i: str, k: str) -> Relation:
        """C_k ≥ C_i + t_k − δ_i^max x_k ⟦− H_i o_k⟧  ∀ i → k"""
        off = tasks[i].most_back * m.sent[k] + tasks[i].latest * m.dropped[k]
        return finish[k] >= finish[i] + m.local_time[k] - off
