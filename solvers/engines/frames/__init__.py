"""The most bits in a frame: binary offloading under TDMA (Bi and Zhang, 2018).

With the modes fixed it is convex, and a price on time parts it by device. Branch and bound on the
modes and on intervals of the charging time, with a Lagrangian bound and fixing by reduced cost.

    workspace          a frame as records
    best_response      what one device makes of its energy, at a price of time
    relaxation         the price that clears the frame, for one charging time
    convex             the best times for given modes
    interval_bound     the bound on an interval of charging times
    tree               the open nodes
    branch_and_bound   the best modes
    solve              what Python calls
"""

from mecopt.models.arrays import Bools
from mecopt.models.frame import Frame
from mecopt.models.frame.allocation import Allocation
from mecopt.models.problem.features import FRAME
from mecopt.solvers.contract import clock

NAME = "frames"
SUPPORTS = FRAME


def with_best_times(frame: Frame, offload: Bools) -> Allocation:
    """The best allocation of these modes."""
    with clock.paused():
        from mecopt.solvers.engines.frames.solve import ModeScorer

    return ModeScorer(frame).allocation(offload)
