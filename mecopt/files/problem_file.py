"""The problem file's format: plain data to a `Problem`, and back."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from mecopt.files.documents import as_list, as_name, as_table, check_in_format, named, stated_format
from mecopt.files.frame_file import frame_document, parse_frame
from mecopt.models.errors import at, bad_input, no_meaning, quoted
from mecopt.models.frame import AnyProblem
from mecopt.models.frame.fields import DEVICE_FIELDS
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem, tasks
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.device import ByServer, Device
from mecopt.models.problem.fields import (
    Owner,
    fields_for_all_tasks,
    fields_of,
    optional_task_fields,
)
from mecopt.models.problem.server import Server

Formats = Mapping[str, int]
"""The keys that a table of the file may have, each with the lowest format that has it."""

# The top level's keys that are not fields.
_LAYOUT = {"format": 1, "server_speed": 1, "channel": 1, "devices": 1, "servers": 2}


def setting_keys() -> Formats:
    """Those of a problem file's top level, but for its tasks."""
    fields = {**fields_of("problem"), **fields_for_all_tasks()}
    return _LAYOUT | {name: field.format for name, field in fields.items()}


def _keys_of(owner: Owner) -> Formats:
    return {name: field.format for name, field in fields_of(owner).items()}


def _table(value: object, keys: Formats, stated: int | None) -> dict[str, Any]:
    """A table with no key that is unknown, or newer than the file."""
    table = as_table(value, keys)
    if stated is not None:
        for key in [key for key in table if keys[key] > stated][:1]:
            check_in_format(f"the key {quoted(key)}", keys[key], stated)
    return table


def parse_setting(document: Mapping[str, Any]) -> dict[str, Any]:
    """A problem file without tasks, as keywords for `Problem`."""
    stated = stated_format(document)
    if "tasks" in document:
        raise bad_input("a setting is a problem file without tasks. Remove them.", "tasks")
    setting = _table(document, setting_keys(), stated)
    setting.pop("format", None)
    if "channel" in setting:
        with at("channel"):
            setting["channel"] = Channel(**_table(setting["channel"], _keys_of("channel"), stated))
    for key, field in fields_for_all_tasks().items():
        if (value := setting.pop(key, None)) is not None and field.read(value) != field.default:
            setting[key] = field.read(value)
    if "devices" in setting:
        entries = setting.pop("devices")
        if devices := _parts(entries, Device, tasks.MAX_DEVICES, stated):
            setting["devices"] = devices
    if "servers" in setting:
        setting["servers"] = _parts(setting["servers"], Server, tasks.MAX_SERVERS, stated)
    return setting


def parse_table_setting(document: Mapping[str, Any]) -> dict[str, Any]:
    """The setting of a table or a graph, which may also give one `cycles_per_bit` for all."""
    key, stated = "cycles_per_bit", stated_format(document)
    if "frame" in document:
        raise no_meaning("a table of tasks", "frame", "List its devices, and load it alone.")
    rest = _table(document, {**setting_keys(), key: 3, "tasks": 1}, stated)
    work = {key: fields_of("task")[key].read_given(rest.pop(key))} if key in rest else {}
    return parse_setting(rest) | work


def _parts(
    listed: object, kind: type[Device | Server], most: int, stated: int | None
) -> list[Device | Server]:
    """Devices or servers. Among several, those without a name are D1, D2, ... or S1, S2, ..."""
    word, keys = kind._owner, _keys_of(kind._owner)
    entries, parts = as_list(listed, f"{word}s"), []
    if len(entries) > most:
        raise bad_input(f"there are over {most:,}.", f"{word}s")
    for number, entry in enumerate(entries, start=1):
        with at(f"{word} {number}"):
            table = named(_table(entry, keys, stated))
            for key in ("distance", "gain") if stated == 1 else ():
                if isinstance(table.get(key), Mapping):
                    check_in_format(f"a {key} by server", 2, stated)
            unnamed: dict[str, Any] = {"name": f"{word[0].upper()}{number}"}
            parts.append(kind(**unnamed | table if len(entries) > 1 else table))
    return parts


def _as_names(value: Any) -> Any:
    return list(map(as_name, value)) if isinstance(value, list | tuple) else as_name(value)


