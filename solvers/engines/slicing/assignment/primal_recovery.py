"""Primal recovery: for the chosen modes, the prices at which every pool just suffices."""

import math

from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.simulation import decide_run, decide_send, simulate
from mecopt.solvers.engines.slicing.assignment.relaxation import CONVERGED, RUNNING, ascend
from mecopt.solvers.engines.slicing.assignment.workspace import BAND, NONE, Dual, Primal, unsent


@inner
def _scale_to_pools(dual: Dual, primal: Primal) -> None:
    """Share out all of each pool, in proportion to what is asked. Keep the result if it is best."""
    instance, pools, state = dual.instance, dual.pools, dual.state[0]
    for i in range(len(instance.tasks)):
        task, mode = instance.tasks[i], dual.modes[dual.jobs[i].chosen]
        decision = primal.decisions[i]
        primal.place[i] = mode.place
        if mode.pool == NONE:
            unsent(instance, task, decision)
            continue
        device, server = instance.devices[task.device], pools[mode.pool]
        decision.share, power = device.share, math.inf
        if mode.share > 0:
            decision.share = mode.share * pools[BAND].size / pools[BAND].used
        if decision.share > 0 and mode.send_time > 0 and device.eta > 0:
            efficiency = min(task.load / (decision.share * mode.send_time), 600.0)
            power = instance.links[mode.place].noise * decision.share * math.expm1(efficiency)
        decide_send(instance, task, mode.place, power * (1 + 1e-14), decision)
        speed = mode.speed * server.size / server.used if mode.speed > 0 else 0.0
        decide_run(instance, task, mode.place, speed, decision)
    objective, late = simulate(
        instance, primal.order, primal.place, primal.decisions, primal.clocks
    )
    if late == 0 and objective < state.best:
        state.best = objective
        for i in range(len(instance.tasks)):
            primal.best_place[i], primal.best_decisions[i] = primal.place[i], primal.decisions[i]


@kernel
def recover(dual: Dual, primal: Primal, steps: int, afresh: bool) -> bool:
    """Solve the chosen modes, which moves the prices. Returns whether that is done.

    `state.bound` then holds for these choices alone. With no steps, it makes do with the last pass.
    """
    state = dual.state[0]
    if afresh:
        cost = 0.0
        for pool in dual.pools:
            pool.used = 0.0
        for job in dual.jobs:
            mode = dual.modes[job.chosen]
            cost += abs(mode.cost)
            if mode.limit != NONE:
                dual.pools[mode.limit].used += 1
        for pool in dual.pools:
            if pool.used > pool.size:
                state.bound = math.inf
                return True
        state.fixed, state.bound = 1, 0.0
        state.smoothing = 2e-10 * (min(cost, state.best) or state.ceiling) / len(dual.pools)
    ending = ascend(dual, min(state.best, state.ceiling), steps, afresh) if steps else CONVERGED
    if ending == CONVERGED:
        _scale_to_pools(dual, primal)
    state.fixed = ending == RUNNING
    return ending != RUNNING
