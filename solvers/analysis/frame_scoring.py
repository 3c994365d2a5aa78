"""Scoring a frame's decisions that were made elsewhere."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.errors import at, bad_input, no_meaning
from mecopt.models.frame import Frame
from mecopt.models.frame.allocation import Allocation, as_array, read_modes
from mecopt.models.frame.devices import check_labels
from mecopt.models.frame.evaluator import check_length
from mecopt.models.frame.fields import DEVICE_FIELDS
from mecopt.models.quantities.units import SMALLEST
from mecopt.solvers.engines.frames.solve import ModeScorer


def modes_among(arguments: Mapping[str, Any], first: str) -> Any:
    """The modes among a function's arguments: `offload`, or the `first`. The rest are for tasks."""
    given = {k: v for k, v in arguments.items() if not (v is None or (type(v) is tuple and not v))}
    for key in sorted(
        given.keys() - {first, "offload", "gain", "problem", "certify", "time_limit"}
    ):
        raise no_meaning(key, "frame", "Give offload, or for evaluate a mecopt.Allocation.")
    if (first in given) == ("offload" in given):
        raise bad_input("give who offloads once, as 1 or 0 for each device.", "offload")
    return given.get("offload", given.get(first))


def allocation_of(frame: Frame, given: Any) -> Allocation:
    """An allocation as it is, or one of these modes."""
    check_labels(given, lambda: frame.names, "offload")
    return given if isinstance(given, Allocation) else Allocation(given)


def evaluate_modes(frame: Frame, rows: Any, gain: Any) -> Floats:
    """The best value of each row."""
    offload, gains = read_modes(rows, 2), None if gain is None else read_gains(frame, gain)
    check_labels(rows, lambda: frame.names, "offload")
    check_length(frame, offload, "offload")
    if gains is not None and len(gains) != len(offload):
        raise bad_input(
            f"has {len(gains):,} rows, and offload {len(offload):,}. Pair them.", "gain"
        )
    return ModeScorer(frame).score(offload, gains=gains)[0]


def read_gains(frame: Frame, given: Any) -> Floats:
    """A checked copy, with a row for each draw."""
    wanted, cure = "a row of linear gains for each draw", "For one draw, write [gains]."
    gains: Floats = as_array(given, 2, "iuf", "gain", wanted, cure)
    check_labels(given, lambda: frame.names, "gain")
    check_length(frame, gains, "gain")
    gains = gains.astype(np.float64, order="C")
    if gains.size:
        # The extremes speak for the rest, and a NaN is taken for one.
        for end in (gains.argmin(), gains.argmax()):
            row, u = divmod(int(end), len(frame))
            if not SMALLEST <= gains[row, u] <= 1:
                with at(f"row {row}, device {u + 1}"):
                    if gains[row, u] < 0:
                        raise bad_input(
                            "must be linear. From decibels, take 10 ** (x / 10).", "gain"
                        )
                    DEVICE_FIELDS["gain"].read_given(float(gains[row, u]))
    return gains
