"""Johnson's rule: the best order for a two-machine flow shop."""

import numpy as np
from numpy.typing import ArrayLike

from mecopt.models.arrays import Floats, Ints, unmasked
from mecopt.models.errors import bad_input


def johnson_order(send_times: ArrayLike, run_times: ArrayLike) -> Ints:
    """The order of least delay for fixed send times a and run times b.

    Tasks with a < b go first, by rising a. The rest follow, by falling b. Ties keep their index
    order. Sort keys state the rule, because its pairwise form is not transitive on ties.
    """
    try:
        send, run = (np.asarray(unmasked(each), dtype=float) for each in (send_times, run_times))
    except (TypeError, ValueError, OverflowError):
        raise bad_input("the send times and the run times must be lists of numbers.") from None
    if send.ndim != 1 or send.shape != run.shape:
        raise bad_input("give two flat lists of equal length: the send times and the run times.")
    if np.isnan(send).any() or np.isnan(run).any():
        raise bad_input("a time is missing (NaN). Give a number for each task.")
    return johnson_orders(send, run).astype(np.int64)


def johnson_orders(first: Floats, second: Floats) -> Ints:
    """The same rule along the last axis, for times on the two machines that need no check."""
    late = first >= second
    return np.lexsort((np.where(late, -second, first), late))
