"""A study file's family, [problem], [tasks], [devices] and [servers], as a recipe."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from mecopt.files.documents import as_table
from mecopt.files.problem_file import CHANNEL_KEYS, SETTING_KEYS, parse_setting
from mecopt.models.errors import at, bad_input, quoted, unknown, warn
from mecopt.models.problem import Problem
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.device import DEFAULT_DISTANCE, Device
from mecopt.models.problem.fading import Fading
from mecopt.models.problem.families import recipe_of
from mecopt.models.problem.fields import read_field
from mecopt.models.problem.recipe import LINKS, NEARBY, RIVALS, Fields, Recipe
from mecopt.models.problem.tasks import MAX_DEVICES, MAX_SERVERS, MAX_TASKS
from mecopt.models.quantities import units
from mecopt.studies.fields import COUNT, PARAMETERS, is_nothing, read_decibels, read_number

NUMBERS = {
    "tasks": {
        "bits": units.SIZE,
        "cycles_per_bit": units.CYCLES_PER_BIT,
        "cycles": units.CYCLES,
        **dict.fromkeys(("arrival", "deadline", "max_delay", "drop_penalty"), units.TIME),
        "weight": units.NUMBER,
    },
    "devices": {
        "distance": units.DISTANCE,
        "gain": units.GAIN,
        "rate": units.RATE,
        **dict.fromkeys(("max_power", "min_power", "circuit_power", "idle_power"), units.POWER),
        **dict.fromkeys(("cpu_speed", "min_cpu_speed"), units.SPEED),
        **dict.fromkeys(("capacitance", "weight"), units.NUMBER),
        "eta": units.WEIGHT,
        "bandwidth_share": units.FRACTION,
    },
    "servers": {"speed": units.SPEED, "latency": units.TIME, "max_devices": COUNT},
}
SECTION_KEYS = {
    "tasks": ("count", "per_device", *NUMBERS["tasks"]),
    "devices": ("count", *NUMBERS["devices"], "fading", "shadowing"),
    "servers": ("count", *NUMBERS["servers"]),
}
PROBLEM_KEYS = (
    *(f"problem.{key}" for key in ("eta", "server_speed", "delay", "sharing", "drop_penalty")),
    *(f"problem.channel.{key}" for key in CHANNEL_KEYS),
)
FORMAT_1_KEYS = {
    *("problem.eta", "problem.server_speed", "tasks.count", "tasks.bits", "tasks.cycles_per_bit"),
    *(f"problem.channel.{key}" for key in CHANNEL_KEYS),
    *(f"devices.{key}" for key in ("count", "distance", "gain", "max_power", "eta")),
    *(f"devices.{key}" for key in ("bandwidth_share", "cpu_speed", "capacitance")),
}

_DEFAULT_SIZE = 20
_MOST = {"tasks": MAX_TASKS, "devices": MAX_DEVICES, "servers": MAX_SERVERS}
_ABOVE_ZERO = (*LINKS, "max_power", "bandwidth_share", "cpu_speed", "speed")
_LIMITS = ("deadline", "max_delay", "drop_penalty", "max_devices")
_OPTIONAL = (*_LIMITS, "arrival", "eta", "bandwidth_share", "cpu_speed")


def read_recipe(document: Mapping[str, Any]) -> Recipe:
    """The family, with what the sections say in place of its own. Every value is in SI units."""
    tables = {}
    for name, keys in SECTION_KEYS.items():
        with at(name):
            tables[name] = as_table(document.get(name, {}), keys)
    counts = {
        name: units.whole_number(table["count"], f"{name}, count", 1, _MOST[name])
        for name, table in tables.items()
        if "count" in table
    }
    family = _family(document.get("family", "paper"), counts)
    with at("problem"):
        setting = read_changes(document.get("problem", {}), Channel(**family.channel))
    fields = {name: _numbers(name, table, getattr(family, name)) for name, table in tables.items()}
    for name, count in counts.items():
        fields[name]["count"] = count
    _move_into_sections(setting, fields, family)
    recipe = family.changed(problem=setting, **fields)
    devices = len(setting["devices"]) if "devices" in setting else recipe.devices.get("count", 1)
    if "per_device" in tables["tasks"]:
        with at("tasks"):
            if "tasks" in counts:
                raise bad_input("both count and per_device are given. Keep one.")
            each = tables["tasks"]["per_device"]
            each = units.whole_number(each, "per_device", 1, MAX_TASKS // devices)
        recipe = recipe.changed(tasks={"count": each * devices})
    if recipe.devices.get("count", 1) > 1 and not recipe.devices.keys() & set(LINKS):
        recipe = recipe.changed(devices={"distance": NEARBY})
    present = {
        name: {key: value for key, value in getattr(recipe, name).items() if value is not None}
        for name in tables
    }
    is_sliced = recipe.problem.get("sharing") == "slices"
    if is_sliced and "access" in document.get("problem", {}).get("channel", {}):
        fault = "under slices each device has its own lane, so this changes nothing."
        warn(fault, "problem, channel, access")
    fading = _fading(tables["devices"])
    return dataclasses.replace(recipe, **present, fading=fading, servers_apart=True)


def _family(name: object, counts: Mapping[str, int]) -> Recipe:
    """Where a family has a device for each task, the number of devices sets its size."""
    with at("family"):
        if not isinstance(name, str):
            raise bad_input(f'must be a name, like "cell", not {quoted(name)}.')
        recipe = recipe_of(name, _DEFAULT_SIZE)
    size = counts.get("tasks", _DEFAULT_SIZE)
    if recipe.devices.get("count") == _DEFAULT_SIZE:
        size = counts.get("devices", size)
    return recipe_of(name, size)


def read_changes(table: object, channel: Channel) -> dict[str, Any]:
    """[problem], as keywords of `Problem`. Its channel changes only the keys that it gives."""
    given = as_table(table, (*SETTING_KEYS, "tasks"))
    with at("channel"):
        band = as_table(given.pop("channel", {}), CHANNEL_KEYS)
        channel = Channel(**vars(channel) | band) if band else channel
    no_drops = given.get("drop_penalty") == math.inf or is_nothing(given.get("drop_penalty", 0))
    setting = parse_setting(given | ({"drop_penalty": None} if no_drops else {}))
    setting |= {"channel": channel} | ({"drop_penalty": None} if no_drops else {})
    for key, kind in (("eta", units.WEIGHT), ("server_speed", units.SPEED)):
        if key in setting:
            setting[key] = read_field(key, setting[key], kind, zero=key == "eta")
    for key in setting.keys() & {"delay", "sharing"}:
        setting[key] = getattr(Problem([0], 0, **{key: setting[key]}), key)
    return setting


def _move_into_sections(
    setting: dict[str, Any], fields: Mapping[str, dict[str, Any]], family: Recipe
) -> None:
    """[problem] has other words for some fields. Each may be said in one place only."""
    for name in ("devices", "servers"):
        if name in setting and fields[name]:
            raise bad_input(f"[problem] lists {name} too. Describe them in one place.", name)
    servers = fields["servers"]
    if "server_speed" in setting:
        count = {"count": 1, **family.servers, **servers}["count"]
        if "servers" in setting or "speed" in servers or count > 1:
            fault = "it is for a single server with no other speed. Give the servers their speed."
            raise bad_input(fault, "problem, server_speed")
        servers["speed"] = setting.pop("server_speed")
    if "drop_penalty" in setting:
        if "drop_penalty" in fields["tasks"]:
            raise bad_input("[problem] gives one too. Keep one.", "tasks, drop_penalty")
        fields["tasks"]["drop_penalty"] = setting.pop("drop_penalty")


def _numbers(section: str, table: Mapping[str, Any], inherited: Fields) -> dict[str, Any]:
    """A section's numbers. None takes away the family's."""
    fields: dict[str, Any] = {}
    for key, value in table.items():
        if key not in NUMBERS[section]:
            continue
        if key in LINKS and value is None:
            continue
        if key in LINKS and _is_by_server(value):
            with at(section):
                fields[key] = Device(**{key: value}).link
        elif key in _OPTIONAL and (is_nothing(value) or (key in _LIMITS and _is_infinite(value))):
            fields[key] = None
        else:
            with at(f"{section}, {key}"):
                fields[key] = read_number(
                    value,
                    NUMBERS[section][key],
                    zero=key not in _ABOVE_ZERO,
                    inherited=inherited.get(key),
                    arrivals=key == "arrival",
                )
    for group in RIVALS:
        if len(both := [key for key in group if fields.get(key) is not None]) > 1:
            raise bad_input(f"both {both[0]} and {both[1]} are given. Keep one.", section)
    if table.keys() & set(LINKS) and not fields.keys() & set(LINKS):
        fields["distance"] = DEFAULT_DISTANCE
    return fields


def _is_infinite(value: object) -> bool:
    return isinstance(value, float) and value == math.inf


def _is_by_server(value: object) -> bool:
    return isinstance(value, Mapping) and not value.keys() & {"distribution", *PARAMETERS}


def _fading(devices: Mapping[str, Any]) -> Fading:
    with at("devices"):
        name = devices.get("fading")
        if not is_nothing(name) and str(name).strip().lower() != "rayleigh":
            raise unknown("fading", name, ["rayleigh", "none"], "fading")
        return Fading(not is_nothing(name), read_decibels(devices.get("shadowing"), "shadowing"))


def refuse_in_format_1(document: Mapping[str, Any]) -> None:
    """Other releases would refuse such a file, so it must not claim their format."""
    found = [key for key in ("family", "problems", "labels", "servers") if key in document]
    for section in ("problem", "tasks", "devices"):
        table = document.get(section)
        for key, value in table.items() if isinstance(table, Mapping) else ():
            name = f"{section}.{key}"
            if name in FORMAT_1_KEYS:
                is_range = section == "devices" and isinstance(value, list | tuple)
                found += [f"a distribution for {name}"] * (is_range or isinstance(value, Mapping))
            elif name in (*PROBLEM_KEYS, "problem.servers") or key in SECTION_KEYS.get(section, ()):
                found.append(name)
    if found:
        raise bad_input(f"{found[0]} needs format 2, and the file says 1. Set its format to 2.")
