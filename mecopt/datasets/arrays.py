"""NumPy's and MATLAB's files: arrays whose first axis is the draw, padded to the largest."""

import json
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from mecopt.datasets.columns import columns_of, newer_keys
from mecopt.datasets.labels import Label
from mecopt.models.errors import bad_input
from mecopt.studies.plan import Plan

Arrays = dict[str, NDArray[Any]]

_PADDING = {"f": np.nan, "i": -1, "b": False, "U": ""}
_MOST_MAT_BYTES, _LONGEST_MAT_NAME = 2**31, 63


class Layout:
    """The type and the shape that hold each array of all the blocks seen so far."""

    def __init__(self) -> None:
        self._kinds: dict[str, tuple[np.dtype[Any], tuple[int, ...]]] = {}
        self._newest = 1

    @property
    def format(self) -> int:
        """Its newest problem's. The first data sets, of format 1, held format 2 as well."""
        return self._newest if self._newest > 2 else 1

    def _in_file(self) -> dict[str, tuple[np.dtype[Any], tuple[int, ...]]]:
        """Without the arrays that no problem has a use for."""
        unused = {"format", *(key for key, needed in newer_keys().items() if needed > self._newest)}
        return {key: kind for key, kind in self._kinds.items() if key not in unused}

    def widen(self, block: Mapping[str, NDArray[Any]]) -> None:
        """Make room for a block."""
        self._newest = max(self._newest, int(np.max(block.get("format", 1))))
        for key, values in block.items():
            own = values.dtype, values.shape[1:]
            if (known := self._kinds.setdefault(key, own)) != own:
                shape = tuple(map(max, known[1], own[1]))
                self._kinds[key] = np.promote_types(known[0], own[0]), shape

    def check_fits(self, draws: int, suffix: str) -> None:
        """Refuse, as soon as it shows, what the format or this machine's memory cannot hold."""
        sizes = {
            key: draws * math.prod(shape) * kind.itemsize
            for key, (kind, shape) in self._in_file().items()
        }
        if (needed := sum(sizes.values())) > _memory():
            raise bad_input(
                f"its arrays would take {needed / 1e9:,.0f} GB, more memory than there is. "
                "Use fewer draws, or write .jsonl."
            )
        for key, size in sizes.items():
            if suffix == ".mat" and size >= _MOST_MAT_BYTES:
                raise bad_input(
                    f'"{key}" would be over 2 GB, the most that an array in a .mat file holds. '
                    "Use fewer draws, or write .jsonl."
                )

    def joined(
        self, blocks: Iterable[Mapping[str, NDArray[Any]]], draws: int, *, for_file: bool = False
    ) -> Arrays:
        """The blocks one after another."""
        whole = {
            key: np.full((draws, *shape), _PADDING[kind.kind], kind)
            for key, (kind, shape) in (self._in_file() if for_file else self._kinds).items()
        }
        first = 0
        for block in blocks:
            rows = slice(first, first := first + len(block["status"]))
            for key, array in whole.items():
                array[(rows, *map(slice, block[key].shape[1:]))] = block[key]
        return whole


def _memory() -> float:
    """The machine's, in bytes, where the system tells."""
    if "SC_PHYS_PAGES" not in getattr(os, "sysconf_names", ()):
        return math.inf
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def encode(labels: Sequence[Label]) -> bytes:
    """A few draws as one block, for `decode`."""
    draws = [columns_of(label) for label in labels]
    try:
        return _packed({key: np.array([draw[key] for draw in draws]) for key in draws[0]})
    except ValueError:
        # They differ in size.
        blocks = [{key: np.array([value]) for key, value in draw.items()} for draw in draws]
    layout = Layout()
    for block in blocks:
        layout.widen(block)
    return _packed(layout.joined(blocks, len(blocks)))


def _packed(arrays: Arrays) -> bytes:
    """A line of JSON that describes the arrays, then their bytes. It is stored, so no pickle."""
    described = [(key, each.dtype.str, each.shape) for key, each in arrays.items()]
    return b"".join(
        [json.dumps(described).encode(), b"\n", *(a.tobytes() for a in arrays.values())]
    )


def decode(block: bytes) -> Arrays:
    """Undo `encode`."""
    arrays, start = {}, block.index(b"\n") + 1
    for key, kind, shape in json.loads(block[:start]):
        arrays[key] = np.frombuffer(block, kind, math.prod(shape), start).reshape(shape)
        start += arrays[key].nbytes
    return arrays


def origins(plan: Plan) -> Arrays:
    """Each row's point, draw, swept values and, with given problems, its name."""
    point, draw = np.divmod(np.arange(len(plan.points) * plan.draws), plan.draws)
    arrays: Arrays = {"point": point, "draw": draw}
    if plan.problem_names:
        arrays["problem"] = np.array(plan.problem_names)[draw]
    for number, key in enumerate(plan.sweep_keys):
        name = "sweep_" + re.sub(r"\W", "_", key, flags=re.ASCII)
        if name in arrays or len(name) > _LONGEST_MAT_NAME:
            name = f"sweep{number}"
        arrays[name] = _exactly(plan.values_of(key))[point]
    return arrays


def _exactly(values: list[Any]) -> NDArray[Any]:
    """As numbers, unless that would round one: then as text."""
    array = np.array(values)
    is_exact = array.dtype.kind != "O" and array.tolist() == values
    return array if is_exact else np.array(list(map(str, values)))


def write_npz(file: BinaryIO, arrays: dict[str, Any]) -> None:
    """Compressed, as padding and constants make up much of it."""
    np.savez_compressed(file, **arrays)
