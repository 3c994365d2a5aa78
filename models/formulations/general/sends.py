"""The radio's data under their symbols, and the sends that each of its rows is for."""

from mecopt.models.formulations.general.horizon import Data, efficiencies

# Below this, ψ(z) loses its digits. Slower sends are charged the least energy, so bounds hold.
LEAST_EFFICIENCY = 1e-5


class Constants:
    """By task i, device u and server s, as docs/notation.md has them.

    Attributes:
        u: Each task's device.
        beta: A device's fixed share of the band.
        z_low: `z_min`, but at least `LEAST_EFFICIENCY`.
    """

    def __init__(self, data: Data) -> None:
        tasks = data.tasks
        route = {(i, s): r for i, task in tasks.items() for s, r in task.routes.items()}
        z = {(i, s): efficiencies(tasks[i], route[i, s]) for i, s in Sends(data).whole_shannon}
        self.u = {i: task.device for i, task in tasks.items()}
        self.w = {i: r.load for (i, _), r in route.items() if r.load}
        self.K = {(self.u[i], s): r.noise for (i, s), r in route.items()}
        self.beta = {task.device: task.share for task in tasks.values()}
        self.p_min = {task.device: task.min_power for task in tasks.values()}
        self.p_max = {task.device: task.max_power for task in tasks.values()}
        self.a_min = {send: r.least_send for send, r in route.items()}
        self.a_max = {send: r.most_send for send, r in route.items()}
        self.z_min = {send: least for send, (least, _) in z.items()}
        self.z_low = {send: max(least, LEAST_EFFICIENCY) for send, (least, _) in z.items()}
        self.z_max = {send: max(most, LEAST_EFFICIENCY) for send, (_, most) in z.items()}


class Sends:
    """Lists of pairs (i, s). A divisible task has rows of its own in place of the `whole` ones.

    Attributes:
        shannon: Those with bits to send, and no fixed rate.
        whole_paced: Those whose power or share is a decision. The others' rows are all linear.
        floored: Those with a lowest power.
    """

    def __init__(self, data: Data) -> None:
        tasks = data.tasks
        every = [(i, s) for i, task in tasks.items() for s in task.routes]
        self.floored = [(i, s) for i, s in every if tasks[i].min_power]
        self.shannon = [(i, s) for i, s in every if tasks[i].routes[s].load]
        self.on_chosen_share = [(i, s) for i, s in self.shannon if tasks[i].decides]
        self.whole = [(i, s) for i, s in every if not tasks[i].may_split]
        self.whole_shannon = [(i, s) for i, s in self.shannon if not tasks[i].may_split]
        self.whole_paced = [(i, s) for i, s in self.whole_shannon if not tasks[i].has_fixed_radio]
        self.whole_on_fixed_share = [(i, s) for i, s in self.whole_paced if not tasks[i].decides]
        self.whole_on_chosen_share = [(i, s) for i, s in self.whole_paced if tasks[i].decides]