def parse_problem(
    document: Mapping[str, Any], changes: Mapping[str, Any] | None = None
) -> AnyProblem:
    """Build the problem that a file describes, with `changes` in place of its own keywords."""
    stated = stated_format(document)
    if "strategy" in document or "strategies" in document:
        kind = "result" if "strategy" in document else "study"
        raise bad_input(f"this is a {kind} file. Give a problem file.")
    if "frame" in document:
        return parse_frame(document, changes or {})
    if "tasks" not in document and _has_devices_of_a_frame(document):
        raise bad_input("these devices have a frame's keys. Add a [frame] section, if only empty.")
    if "cycles_per_bit" in document:
        fault = "only the setting of a table or a graph gives one for all. Give each task its own."
        raise bad_input(fault, "cycles_per_bit")
    rest = as_table(document, (*setting_keys(), "tasks", "frame"))
    entries = as_list(rest.pop("tasks", []), "tasks")
    setting = parse_setting(rest) | dict(changes or {})
    setting.setdefault("devices", [Device()])
    tasks.check_count(len(entries))
    used = _keys_of_tasks(entries, stated)

    def column(key: str) -> Any:
        if key not in used and key != "bits":
            return None
        values = [entry.get(key) for entry in entries]
        return None if key != "bits" and values.count(None) == len(values) else values

    def place(index: int) -> str:
        name = entries[index].get("name")
        return tasks.by_number(index) + (f" ({quoted(name)})" if name else "")

    names, owners = column("name"), column("device")
    by_task = {key: column(key) for key in optional_task_fields()}
    for key, field in fields_of("task").items():
        if field.lists_tasks and (lists := column(key)):
            by_task[key] = list(map(_as_names, lists))
    return Problem(
        column("bits"),
        column("cycles_per_bit"),
        cycles=column("cycles"),
        names=names and [f"T{i + 1}" if n is None else as_name(n) for i, n in enumerate(names)],
        device=owners and [as_name(owner) for owner in owners],
        _place=place,
        **joined_keywords(setting, by_task),
    )


def _has_devices_of_a_frame(document: Mapping[str, Any]) -> bool:
    own, listed = DEVICE_FIELDS.keys() - fields_of("device").keys(), document.get("devices")
    return isinstance(listed, list) and any(type(d) is dict and own & d.keys() for d in listed)


def _keys_of_tasks(entries: list[Any], stated: int | None) -> set[str]:
    """Every key that some task has. The first task with a wrong one is refused."""
    keys = _keys_of("task")
    allowed = {key for key, needed in keys.items() if stated is None or needed <= stated}
    if set(map(type, entries)) == {dict} and (used := set().union(*entries)) <= allowed:
        return used
    for index, entry in enumerate(entries):
        if type(entry) is not dict or not entry.keys() <= allowed:
            with at(tasks.by_number(index)):
                _table(entry, keys, stated)
    return allowed


def joined_keywords(setting: Mapping[str, Any], by_task: Mapping[str, Any]) -> dict[str, Any]:
    """A setting's keywords and the tasks' own. Its value serves each task that gives none."""
    keywords = {**setting, **{key: value for key, value in by_task.items() if value is not None}}
    for key in fields_for_all_tasks():
        common, own = setting.get(key), by_task.get(key)
        if common is not None and isinstance(own, list):
            keywords[key] = [common if value is None else value for value in own]
    return keywords


def setting_document(problem: Problem) -> dict[str, Any]:
    """Everything but the tasks, as plain data in SI units, in the lowest format for the problem."""
    document: dict[str, Any] = {"format": problem.format}
    document |= _entries("problem", [problem.setting.values], problem.format)[0]
    if problem.servers == (Server(speed=problem.server_speed),):
        document["server_speed"] = problem.server_speed
    else:
        document["servers"] = _entries("server", map(vars, problem.servers), _LAYOUT["servers"])
    return document | {
        "channel": _entries("channel", [vars(problem.channel)], _LAYOUT["channel"])[0],
        "devices": _entries("device", map(vars, problem.devices), _LAYOUT["devices"]),
    }


def _entries(
    owner: Owner, parts: Iterable[Mapping[str, Any]], in_full: int
) -> list[dict[str, Any]]:
    """Fields of formats later than `in_full` are left out at their defaults. So is None."""
    fields = fields_of(owner)
    left_out = {key: field.default for key, field in fields.items() if field.format > in_full}
    return [
        {
            key: dict(value) if type(value) is ByServer else value
            for key, value in part.items()
            if value != left_out.get(key)
        }
        for part in parts
    ]


def task_entries(problem: Problem) -> list[dict[str, Any]]:
    """Each task as plain data in SI units, without what it leaves at the default."""
    per_bit_is_exact = (problem.bits * problem.cycles_per_bit == problem.cycles).tolist()
    arrays = (problem.bits, problem.cycles_per_bit, problem.cycles, problem.device)
    entries = []
    for name, exact, bits, per_bit, cycles, u in zip(
        problem.names, per_bit_is_exact, *(array.tolist() for array in arrays), strict=True
    ):
        entry = {"name": name, "bits": bits}
        entry.update({"cycles_per_bit": per_bit} if exact else {"cycles": cycles})
        if len(problem.devices) > 1:
            entry["device"] = problem.devices[u].name
        entries.append(entry)
    for key in optional_task_fields():
        if (values := problem.workload.column(key)) is not None:
            for entry, value in zip(entries, values.tolist(), strict=True):
                if math.isfinite(value) and value is not False:
                    entry[key] = value
                    if key == "max_delay":
                        del entry["deadline"]
    if problem.workload.after:
        for entry, earlier in zip(entries, problem.after, strict=True):
            if earlier:
                entry["after"] = [problem.names[i] for i in earlier]
    return entries


@by_kind(frame=frame_document)
def problem_document(problem: Problem) -> dict[str, Any]:
    """Plain data that `parse_problem` turns into exactly this problem."""
    document, entries = setting_document(problem), task_entries(problem)
    for key in fields_for_all_tasks():
        values = problem.workload.column(key)
        if values is not None and (values == values[0]).all():
            for entry in entries:
                document[key] = entry.pop(key)
    return document | {"tasks": entries}
