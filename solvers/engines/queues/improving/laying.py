"""A whole plan, from the first task to the last."""

import math

from mecopt.solvers.engines.jit import kernel
from mecopt.solvers.engines.plant import DROPPED
from mecopt.solvers.engines.queues.improving.timing import play_task, queue_of, set_pace, take_seat
from mecopt.solvers.engines.queues.improving.web import (
    GROUP,
    LANE,
    NONE,
    PROCESSOR,
    QUEUES_A_TASK,
    Web,
)

# Of two ways that leave the latest finish as it is, the one that ends sooner is a little better.
_SLACK = 0.2


@kernel
def lay(web: Web) -> None:
    """Link and play the tasks in `order`. One that has no way takes the cheapest at its turn.

    Seats and the ways' counts carry over. Sorting by `rank` afterwards leaves every lane and
    processor as it is, and brings tasks together that run at about the same time.
    """
    nodes, ways, hooks, fingers, state = web.nodes, web.ways, web.hooks, web.fingers, web.state[0]
    head, tail, rank = len(nodes) - 2, len(nodes) - 1, 0.0
    for queue in range(len(fingers)):
        fingers[queue] = head
    state.cost, state.late, state.overdue = 0.0, 0.0, 0
    for position in range(head):
        i = web.order[position]
        node, at, least, least_late = nodes[i], QUEUES_A_TASK * i, math.inf, math.inf
        node.key, best = position + 0.5, node.way
        # After trying every way, or none, the last round takes the best.
        for option in range(node.first_way if best == NONE else node.stop_way, node.stop_way + 1):
            node.way = option if option < node.stop_way else best
            way = ways[node.way]
            is_full = way.server != NONE and way.count == 0 and web.seats[way.server].free <= 0
            if is_full and option < node.stop_way:
                continue
            for kind in range(QUEUES_A_TASK):
                hook = hooks[at + kind]
                hook.queue, hook.next = queue_of(node, way, kind), tail
                hook.previous = head if hook.queue == NONE else fingers[hook.queue]
            set_pace(node, way)
            play_task(nodes, ways, hooks, i)
            score = node.cost
            if way.place != DROPPED:
                before = nodes[hooks[at + GROUP].previous].done
                delay = node.weight * (node.end - node.arrival)
                score -= delay + node.group_weight * node.done
                delay += node.group_weight * (node.done - before + _SLACK * (node.end - before))
                score += state.haste * delay
                score += state.crowding * node.low * (node.time + node.run_time / len(web.seats))
            elif state.care == 0:
                score = -math.inf
            if best == NONE or (node.late, score) < (least_late, least):
                best, least, least_late = node.way, score, node.late
        way = ways[node.way]
        take_seat(way, web.seats, 1)
        state.cost, state.late = state.cost + node.cost, state.late + node.late
        state.overdue += node.late > 0
        if way.place == DROPPED:
            node.rank = min(max(rank, node.arrival), node.deadline)
            continue
        rank = node.end - node.run_time
        rank = max(rank, nodes[hooks[at + LANE].previous].rank)
        rank = node.rank = max(rank, nodes[hooks[at + PROCESSOR].previous].rank)
        for kind in range(QUEUES_A_TASK):
            hook = hooks[at + kind]
            if hook.queue != NONE:
                hooks[QUEUES_A_TASK * hook.previous + kind].next = fingers[hook.queue] = i
        # Only the last of a group pays for its finish.
        former = nodes[hooks[at + GROUP].previous]
        former.cost -= former.group_weight * former.done
        state.cost -= former.group_weight * former.done
