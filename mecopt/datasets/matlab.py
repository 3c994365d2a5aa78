"""Arrays in MATLAB's file format 5. SciPy writes the numbers, and we the text.

SciPy's text is UTF-8, of which Octave keeps only one byte for each character.
"""

import functools
import struct
import zlib
from typing import Any, BinaryIO, cast

import numpy as np

from mecopt.datasets.arrays import Arrays

# The format's types of data, and its classes of array.
_INT8, _INT32, _UINT32, _MATRIX, _COMPRESSED, _UTF8, _UTF16, _UTF32 = 1, 5, 6, 14, 15, 16, 17, 18
_CELL, _CHAR = 1, 4


def write_mat(file: BinaryIO, arrays: Arrays) -> None:
    """Text goes in cells. Whole numbers are doubles, as MATLAB rounds all that an integer meets."""
    from scipy.io import savemat

    numbers, texts = {}, {}
    for key, values in arrays.items():
        is_whole = values.dtype.kind in "iu"
        if values.dtype.kind == "U" or (is_whole and (abs(values) > 2**53).any()):
            texts[key] = list(map(str, values.tolist()))
        else:
            numbers[key] = values.astype(np.float64) if is_whole else values
    # SciPy takes an open file, though its type stubs list only names.
    savemat(cast(Any, file), numbers, do_compression=True, oned_as="column")
    for key, column in texts.items():
        cells = _matrix(_CELL, (len(column), 1), key, b"".join(map(_text, column)))
        packed = zlib.compress(cells)
        file.write(struct.pack("=II", _COMPRESSED, len(packed)) + packed)


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)


def _matrix(kind: int, shape: tuple[int, int], name: str, content: bytes) -> bytes:
    head = _element(_UINT32, struct.pack("=II", kind, 0))
    head += _element(_INT32, struct.pack("=ii", *shape)) + _element(_INT8, name.encode())
    return _element(_MATRIX, head + content)


@functools.lru_cache(64)
def _text(text: str) -> bytes:
    """In the shortest encoding that has one unit for each character."""
    if text.isascii():
        data = _element(_UTF8, text.encode())
    elif max(text) <= "\uffff":
        data = _element(_UTF16, text.encode("utf-16", "replace")[2:])
    else:
        data = _element(_UTF32, text.encode("utf-32", "replace")[4:])
    return _matrix(_CHAR, (min(len(text), 1), len(text)), "", data)
