"""A kernel's arrays as Python reads them quickest: in place, and as Python's own numbers.

Reading a field takes a fifth of the time that it takes through NumPy. What is viewed is first saved
in an undo log. A workspace may have 400 MB and use little of it, so it is viewed piece by piece.
"""

import ctypes
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds

_MOST_RECORDS_AT_ONCE, _MOST_NUMBERS_AT_ONCE = 100, 10_000


class UndoLog(list[tuple[int, bytes]]):
    """Addresses, with what they held. Whoever makes one keeps the arrays."""

    def save(self, start: int, end: int) -> None:
        """Before the memory may be written."""
        self.append((start, ctypes.string_at(start, end - start)))

    def undo(self) -> None:
        """Backwards, because arrays may overlap."""
        for address, content in reversed(self):
            ctypes.memmove(address, content, len(content))


def view(value: Any, log: UndoLog) -> Any:
    """An argument as a translated kernel takes it. It writes `a[i][j]` for `a[i, j]`."""
    if isinstance(value, tuple):
        return tuple.__new__(type(value), [view(each, log) for each in value])
    if not isinstance(value, np.ndarray):
        return value.item() if isinstance(value, np.number | np.bool) else value
    log = log if value.flags.writeable else UndoLog()
    if value.ndim > 1:
        return _Rows(value, log)
    if value.dtype.names is None:
        if len(value) > _MOST_NUMBERS_AT_ONCE:
            return _Numbers(value, log)
        log.save(*byte_bounds(value))
        return value.data
    if len(value) > _MOST_RECORDS_AT_ONCE or not value.flags.c_contiguous:
        return _Records(value, log)
    address = value.ctypes.data
    log.save(address, address + value.nbytes)
    return _FewRecords((_structure(value.dtype) * len(value)).from_address(address)[:])


def part_of(viewed: Any, part: slice) -> Any:
    """A slice of any view."""
    if isinstance(viewed, _Rows):
        return view(viewed.array[part], viewed.log)
    return _FewRecords(viewed[part]) if isinstance(viewed, _FewRecords) else viewed[part]


class _Rows(dict[int, Any]):
    """A row is viewed when it is first used."""

    def __init__(self, array: np.ndarray, log: UndoLog) -> None:
        self.array, self.log, self.shape, self.size = array, log, array.shape, array.size

    def __missing__(self, index: int) -> Any:
        return self.setdefault(index, view(self.array[index], self.log))

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))


class _Items(_Rows):
    """A long array of one dimension."""

    def __init__(self, array: np.ndarray, log: UndoLog) -> None:
        super().__init__(array, log)
        self._start, self._offsets = array.ctypes.data, range(len(array))

    def _saved(self, index: int) -> int:
        address = self._start + self._offsets[index] * self.array.strides[0]
        self.log.save(address, address + self.array.itemsize)
        return address


class _Numbers(_Items):
    def __missing__(self, index: int) -> Any:
        return self.array.item(index)

    def __setitem__(self, index: int, number: Any) -> None:
        self._saved(index)
        self.array[index] = number


def _copy_record(records: Any, index: Any, record: Any) -> None:
    ctypes.memmove(ctypes.byref(records[index]), ctypes.byref(record), ctypes.sizeof(record))


class _Records(_Items):
    def __missing__(self, index: int) -> Any:
        return self.setdefault(index, _structure(self.array.dtype).from_address(self._saved(index)))

    __setitem__ = _copy_record


class _FewRecords(list[Any]):
    __setitem__ = _copy_record


@functools.cache
def _structure(dtype: Any) -> Any:
    """Its whole numbers wrap around, as the machine's do."""
    return np.ctypeslib.as_ctypes_type(dtype)
