"""The table of a frame's fields, which its checks, files, studies and data sets all read."""

from dataclasses import replace

from mecopt.models.errors import no_meaning
from mecopt.models.problem.fields import Field, fields_of
from mecopt.models.quantities import units

FORMAT = 3

_AS_FOR_TASKS = fields_of("device")
_ROWS = (
    Field("problem", "length", units.TIME, 1.0, positive=True, label="length of the frame"),
    Field("problem", "charger_power", units.POWER),
    Field("problem", "charger_efficiency", units.FRACTION, 1.0, positive=True),
    Field("problem", "overhead", units.NUMBER, 1.0, positive=True, label="bits sent per bit"),
    *(replace(_AS_FOR_TASKS[key], by_server=False) for key in ("distance", "gain")),
    Field("device", "cycles_per_bit", units.CYCLES_PER_BIT, positive=True, label="work per bit"),
    Field("device", "weight", units.NUMBER, 1.0, label="value of a bit"),
    Field("device", "backlog", units.SIZE),
    Field("device", "energy_budget", units.ENERGY, label="stored energy"),
    replace(_AS_FOR_TASKS["cpu_speed"], positive=False),
    *(_AS_FOR_TASKS[key] for key in ("capacitance", "max_power")),
    Field("device", "eta", units.NUMBER, label="device's value of a joule η"),
)
COMMON_ETA = Field("problem", "eta", units.NUMBER, 0.0, label="value of a joule η")
FRAME_FIELDS = {row.name: row for row in _ROWS if row.owner == "problem"}
DEVICE_FIELDS = {row.name: row for row in _ROWS if row.owner == "device"}


def refuse_if_for_tasks(key: object) -> None:
    """For a key that a frame does not have in its place: say so, if it is one of the other kind."""
    others = {*fields_of("problem"), *fields_of("task"), *_AS_FOR_TASKS} - {"name", *DEVICE_FIELDS}
    if key in others or key in ("tasks", "servers", "server_speed"):
        raise no_meaning(str(key), "frame", "Remove it.")
