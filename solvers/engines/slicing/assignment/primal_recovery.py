"""Primal recovery: for the chosen modes, the prices at which every pool just suffices."""

import math
from typing import Any

from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.simulation import decide_run, decide_send, simulate_with_budgets
from mecopt.solvers.engines.slicing.assignment.fractions import LEAST_FRACTION
from mecopt.solvers.engines.slicing.assignment.relaxation import CONVERGED, RUNNING, ascend
from mecopt.solvers.engines.slicing.assignment.workspace import BAND, NONE, Dual, Primal, unsent


@inner
def _decide(dual: Dual, task: Any, mode: Any, decision: Any) -> int:
    """Its part of each pool is in proportion to what it asks. Returns its place."""
    instance, pools, sent = dual.instance, dual.pools, 1.0
    if mode.response != NONE:
        sent = dual.responses[mode.response].fraction
    if mode.pool == NONE or sent <= LEAST_FRACTION:
        cost, place = unsent(instance, task, decision)
        if mode.pool == NONE or cost < math.inf:
            return place
    device, server = instance.devices[task.device], pools[mode.pool]
    decision.share, decision.kept, power = device.share, 1 - sent, math.inf
    decision.local_speed = dual.responses[mode.response].local_speed
    if mode.share > 0:
        decision.share = mode.share * pools[BAND].size / pools[BAND].used
    has_budget = device.energy_budget < math.inf
    if decision.share > 0 and mode.send_time > 0 and (device.eta > 0 or has_budget):
        # On a narrower share it makes up the time, unless that could overspend.
        share = max(decision.share, mode.share * has_budget)
        efficiency = min(task.load * sent / (share * mode.send_time), 600.0)
        power = instance.links[mode.place].noise * decision.share * math.expm1(efficiency)
    decide_send(instance, task, mode.place, power * (1 + 1e-14), decision)
    speed = mode.speed * server.size / server.used if mode.speed > 0 else 0.0
    decide_run(instance, task, mode.place, speed, decision)
    return int(mode.place)


@inner
def _scale_to_pools(dual: Dual, primal: Primal) -> None:
    """Share out all of each pool. Keep the result if it is best."""
    instance, state = dual.instance, dual.state[0]
    for i in range(len(instance.tasks)):
        mode = dual.modes[dual.jobs[i].chosen]
        primal.place[i] = _decide(dual, instance.tasks[i], mode, primal.decisions[i])
    objective, late = simulate_with_budgets(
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
