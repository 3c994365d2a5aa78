"""The problem file's format: plain data to a `Problem`, and back."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from mecopt.files.documents import as_list, as_table, check_format
from mecopt.models import tasks
from mecopt.models.errors import at, bad_input, quoted
from mecopt.models.problem import Problem
from mecopt.models.setting import Channel, Device

PROBLEM_FORMAT = 1
SETTING_KEYS = ("format", "eta", "server_speed", "channel", "devices")
CHANNEL_KEYS = tuple(field.name for field in fields(Channel))
DEVICE_KEYS = tuple(field.name for field in fields(Device))
_TASK_KEYS = ("name", "bits", "cycles_per_bit", "cycles", "device")


def parse_setting(document: Mapping[str, Any]) -> dict[str, Any]:
    """A problem file without tasks, as keywords for `Problem`."""
    check_format(document, PROBLEM_FORMAT)
    if "tasks" in document:
        raise bad_input("a setting is a problem file without tasks. Remove them.", "tasks")
    setting = as_table(document, SETTING_KEYS)
    setting.pop("format", None)
    if "channel" in setting:
        with at("channel"):
            setting["channel"] = Channel(**as_table(setting["channel"], CHANNEL_KEYS))
    if "devices" in setting:
        entries = as_list(setting.pop("devices"), "devices")
        if len(entries) > tasks.MAX_DEVICES:
            raise bad_input(f"there are over {tasks.MAX_DEVICES:,}.", "devices")
        for number, entry in enumerate(entries, start=1):
            with at(f"device {number}"):
                unnamed = {"name": f"D{number}"} if len(entries) > 1 else {}
                device = Device(**unnamed | _named(as_table(entry, DEVICE_KEYS)))
            setting.setdefault("devices", []).append(device)
    return setting


def _as_name(value: Any) -> Any:
    """In a file, a whole number that stands for a name is that name, and never an index."""
    return str(value) if type(value) is int else value


def _named(table: dict[str, Any]) -> dict[str, Any]:
    return table | {"name": _as_name(table["name"])} if "name" in table else table


def parse_problem(document: Mapping[str, Any]) -> Problem:
    """Build the problem that a file describes."""
    check_format(document, PROBLEM_FORMAT)
    if "strategy" in document or "strategies" in document:
        kind = "result" if "strategy" in document else "study"
        raise bad_input(f"this is a {kind} file. Give a problem file.")
    rest = as_table(document, (*SETTING_KEYS, "tasks"))
    entries = as_list(rest.pop("tasks", []), "tasks")
    setting = parse_setting(rest)
    setting.setdefault("devices", [Device()])
    tasks.check_count(len(entries))
    allowed = set(_TASK_KEYS)
    for index, entry in enumerate(entries):
        if type(entry) is not dict or not entry.keys() <= allowed:
            with at(tasks.by_number(index)):
                as_table(entry, _TASK_KEYS)

    def column(key: str) -> Any:
        values = [entry.get(key) for entry in entries]
        return None if key != "bits" and values.count(None) == len(values) else values

    def place(index: int) -> str:
        name = entries[index].get("name")
        return tasks.by_number(index) + (f" ({quoted(name)})" if name else "")

    names, owners = column("name"), column("device")
    return Problem(
        column("bits"),
        column("cycles_per_bit"),
        cycles=column("cycles"),
        names=names and [f"T{i + 1}" if n is None else _as_name(n) for i, n in enumerate(names)],
        device=owners and [_as_name(owner) for owner in owners],
        _place=place,
        **setting,
    )


def setting_document(problem: Problem) -> dict[str, Any]:
    """Everything but the tasks, as plain data in SI units."""
    return {
        "format": PROBLEM_FORMAT,
        "eta": problem.eta,
        "server_speed": problem.server_speed,
        "channel": dict(vars(problem.channel)),
        "devices": [
            {key: value for key, value in vars(device).items() if value is not None}
            for device in problem.devices
        ],
    }


def problem_document(problem: Problem) -> dict[str, Any]:
    """Plain data that `parse_problem` turns into exactly this problem."""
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
    return setting_document(problem) | {"tasks": entries}
