"""Record arrays, because numba passes every plain array as seven arguments."""

from typing import Any, TypeAlias

import numpy as np

Records: TypeAlias = Any
"""A structured array. Kernels read `tasks[i].load`, and Python reads `tasks["load"]`."""


def record(floats: str, integers: str = "") -> np.dtype[np.void]:
    """A record type with these fields."""
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)
