"""One draw of a data set, as its problem again."""

import io
import itertools
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mecopt.datasets.columns import name_of
from mecopt.files.documents import as_table, check_format
from mecopt.files.problem_file import parse_problem
from mecopt.models.errors import bad_input, describe, printable, quoted
from mecopt.models.frame import AnyProblem, Frame
from mecopt.models.frame.fields import DEVICE_FIELDS, FRAME_FIELDS
from mecopt.models.problem import Problem
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.device import Device
from mecopt.models.problem.fields import Field, Owner, fields_of, newest_format
from mecopt.models.problem.server import Server
from mecopt.models.quantities.units import whole_number

_CURE = "Give a file that `mecopt dataset` wrote."
# Up to this size, the last file's arrays are kept: a loop over its draws then unpacks it once.
_MOST_BYTES_KEPT = 2**28
_last: dict[tuple[object, ...], Mapping[str, Any]] = {}


def read_draw(source: Path | Mapping[str, Any], draw: int | None) -> AnyProblem:
    """The problem in a row of a file, or of its arrays. Rows count from 0, through all points."""
    if draw is None:
        raise bad_input("this is a data set. Say which draw to take, as with draw=0 or --draw 0.")
    if isinstance(source, Path) and source.suffix.lower() == ".jsonl":
        return _from_lines(source, draw)
    row = _Row(_arrays_in(source) if isinstance(source, Path) else source, draw)
    return _frame(row) if "offload" in row.arrays else _problem(row)


def _opened(path: Path) -> io.BufferedReader:
    if not os.path.isfile(path):
        raise bad_input("no such file. Check its name and its folder.")
    try:
        return path.open("rb")
    except OSError as error:
        raise bad_input(f"cannot be read: {error.strerror}.") from None


def _from_lines(path: Path, draw: int) -> AnyProblem:
    with _opened(path) as file:
        lines = (pair for pair in enumerate(file, 1) if not pair[1].isspace())
        number, line = next(itertools.islice(lines, whole_number(draw, "draw"), None), (0, None))
    if line is None:
        raise bad_input(f"the file ends before draw {draw}. Draws count from 0.")
    try:
        document = json.loads(line)["problem"]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise bad_input(f"it holds no problem. {_CURE}", f"line {number}") from None
    return parse_problem(as_table(document), {})


def _arrays_in(path: Path) -> Mapping[str, Any]:
    with _opened(path) as file:
        facts = os.fstat(file.fileno())
        key = (facts.st_dev, facts.st_ino, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns)
        if (arrays := _last.get(key)) is not None:
            return arrays
        try:
            arrays = _read_mat(file) if path.suffix.lower() == ".mat" else _read_npz(file)
        except Exception as error:
            fault = f"it is damaged, or of another kind ({printable(describe(error))[:100]})."
            raise bad_input(f"{fault} {_CURE}") from None
    _last.clear()
    if sum(getattr(each, "nbytes", 0) for each in arrays.values()) <= _MOST_BYTES_KEPT:
        _last[key] = arrays
    return arrays


def _read_npz(file: io.BufferedReader) -> dict[str, Any]:
    with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        return dict(archive)


def _read_mat(file: Any) -> dict[str, Any]:
    from scipy.io import loadmat

    return dict(loadmat(file))


class _Row:
    """One draw's values. MATLAB has text in cells, only doubles, and at least two axes."""

    def __init__(self, arrays: Mapping[str, Any], draw: int) -> None:
        self.arrays = arrays = {k: v for k, v in arrays.items() if isinstance(v, np.ndarray)}
        if "format" not in arrays or not np.ndim(arrays.get("device_count", 0)):
            raise bad_input(f"this is no data set: it lacks format or device_count. {_CURE}")
        check_format({"format": np.squeeze(arrays["format"])}, newest_format())
        self._rows = len(arrays["device_count"])
        self._draw = whole_number(draw, "draw", 0, self._rows - 1)

    def array(self, key: str, *counts: int) -> Any:
        """Without its padding."""
        if key not in self.arrays:
            raise bad_input(f"the array {quoted(key)} is missing. {_CURE}")
        whole = self.arrays[key]
        if whole.shape[:1] == (self._rows,):
            own = np.asarray(whole[self._draw])
            if not counts and own.size == 1:
                return own.reshape(())
            own = own.reshape(own.shape + (1,) * (len(counts) - own.ndim))
            if own.ndim == len(counts) and own.dtype.kind in "biuf":
                own = own[tuple(map(slice, counts))]
                if own.shape == counts:
                    return own
        raise bad_input(f"the array {quoted(key)} does not fit the others. {_CURE}")

    def value(self, key: str) -> Any:
        """A number or a text."""
        value = self.array(key).item()
        return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value

    def count(self, owner: str, least: int = 1) -> int:
        """Of tasks, devices, servers or arcs."""
        return whole_number(self.value(f"{owner}_count"), f"{owner}_count", least)

    def names(self, owner: str) -> list[Any]:
        """Of tasks, devices or servers."""
        try:
            names = json.loads(self.value(f"{owner}_names"))
        except (TypeError, json.JSONDecodeError, RecursionError):
            names = None
        if not isinstance(names, list) or len(names) != self.count(owner):
            raise bad_input(f"it is not a JSON list of one name each. {_CURE}", f"{owner}_names")
        return names

    def indices(self, key: str, *counts: int) -> Any:
        """As whole numbers."""
        values = self.array(key, *counts)
        if not ((values >= 0) & (values < 2**53) & (values == np.floor(values))).all():
            raise bad_input(f"it holds something other than indices. {_CURE}", key)
        return values.astype(np.int64)

    def fields(self, owner: Owner) -> dict[str, Field]:
        """By array. A field of format 3 has one only if some draw needs that format."""
        is_new = np.squeeze(self.arrays["format"]) > 2
        return {name_of(f): f for f in fields_of(owner).values() if is_new or f.format <= 2}


