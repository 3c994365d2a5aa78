"""A study file's family, [problem], [tasks], [devices] and [servers], as a recipe."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from mecopt.files.documents import as_table, check_in_format
from mecopt.files.problem_file import parse_setting, setting_keys
from mecopt.models.errors import at, bad_input, quoted, unknown, warn
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.device import DEFAULT_DISTANCE, Device
from mecopt.models.problem.distributions import Exponential, Rician
from mecopt.models.problem.fading import RAYLEIGH, Fading
from mecopt.models.problem.families import recipe_of
from mecopt.models.problem.fields import (
    LINKS,
    RIVALS,
    Field,
    Owner,
    fields_for_all_tasks,
    fields_of,
    read_server_speed,
)
from mecopt.models.problem.recipe import NEARBY, Fields, Recipe
from mecopt.models.problem.tasks import MAX_DEVICES, MAX_SERVERS, MAX_TASKS
from mecopt.models.quantities import units
from mecopt.studies.values import PARAMETERS, is_nothing, read_decibels, read_field

_OWNERS: dict[str, Owner] = {"tasks": "task", "devices": "device", "servers": "server"}
# The keys that only a study has, or that it got later than a problem file, with their formats.
_OWN_KEYS = {
    "family": 2,
    "tasks.count": 1,
    "tasks.per_device": 2,
    "tasks.cycles": 2,
    "devices.count": 1,
    "devices.fading": 2,
    "devices.shadowing": 2,
    "servers.count": 2,
    "servers.speed": 2,
}
_NEWER_SECTIONS = {
    "family": 2,
    "problems": 2,
    "labels": 2,
    "servers": 2,
    "columns": 3,
    "figures": 3,
    "frame": 3,
    "setting": 3,
}
K_FACTOR = units.Kind("a K-factor", "3 dB", {}, {"dB": 1.0})
_DEFAULT_SIZE = 20
_MOST = {"tasks": MAX_TASKS, "devices": MAX_DEVICES, "servers": MAX_SERVERS}


def drawn_fields() -> dict[str, Field]:
    """The fields that may have a distribution, by keys such as "tasks.bits"."""
    return {
        f"{section}.{name}": field
        for section, owner in _OWNERS.items()
        for name, field in fields_of(owner).items()
        if field.kind or field.lists_tasks or field.is_flag
    }


def study_fields() -> dict[str, Field]:
    """Every field that a study can set, by its key."""
    own = {**fields_of("problem"), **fields_for_all_tasks()}
    own["server_speed"] = fields_of("server")["speed"]
    own |= {f"channel.{name}": field for name, field in fields_of("channel").items()}
    return {f"problem.{name}": field for name, field in own.items()} | drawn_fields()


def study_keys() -> dict[str, int]:
    """Every key that can be swept, with the lowest format of study that has it."""
    return {key: field.format for key, field in study_fields().items()} | _OWN_KEYS


def read_recipe(document: Mapping[str, Any]) -> Recipe:
    """The family, with what the sections say in place of its own. Every value is in SI units."""
    tables, known = {}, [key.partition(".") for key in study_keys()]
    for name in _OWNERS:
        keys = [key for section, _, key in known if section == name]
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
    fields = {name: _fields(name, table, getattr(family, name)) for name, table in tables.items()}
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
    present: dict[str, Any] = {
        name: {key: value for key, value in getattr(recipe, name).items() if value is not None}
        for name in tables
    }
    is_sliced = recipe.problem.get("sharing") == "slices"
    if is_sliced and "access" in document.get("problem", {}).get("channel", {}):
        fault = "under slices each device has its own lane, so this changes nothing."
        warn(fault, "problem, channel, access")
    fading = read_fading(tables["devices"])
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


def read_channel(table: object, channel: Channel) -> Channel:
    """The channel, but for the keys that the table gives."""
    with at("channel"):
        band = as_table(table, fields_of("channel"))
        return Channel(**vars(channel) | band) if band else channel


def read_changes(table: object, channel: Channel) -> dict[str, Any]:
    """[problem], as keywords of `Problem`. Its channel changes only the keys that it gives."""
    given = as_table(table, (*setting_keys(), "tasks"))
    channel = read_channel(given.pop("channel", {}), channel)
    taken_away = {
        key: None
        for key, field in fields_for_all_tasks().items()
        if key in given and takes_away(given[key], field)
    }
    setting = parse_setting(given | taken_away) | taken_away | {"channel": channel}
    for key, field in fields_for_all_tasks().items():
        # A file's false is only the default. Here it overrides a family, or a given problem.
        if field.is_flag and key in given:
            setting[key] = bool(setting.get(key))
    for key, field in fields_of("problem").items():
        if key in setting:
            setting[key] = field.read(setting[key])
    if "server_speed" in setting:
        setting["server_speed"] = read_server_speed(setting["server_speed"])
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
    for key in [key for key in fields_for_all_tasks() if key in setting]:
        if key in fields["tasks"]:
            raise bad_input("[problem] gives one too. Keep one.", f"tasks, {key}")
        fields["tasks"][key] = setting.pop(key)


def _fields(section: str, table: Mapping[str, Any], inherited: Fields) -> dict[str, Any]:
    """A section's fields. None takes away the family's."""
    fields, drawn = dict[str, Any](), drawn_fields()
    for key, value in table.items():
        field = drawn.get(f"{section}.{key}")
        if field is None or (key in LINKS and value is None):
            continue
        if field.by_server and _is_by_server(value):
            with at(section):
                fields[key] = getattr(Device(**{key: value}), key)
        elif takes_away(value, field):
            fields[key] = False if field.is_flag else None
        else:
            with at(f"{section}, {key}"):
                fields[key] = read_field(value, field, inherited.get(key))
    for group in RIVALS:
        if len(both := [key for key in group if fields.get(key) is not None]) > 1:
            raise bad_input(f"both {both[0]} and {both[1]} are given. Keep one.", section)
    if table.keys() & set(LINKS) and not fields.keys() & set(LINKS):
        fields["distance"] = DEFAULT_DISTANCE
    return fields


def takes_away(value: object, field: Field) -> bool:
    """Whether it says "none" of a field that may be absent, or infinity of a limit."""
    if field.default == math.inf or (field.kind is units.COUNT and field.default is None):
        return is_nothing(value) or (isinstance(value, float) and value == math.inf)
    if field.owner == "task":
        return is_nothing(value) and (field.default == 0 or field.lists_tasks)
    return is_nothing(value) and field.default is None and field.name not in LINKS


def _is_by_server(value: object) -> bool:
    """A server may be called "radius", so a disc needs its name."""
    return isinstance(value, Mapping) and not value.keys() & {"distribution", *PARAMETERS}


def read_fading(devices: Mapping[str, Any]) -> Fading:
    """From [devices]."""
    with at("devices"):
        with at("fading"):
            multipath = _multipath(devices.get("fading"))
        return Fading(multipath, read_decibels(devices.get("shadowing"), "shadowing"))


def _multipath(value: object) -> Exponential | Rician | None:
    table = as_table(value, ("model", "k")) if isinstance(value, Mapping) else {"model": value}
    example = '{ model = "rician", k = "3 dB" }'
    if "model" not in table:
        raise bad_input(f"it names no model. Write like {example}.")
    name = "none" if is_nothing(table["model"]) else str(table["model"]).strip().lower()
    if name not in ("rayleigh", "rician", "none"):
        raise unknown("fading", table["model"], ["rayleigh", "rician", "none"])
    if ("k" in table) != (name == "rician"):
        raise bad_input(f'"rician" needs a K-factor, and no other takes one. Write like {example}.')
    if name == "rician":
        return Rician(units.quantity(table["k"], K_FACTOR, "k", zero=True))
    return RAYLEIGH if name == "rayleigh" else None


def _is_of_format_3(key: str, value: object) -> bool:
    """Whether it is a way to draw that came later than its key."""
    if not isinstance(value, Mapping):
        return False
    return key == "devices.fading" or str(value.get("distribution")).strip().lower() == "disc"


def refuse_newer_keys(document: Mapping[str, Any], stated: int) -> None:
    """Hold a study to the format that it says it has."""
    for key in filter(document.__contains__, _NEWER_SECTIONS):
        check_in_format(key, _NEWER_SECTIONS[key], stated)
    formats = study_keys() | {"problem.servers": 2}
    for section in ("problem", "problem.channel", *_OWNERS):
        table: Any = document
        for key in section.split("."):
            table = table.get(key) if isinstance(table, Mapping) else None
        for key, value in table.items() if isinstance(table, Mapping) else ():
            if (name := f"{section}.{key}") in formats:
                check_in_format(name, formats[name], stated)
                check_in_format(f"this {name}", 3 * _is_of_format_3(name, value), stated)
                is_range = section == "devices" and isinstance(value, list | tuple)
                if is_range or (isinstance(value, Mapping) and section != "problem.channel"):
                    check_in_format(f"a distribution for {name}", 2, stated)
