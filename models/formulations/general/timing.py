"""When each send and each run ends. The big M of a task i is its horizon H_i."""

from mecopt.models.formulations.algebra import Model, Relation
from mecopt.models.formulations.general.horizon import Data
from mecopt.models.formulations.general.order import lists_sent_first, may_precede
from mecopt.models.formulations.general.times import add_time, elapsed
from mecopt.models.formulations.returns import meaning_of_finish, return_time


def add_arrivals(model: Model, data: Data) -> None:
    """A task's own stages follow its arrival. A stage that it does not have ends at 0."""
    tasks = data.elapsed
    latest = {i: task.latest for i, task in tasks.items()}
    for name, happens, doc, link in (
        (
            "send_end",
            lambda i: 1 - model.local[i] - model.dropped[i],
            "0 ≤ S_i ≤ H_i: when the send ends",
            "S_i^clock = O x_i + S_i  ∀ i",
        ),
        (
            "finish",
            lambda i: 1 - model.dropped[i],
            f"0 ≤ C_i ≤ H_i: {meaning_of_finish(model)}",
            "C_i^clock = O ⟦(1 − o_i)⟧ + C_i  ∀ i",
        ),
    ):
        add_time(model, data, name, latest, happens, index=model.tasks, doc=doc, link=link)
    send_end, finish = elapsed(model, "send_end"), elapsed(model, "finish")

    @model.Constraint(model.tasks)
    def sends_after_arrival(m: Model, i: str) -> Relation:
        """S_i ≥ A_i x_i + a_i"""
        return send_end[i] >= tasks[i].arrival * m.sent[i] + m.sending[i]

    if data.has_splits:
        return

    @model.Constraint(model.tasks)
    def runs_when_ready(m: Model, i: str) -> Relation:
        """C_i ≥ S_i + Σ_s (L_s x_is + r_is) ⟦+ δ_i⟧ ⟦+ A_i l_i + t_i⟧"""
        away = sum(
            r.latency * m.assign[i, s] + m.run_time[i, s] for s, r in tasks[i].routes.items()
        )
        away += return_time(m, i)
        return finish[i] >= send_end[i] + away + tasks[i].arrival * m.local[i] + m.local_time[i]


def add_lanes(model: Model, data: Data) -> None:
    """Sends in one lane take turns."""
    tasks, send_end = data.elapsed, elapsed(model, "send_end")
    senders = [i for i, t in tasks.items() if any(r.is_open for r in t.routes.values())]
    least = {i: min(r.least_send for r in tasks[i].routes.values() if r.is_open) for i in senders}
    in_lane = {k: [i for i in senders if tasks[i].lane == tasks[k].lane] for k in senders}
    rivals = {k: [i for i in in_lane[k] if i != k and may_precede(model, i, k)] for k in senders}

    @model.Constraint([(i, k) for k in senders for i in rivals[k]])
    def sends_in_turn(m: Model, i: str, k: str) -> Relation:
        """S_k ≥ S_i + a_k − H_i (2 − y_ik − x_k)  ∀ i ≠ k: in one lane"""
        off = 2 - m.before[i, k] - m.sent[k]
        return send_end[k] >= send_end[i] + m.sending[k] - tasks[i].latest * off

    if data.has_splits:
        # A part may be as short as it likes.
        rivals = {k: [i for i in rivals[k] if not tasks[i].may_split] for k in senders}

    # The rows above imply the next at whole numbers. It needs no big M, so it tightens the
    # relaxation. It counts an earlier task as sent, unless local ones can come first too.
    if not lists_sent_first(data):

        @model.Constraint([k for k in senders if rivals[k]])
        def sends_after_earlier_sends(m: Model, k: str) -> Relation:
            """S_k ≥ a_k + Σ_{i ≠ k} a_i^min (y_ik + x_i + x_k − 2): in one lane"""
            both = {i: m.before[i, k] + m.sent[i] + m.sent[k] - 2 for i in rivals[k]}
            return send_end[k] >= m.sending[k] + sum(least[i] * both[i] for i in rivals[k])

        return

    @model.Constraint([k for k in senders if rivals[k]])
    def sends_after_all_earlier(m: Model, k: str) -> Relation:
        """S_k ≥ a_k + Σ_{i ≠ k} a_i^min (y_ik + x_k − 1): in one lane"""
        earlier = sum(least[i] * (m.before[i, k] + m.sent[k] - 1) for i in rivals[k])
        return send_end[k] >= m.sending[k] + earlier


def add_queues(model: Model, data: Data) -> None:
    """A server, a slice or a CPU runs one task at a time."""
    if data.has_splits:
        return
    tasks, finish = data.elapsed, elapsed(model, "finish")
    reach = {i: [s for s, r in t.routes.items() if r.is_open] for i, t in tasks.items()}
    stay = {i for i, t in tasks.items() if t.may_stay}
    pairs = [(i, k) for i, k in model.pairs if may_precede(model, i, k)]

    @model.Constraint([(i, k, s) for i, k in pairs for s in reach[i] if s in reach[k]])
    def runs_in_turn(m: Model, i: str, k: str, s: str) -> Relation:
        """C_k ⟦− δ_k⟧ ≥ C_i ⟦− δ_i⟧ + r_ks − H_i (3 − y_ik − x_is − x_ks)  ∀ i ≠ k, s"""
        off = 3 - m.before[i, k] - m.assign[i, s] - m.assign[k, s]
        free = finish[i] - return_time(m, i)
        return finish[k] - return_time(m, k) >= free + m.run_time[k, s] - tasks[i].latest * off

    @model.Constraint(
        [(i, k) for i, k in pairs if {i, k} <= stay and tasks[i].device == tasks[k].device]
    )
    def computes_in_turn(m: Model, i: str, k: str) -> Relation:
        """C_k ≥ C_i + t_k − H_i (3 − y_ik − l_i − l_k)  ∀ i ≠ k: of one device"""
        off = 3 - m.before[i, k] - m.local[i] - m.local[k]
        return finish[k] >= finish[i] + m.local_time[k] - tasks[i].latest * off


def add_deadlines(model: Model, data: Data) -> None:
    """A task that is not dropped ends by its deadline. One beyond its horizon needs no row."""
    tasks, finish = data.elapsed, elapsed(model, "finish")

    @model.Constraint([i for i, t in tasks.items() if t.deadline <= t.latest])
    def ends_by_deadline(m: Model, i: str) -> Relation:
        """C_i ≤ D_i ⟦(1 − o_i)⟧"""
        return finish[i] <= tasks[i].deadline * (1 - m.dropped[i])
