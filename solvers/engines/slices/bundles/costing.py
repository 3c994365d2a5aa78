"""Bundles costed by the convex solver. Only this kernel calls it, to keep compiling short."""

from mecopt.solvers.engines.convex import settling
from mecopt.solvers.engines.convex.room import Room
from mecopt.solvers.engines.jit import kernel
from mecopt.solvers.engines.plant import Plant
from mecopt.solvers.engines.slices.bundles.desk import NONE, Desk, new_server, take_up
from mecopt.solvers.engines.slices.bundles.listing import go_on, next_start
from mecopt.solvers.engines.slices.bundles.trials import keep, next_trial, rival

# TRY goes through every device, LIST through one, and REPRICE through the desk's columns.
TRY, LIST, REPRICE = range(3)
_ITERATIONS = 2_000


@kernel
def cost_bundles(plant: Plant, desk: Desk, room: Room, job: int, work: int) -> bool:
    """Go on with a job for some work, counted in tasks settled. Says whether it is done."""
    state, outcome = desk.state[0], room.outcome[0]
    stop = state.work + work
    while state.work < stop:
        count = NONE
        if job == TRY:
            count = next_trial(plant, desk)
        elif job == LIST:
            count = next_start(plant, desk)
        elif state.step < len(desk.columns):
            column = desk.columns[state.step]
            state.owner, state.cutoff = column.owner, column.cutoff
            count = desk.owners[column.owner].stop - desk.owners[column.owner].first
            take_up(desk, desk.listed, column.first, count)
        if count == NONE:
            return True
        owner, rent = desk.owners[state.owner], 0.0
        for j in range(count):
            server = new_server(plant, desk, j)
            rent += desk.pools[server].rent if server != NONE else 0.0
        # Deadlines are met only at the full precision.
        outcome.looseness = 0.0 if owner.timed else state.looseness
        order, cutoff = desk.order[:count], state.cutoff - rent
        ending = settling.settle(plant, order, desk.place, room, cutoff, _ITERATIONS + count)
        bound, state.work = outcome.bound + rent, state.work + count
        if job == REPRICE:
            desk.columns[state.step].bound = bound
            state.step += 1
        elif ending != settling.CUT_OFF and bound < state.cutoff:
            if ending == settling.SETTLED and count == owner.stop - owner.first:
                slot = state.slot if job == TRY else rival(desk, count)
                if bound < desk.slots[state.owner, slot].cost:
                    keep(plant, desk, room, slot, bound, rent)
            if job == LIST:
                go_on(plant, desk, count, bound)
    return False
