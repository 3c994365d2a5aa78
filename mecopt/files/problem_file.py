"""The problem file's format: plain data to a `Problem`, and back."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from mecopt.files.documents import as_list, as_table, check_format
from mecopt.models.errors import at, bad_input, quoted
from mecopt.models.problem import Problem, tasks
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.device import ByServer, Device
from mecopt.models.problem.server import Server
from mecopt.models.quantities import units

PROBLEM_FORMAT = 2
CHANNEL_KEYS = tuple(field.name for field in fields(Channel))
DEVICE_KEYS = tuple(field.name for field in fields(Device))
SERVER_KEYS = tuple(field.name for field in fields(Server))
# The keys that format 2 adds.
_NEW_SETTING_KEYS = ("delay", "sharing", "drop_penalty", "servers")
_NEW_DEVICE_KEYS = ("rate", "min_power", "circuit_power", "idle_power", "min_cpu_speed", "weight")
_USUAL = {key: value for key, value in vars(Device()).items() if key in _NEW_DEVICE_KEYS}
NEW_TASK_KEYS = ("arrival", "deadline", "max_delay", "weight", "drop_penalty")
SETTING_KEYS = ("format", "eta", "server_speed", "channel", "devices", *_NEW_SETTING_KEYS)
_TASK_KEYS = ("name", "bits", "cycles_per_bit", "cycles", "device", *NEW_TASK_KEYS)


def stated_format(document: Mapping[str, Any]) -> int | None:
    """The format that a file says it has. One that says none may use every key."""
    check_format(document, PROBLEM_FORMAT)
    return units.whole_number(document["format"], "format") if "format" in document else None


def _refuse_in_format_1(table: Mapping[str, Any], new_keys: Iterable[str]) -> None:
    """Other releases would refuse such a file, so it must not claim their format."""
    found = [f"the key {quoted(key)}" for key in new_keys if key in table]
    found += [f"a {k} by server" for k in ("distance", "gain") if isinstance(table.get(k), Mapping)]
    if found:
        raise bad_input(f"{found[0]} needs format 2, and the file says 1. Set its format to 2.")


def parse_setting(document: Mapping[str, Any]) -> dict[str, Any]:
    """A problem file without tasks, as keywords for `Problem`."""
    is_old = stated_format(document) == 1
    if "tasks" in document:
        raise bad_input("a setting is a problem file without tasks. Remove them.", "tasks")
    setting = as_table(document, SETTING_KEYS)
    setting.pop("format", None)
    if is_old:
        _refuse_in_format_1(setting, _NEW_SETTING_KEYS)
    if "channel" in setting:
        with at("channel"):
            setting["channel"] = Channel(**as_table(setting["channel"], CHANNEL_KEYS))
    if (penalty := setting.pop("drop_penalty", None)) not in (None, math.inf):
        setting["drop_penalty"] = units.quantity(penalty, units.TIME, "drop_penalty", zero=True)
    if "devices" in setting:
        entries = setting.pop("devices")
        if devices := _parts(entries, Device, DEVICE_KEYS, tasks.MAX_DEVICES, is_old):
            setting["devices"] = devices
    if "servers" in setting:
        entries = setting["servers"]
        setting["servers"] = _parts(entries, Server, SERVER_KEYS, tasks.MAX_SERVERS, is_old)
    return setting


def _parts(
    listed: object, kind: type[Device | Server], keys: tuple[str, ...], most: int, is_old: bool
) -> list[Device | Server]:
    """Devices or servers. Among several, those without a name are D1, D2, ... or S1, S2, ..."""
    word = kind.__name__.lower()
    entries, parts = as_list(listed, f"{word}s"), []
    if len(entries) > most:
        raise bad_input(f"there are over {most:,}.", f"{word}s")
    for number, entry in enumerate(entries, start=1):
        with at(f"{word} {number}"):
            table = _named(as_table(entry, keys))
            if is_old:
                _refuse_in_format_1(table, _NEW_DEVICE_KEYS)
            unnamed: dict[str, Any] = {"name": f"{word[0].upper()}{number}"}
            parts.append(kind(**unnamed | table if len(entries) > 1 else table))
    return parts


def _as_name(value: Any) -> Any:
    """In a file, a whole number that stands for a name is that name, and never an index."""
    return str(value) if type(value) is int else value


def _named(table: dict[str, Any]) -> dict[str, Any]:
    return table | {"name": _as_name(table["name"])} if "name" in table else table


def parse_problem(document: Mapping[str, Any], changes: Mapping[str, Any] | None = None) -> Problem:
    """Build the problem that a file describes, with `changes` in place of its own keywords."""
    is_old = stated_format(document) == 1
    if "strategy" in document or "strategies" in document:
        kind = "result" if "strategy" in document else "study"
        raise bad_input(f"this is a {kind} file. Give a problem file.")
    rest = as_table(document, (*SETTING_KEYS, "tasks"))
    entries = as_list(rest.pop("tasks", []), "tasks")
    setting = parse_setting(rest) | dict(changes or {})
    setting.setdefault("devices", [Device()])
    tasks.check_count(len(entries))
    used = _keys_of_tasks(entries, is_old)

    def column(key: str) -> Any:
        if key not in used and key != "bits":
            return None
        values = [entry.get(key) for entry in entries]
        return None if key != "bits" and values.count(None) == len(values) else values

    def place(index: int) -> str:
        name = entries[index].get("name")
        return tasks.by_number(index) + (f" ({quoted(name)})" if name else "")

    names, owners = column("name"), column("device")
    by_task = {key: column(key) for key in NEW_TASK_KEYS}
    return Problem(
        column("bits"),
        column("cycles_per_bit"),
        cycles=column("cycles"),
        names=names and [f"T{i + 1}" if n is None else _as_name(n) for i, n in enumerate(names)],
        device=owners and [_as_name(owner) for owner in owners],
        _place=place,
        **joined_keywords(setting, by_task),
    )


def _keys_of_tasks(entries: list[Any], is_old: bool) -> set[str]:
    """Every key that some task has. The first task with a wrong one is refused."""
    allowed = set(_TASK_KEYS) - set(NEW_TASK_KEYS if is_old else ())
    if set(map(type, entries)) == {dict} and (used := set().union(*entries)) <= allowed:
        return used
    for index, entry in enumerate(entries):
        if type(entry) is not dict or not entry.keys() <= allowed:
            with at(tasks.by_number(index)):
                _refuse_in_format_1(as_table(entry, _TASK_KEYS), NEW_TASK_KEYS if is_old else ())
    return allowed


def joined_keywords(setting: Mapping[str, Any], by_task: Mapping[str, Any]) -> dict[str, Any]:
    """A setting's keywords and the tasks' own. Its penalty serves each task that gives none."""
    keywords = {**setting, **{key: value for key, value in by_task.items() if value is not None}}
    common, own = setting.get("drop_penalty"), by_task.get("drop_penalty")
    if common is not None and isinstance(own, list):
        keywords["drop_penalty"] = [common if penalty is None else penalty for penalty in own]
    return keywords


def setting_document(problem: Problem) -> dict[str, Any]:
    """Everything but the tasks, as plain data in SI units, in the lowest format for the problem."""
    document: dict[str, Any] = {"format": problem.format, "eta": problem.eta}
    if problem.format > 1:
        document |= {"delay": problem.delay, "sharing": problem.sharing}
    if problem.servers == (Server(speed=problem.server_speed),):
        document["server_speed"] = problem.server_speed
    else:
        document["servers"] = [_entry(server, {}) for server in problem.servers]
    return document | {
        "channel": dict(vars(problem.channel)),
        "devices": [_entry(device, _USUAL) for device in problem.devices],
    }


def _entry(part: Device | Server, left_out: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: dict(value) if type(value) is ByServer else value
        for key, value in vars(part).items()
        if value != left_out.get(key)
    }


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
    for key in NEW_TASK_KEYS:
        if (values := getattr(problem.workload, key)) is not None:
            for entry, value in zip(entries, values.tolist(), strict=True):
                if math.isfinite(value):
                    entry[key] = value
                    if key == "max_delay":
                        del entry["deadline"]
    return entries


def problem_document(problem: Problem) -> dict[str, Any]:
    """Plain data that `parse_problem` turns into exactly this problem."""
    document, entries = setting_document(problem), task_entries(problem)
    penalties = problem.workload.drop_penalty
    if penalties is not None and (penalties == penalties[0]).all():
        for entry in entries:
            document["drop_penalty"] = entry.pop("drop_penalty")
    return document | {"tasks": entries}
