"""A study of frames: its family, [frame], [problem] and [devices], as a recipe."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from mecopt.files.documents import as_table
from mecopt.models.errors import at, bad_input, no_meaning, quoted
from mecopt.models.frame import Frame
from mecopt.models.frame.families import FRAME_FAMILIES, FrameRecipe
from mecopt.models.frame.fields import COMMON_ETA, DEVICE_FIELDS, FRAME_FIELDS, refuse_if_for_tasks
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.families import family_name
from mecopt.models.problem.fields import Field, fields_of
from mecopt.models.problem.tasks import MAX_DEVICES
from mecopt.models.quantities import units
from mecopt.studies.sections import read_channel, read_fading, takes_away
from mecopt.studies.values import read_number

_DEFAULT_SIZE = 10
_OWN_KEYS = ("count", "fading", "shadowing")


def frame_fields() -> dict[str, Field]:
    """Every field that a study of frames can set, by its key."""
    sections = {"frame": FRAME_FIELDS, "devices": DEVICE_FIELDS, "problem": {"eta": COMMON_ETA}}
    sections["problem.channel"] = dict(fields_of("channel"))
    return {f"{name}.{key}": row for name, rows in sections.items() for key, row in rows.items()}


def draws_frames(document: Mapping[str, Any]) -> bool:
    """Whether it has a [frame], or a family of frames."""
    return "frame" in document or family_name(str(document.get("family"))) in FRAME_FAMILIES


def _section(document: Mapping[str, Any], name: str, keys: tuple[str, ...]) -> dict[str, Any]:
    with at(name):
        for key in as_table(document.get(name, {})).keys() - keys:
            refuse_if_for_tasks(key)
        return as_table(document.get(name, {}), keys)


def read_frame_changes(document: Mapping[str, Any], channel: Channel) -> dict[str, Any]:
    """[frame] and [problem], as keywords of `Frame`. A channel changes only the keys it gives."""
    given = _section(document, "problem", ("eta", "channel"))
    with at("problem"):
        changes: dict[str, Any] = {"channel": read_channel(given.get("channel", {}), channel)}
        if "eta" in given:
            changes["eta"] = COMMON_ETA.read_given(given["eta"])
    for key, value in _section(document, "frame", tuple(FRAME_FIELDS)).items():
        with at("frame"):
            row = FRAME_FIELDS[key]
            changes[key] = None if takes_away(value, row) else row.read_given(value)
    return changes


def read_frame_recipe(document: Mapping[str, Any]) -> FrameRecipe:
    """The family, with what the sections say in place of its own. Every value is in SI units."""
    for name in document.keys() & {"tasks", "servers"}:
        raise no_meaning(f"[{name}]", Frame.kind, "Remove it. [devices] gives their count.")
    table = _section(document, "devices", (*_OWN_KEYS, *DEVICE_FIELDS))
    count = units.whole_number(table.get("count", _DEFAULT_SIZE), "devices, count", 1, MAX_DEVICES)
    family = FrameRecipe(devices={"count": count})
    if "family" in document:
        if (of := FRAME_FAMILIES.get(family_name(str(document["family"])))) is None:
            fault = f"{quoted(document['family'])} is no family of frames, and there is a [frame]."
            raise bad_input(f"{fault} Choose from: {', '.join(FRAME_FAMILIES)}.", "family")
        family = of(count)
    fields: dict[str, Any] = {}
    for key in table.keys() - _OWN_KEYS:
        row, inherited = DEVICE_FIELDS[key], family.devices.get(key)
        with at(f"devices, {key}"):
            fields[key] = (
                None
                if takes_away(table[key], row)
                else read_number(
                    table[key],
                    row.kind or units.NUMBER,
                    zero=not row.positive,
                    inherited=inherited,
                    field=key,
                )
            )
    recipe = family.with_keywords(read_frame_changes(document, Channel(**family.channel)))
    fading = read_fading({"fading": "rayleigh" if family.fading else None} | table)
    return dataclasses.replace(recipe.changed(devices=fields), fading=fading)
