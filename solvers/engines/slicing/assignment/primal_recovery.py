"""From each device's chosen option to a schedule: the prices at which every pool just suffices."""

import math

from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.simulation import decide_run, decide_send, play
from mecopt.solvers.engines.slicing.assignment.relaxation import AT_TOP, CLIMBING, climb
from mecopt.solvers.engines.slicing.assignment.workspace import BAND, NONE, Deal, Market, stay


@inner
def _hand_out(market: Market, deal: Deal) -> None:
    """Deal out all of each pool, in proportion to what is asked. Keep the result if it is best."""
    plant, pools, state = market.plant, market.pools, market.state[0]
    for i in range(len(plant.tasks)):
        task, option, choice = (
            plant.tasks[i],
            market.options[market.bidders[i].chosen],
            deal.choices[i],
        )
        deal.place[i] = option.place
        if option.pool == NONE:
            stay(plant, task, choice)
            continue
        device, server = plant.devices[task.device], pools[option.pool]
        choice.share, power = device.share, math.inf
        if option.share > 0:
            choice.share = option.share * pools[BAND].size / pools[BAND].used
        if choice.share > 0 and option.send_time > 0 and device.eta > 0:
            efficiency = min(task.load / (choice.share * option.send_time), 600.0)
            power = plant.links[option.place].noise * choice.share * math.expm1(efficiency)
        decide_send(plant, task, option.place, power * (1 + 1e-14), choice)
        speed = option.speed * server.size / server.used if option.speed > 0 else 0.0
        decide_run(plant, task, option.place, speed, choice)
    objective, late = play(plant, deal.order, deal.place, deal.choices, deal.clocks)
    if late == 0 and objective < state.best:
        state.best = objective
        for i in range(len(plant.tasks)):
            deal.best_place[i], deal.best_choices[i] = deal.place[i], deal.choices[i]


@kernel
def strike(market: Market, deal: Deal, steps: int, afresh: bool) -> bool:
    """Settle the chosen options, which moves the prices. Returns whether that is done.

    `state.bound` then holds for these choices alone. With no steps, it makes do with the last pass.
    """
    state = market.state[0]
    if afresh:
        cost = 0.0
        for pool in market.pools:
            pool.used = 0.0
        for bidder in market.bidders:
            option = market.options[bidder.chosen]
            cost += abs(option.cost)
            if option.seat != NONE:
                market.pools[option.seat].used += 1
        for pool in market.pools:
            if pool.used > pool.size:
                state.bound = math.inf
                return True
        state.fixed, state.bound = 1, 0.0
        state.softness = 2e-10 * (min(cost, state.best) or state.ceiling) / len(market.pools)
    ending = climb(market, min(state.best, state.ceiling), steps, afresh) if steps else AT_TOP
    if ending == AT_TOP:
        _hand_out(market, deal)
    state.fixed = ending == CLIMBING
    return ending != CLIMBING
