"""One frame as named numbers and arrays: all of it, and all of its label."""

import json
import math
from typing import Any

import numpy as np

from mecopt.models.frame import Frame
from mecopt.models.frame.fields import FRAME_FIELDS
from mecopt.models.problem.fields import fields_of
from mecopt.solvers.contract.frame_result import FrameResult

FRAME_SCORES = ("objective", "upper_bound", "gap", "charging_time", "seconds")
_AMOUNTS = ("time", "power", "frequency", "bits", "energy")


def frame_columns(frame: Frame, label: object) -> dict[str, Any]:
    """All but the label's scores. `offload` is what DROO's files call the mode."""
    count, setting = len(frame), {key: getattr(frame, key) for key in FRAME_FIELDS}
    decided = {"local": np.zeros(count, bool), **dict.fromkeys(_AMOUNTS, np.full(count, math.nan))}
    offload = decided["local"]
    if isinstance(label, FrameResult):
        decided, offload = label._device_columns(), label.schedule.offload
    return {
        "format": frame.format,
        **{key: math.nan if value is None else value for key, value in setting.items()},
        **{key: getattr(frame.channel, key) for key in fields_of("channel")},
        "device_count": count,
        "device_names": json.dumps(frame.names),
        **frame.columns(),
        **decided,
        "offload": offload,
    }
