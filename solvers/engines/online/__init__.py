"""Online list scheduling: each task is placed and paced as it arrives, and joins its queues' ends.

    decision    what a policy is shown, and what it answers
    lookahead   what one decision would do, and the cheapest one at a place
    state       the queues and the energy so far
    runner      one run, from the arrivals to a schedule
    adapter     a policy as a strategy

It is plain Python, as a policy is. The evaluator scores the finished schedule.
"""

from mecopt.models.problem.features import PARTIAL

NAME = "online"
SUPPORTS = PARTIAL - {"slices"}
