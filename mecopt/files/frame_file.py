"""A frame's file: plain data to a `Frame`, and back."""

import math
from collections.abc import Mapping
from typing import Any

from mecopt.files.documents import as_list, as_table, check_in_format, named, stated_format
from mecopt.models.errors import at
from mecopt.models.frame import Frame
from mecopt.models.frame.fields import DEVICE_FIELDS, FRAME_FIELDS, refuse_if_for_tasks
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.fields import fields_of

_KEYS = ("format", "eta", "frame", "channel", "devices")


def parse_frame(document: Mapping[str, Any], changes: Mapping[str, Any]) -> Frame:
    """Build the frame that a file describes. It takes no `changes`, which are all for tasks."""
    check_in_format("a frame", Frame.format, stated_format(document))
    for key in (*document, *changes):
        refuse_if_for_tasks(key)
    rest = as_table(document, _KEYS)
    with at("frame"):
        setting = as_table(rest["frame"], FRAME_FIELDS)
        setting = {key: FRAME_FIELDS[key].read(value) for key, value in setting.items()}
    with at("channel"):
        channel = Channel(**as_table(rest.get("channel", {}), fields_of("channel")))
    entries = as_list(rest.get("devices", []), "devices")
    devices = [named(entry) if isinstance(entry, dict) else entry for entry in entries]
    if "eta" in rest:
        setting["eta"] = DEVICE_FIELDS["eta"].read_given(rest["eta"])
    return Frame(devices=devices, channel=channel, **setting)


def frame_document(frame: Frame) -> dict[str, Any]:
    """Plain data in SI units, which `parse_frame` turns into exactly this frame."""
    setting, devices = frame._setting, [dict[str, Any](name=name) for name in frame.names]
    for key in filter(frame._given.__contains__, DEVICE_FIELDS):
        for device, value in zip(devices, frame._given[key].tolist(), strict=True):
            if math.isfinite(value):
                device[key] = value
    return {
        "format": frame.format,
        "eta": setting["eta"],
        "frame": {key: setting[key] for key in FRAME_FIELDS if setting[key] is not None},
        "channel": dict(vars(frame.channel)),
        "devices": devices,
    }
