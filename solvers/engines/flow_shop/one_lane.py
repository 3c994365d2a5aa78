"""The search for one lane with no local work: the paper's problem, and TDMA."""

import numpy as np

from mecopt.solvers.engines.flow_shop.cell_model import CellModel
from mecopt.solvers.engines.flow_shop.incumbent import Incumbent
from mecopt.solvers.engines.flow_shop.proving import prove
from mecopt.solvers.engines.flow_shop.pyramids import is_pyramid


def search_one_lane(best: Incumbent) -> None:
    """Close the gap with ever costlier means, and stop as soon as it is closed."""
    cells = CellModel(best)
    if is_pyramid(best.shop):
        _deal_to_both_slopes(cells)
    cells.sweep_until_settled()
    if not best.over:
        cells.move_tasks(best.order)
    if not best.over:
        prove(cells)


def _deal_to_both_slopes(cells: CellModel) -> None:
    """With equal cycles per bit, Johnson's rule puts all tasks on one slope, which is far worse."""
    rising = cells.presorted.by_device_and_load["index"]
    for share in (0.5, 0.3, 0.7):
        in_front = np.diff(np.floor(share * np.arange(len(rising) + 1))) > 0
        order = np.concatenate((rising[in_front], rising[~in_front][::-1]))
        cells.best.offer(order, len(order))
        if cells.best.over:
            return