def _given(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value


def _flags(values: Any) -> Any:
    """Anything but 0 and 1 stays, to be refused."""
    return values.astype(bool) if np.isin(values, (0, 1)).all() else values


def _channel(row: _Row) -> Channel:
    return Channel(**{key: row.value(key) for key in fields_of("channel")})


def _frame(row: _Row) -> Frame:
    count = row.count("device")
    columns = {key: row.array(key, count) for key in DEVICE_FIELDS if key != "distance"}
    for key in ("backlog", "energy_budget"):
        columns[key] = [None if v == math.inf else v for v in columns[key].tolist()]
    if len(set(columns["eta"].tolist())) == 1:
        columns["eta"] = columns["eta"][0]
    setting = {key: _given(row.value(key)) for key in FRAME_FIELDS}
    return Frame(**columns, **setting, names=row.names("device"), channel=_channel(row))


def _by_server(values: list[float], servers: list[str]) -> float | dict[str, float] | None:
    """One value, if it serves all."""
    table = {name: v for name, v in zip(servers, values, strict=True) if not math.isnan(v)}
    return values[0] if len(table) == len(servers) and len(set(values)) == 1 else table or None


def _parts(row: _Row, owner: Owner, servers: list[str]) -> list[dict[str, Any]]:
    """The keywords of each device or server."""
    parts = [{"name": name} for name in row.names(owner)]
    for key, field in row.fields(owner).items():
        if field.kind:
            values = row.array(key, len(parts), *[len(servers)] * field.by_server).astype(float)
            if key == "gain":
                # It is filled in beside a distance, and is 0 out of reach.
                placed = ~np.isnan(row.array("distance", *values.shape).astype(float))
                values[placed | (values == 0)] = math.nan
            for part, value in zip(parts, values.tolist(), strict=True):
                part[field.name] = _by_server(value, servers) if field.by_server else _given(value)
    return parts


def _problem(row: _Row) -> Problem:
    servers = [Server(**part) for part in _parts(row, "server", [])]
    parts = _parts(row, "device", [server.name for server in servers])
    for part in parts:
        if part["distance"] is part["gain"] is part["rate"] is None:
            part["gain"] = {}
    devices, count = [Device(**part) for part in parts], row.count("task")
    setting = {"delay": row.value("delay_measure")}
    for key, field in row.fields("problem").items():
        if key != "delay":
            setting[key] = _flags(row.array(key)).item() if field.is_flag else row.value(key)
    columns = {
        key: _flags(row.array(key, count)) if field.is_flag else row.array(key, count)
        for key, field in row.fields("task").items()
        if (field.kind or field.is_flag) and key != "max_delay"
    }
    owner = columns["device"] = row.indices("device", count)
    # A task's weight is filled in from its device's.
    inherited = np.array([device.weight for device in devices]).take(owner, mode="clip")
    columns["weight"] = _only(columns["weight"] != inherited, columns["weight"])
    if "after" in row.fields("task") and (arcs := row.count("arc", 0)):
        after: dict[int, list[int]] = {}
        for earlier, later in row.indices("arcs", arcs, 2).tolist():
            after.setdefault(later, []).append(earlier)
        columns["after"] = after
    setting |= {"devices": devices, "servers": servers, "channel": _channel(row)}
    return Problem(**_with_one_work(columns), names=row.names("task"), **setting)


def _with_one_work(columns: dict[str, Any]) -> dict[str, Any]:
    """Each task keeps that one of `cycles` and `cycles_per_bit` which gives the other exactly."""
    with np.errstate(all="ignore"):
        is_per_bit = columns["bits"] * columns["cycles_per_bit"] == columns["cycles"]
    per_bit = _only(is_per_bit, columns["cycles_per_bit"])
    return columns | {"cycles_per_bit": per_bit, "cycles": _only(~is_per_bit, columns["cycles"])}


def _only(is_given: Any, values: Any) -> Any:
    """A column in which the other tasks give nothing."""
    if is_given.all() or not is_given.any():
        return values if is_given.any() else None
    return np.where(is_given, values, np.array(None)).tolist()
