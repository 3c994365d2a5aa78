"""Random task graphs in which some tasks are hurried only by those that come after them."""

import itertools
import warnings

import numpy as np
from mixes import wider_mix

import mecopt


def held_mix(seed, **keywords):
    """A `wider_mix` with arcs, whose predecessors have neither a deadline nor a weight."""
    delay = ("none", "task-sum")[seed % 2]
    for attempt in itertools.count():
        base = wider_mix(seed + attempt * 10**5, delay=delay, drop_penalty=None, **keywords)
        is_held = np.isin(np.arange(len(base)), [i for each in base.after for i in each])
        columns = {key: v for key, v in base.columns().items() if key != "cycles_per_bit"}
        columns["deadline"] = np.where(is_held, np.inf, base.deadline)
        columns["weight"] = base.weight * ~is_held if delay == "task-sum" else None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mecopt.InputWarning)
            try:
                if is_held.any():
                    return mecopt.Problem(**columns, after=base.after, **base.setting.keywords)
            except mecopt.InputError as error:
                if "no optimum" not in str(error):
                    raise
