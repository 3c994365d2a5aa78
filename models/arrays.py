"""Array types shared by every layer."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Scalar = TypeVar("_Scalar", bound=np.generic)


def frozen(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Make an array read-only, in place."""
    array.setflags(write=False)
    return array


def is_missing(value: object) -> bool:
    """Whether it is None, or what NumPy and pandas have in its place. NaN is a number."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return bool(np.isnat(value))
    return type(value).__name__ in _MISSING


_MISSING = frozenset({"NoneType", "MaskedConstant", "NaTType", "NAType"})


def is_scalar(value: Any) -> bool:
    """Whether it is one value and not a list of them. A text is one."""
    return isinstance(value, str) or not np.iterable(value)


def array_or_object(given: Any) -> Any:
    """As an array. What cannot be one, like ragged rows, has no axes and the type object."""
    try:
        return np.asarray(unmasked(given))
    except (ValueError, TypeError):
        return np.array(None)


def unmasked(values: Any) -> Any:
    """The same, but as lists with None if it has a mask that hides anything."""
    if values is None or type(values) in (np.ndarray, list, tuple):
        return values
    if hasattr(values, "recordmask"):
        hidden, data = np.ma.getmaskarray(values), values.data
    elif hasattr(values, "isna") and not isinstance(getattr(values, "dtype", ""), np.dtype | str):
        hidden, data = np.asarray(values.isna()), np.asarray(values.astype(object))
    else:
        return values
    if not hidden.any():
        return values
    # One by one, because NumPy would turn dates in nanoseconds into numbers.
    cells = (
        None if is_hidden else cell for cell, is_hidden in zip(data.flat, hidden.flat, strict=True)
    )
    return np.fromiter(cells, object, data.size).reshape(data.shape).tolist()
