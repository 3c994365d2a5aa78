"""The table of fields: every value that a problem can state, listed once.

Checks, equality, features, files, task tables, `generate`, studies and data sets all read it. A
new row is at once a keyword of its owner and a key in those files, and a problem that uses it is
refused by every method that does not list its feature.
"""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, get_args

import numpy as np

from mecopt.models.errors import bad_input, quoted, unknown
from mecopt.models.problem.names import check_name
from mecopt.models.quantities import units
from mecopt.models.quantities.plausibility import warn_if_implausible
from mecopt.models.quantities.units import Kind

Owner = Literal["problem", "channel", "server", "device", "task"]
Access = Literal["tdma", "fdma"]
Delay = Literal["makespan", "device-sum", "task-sum", "none"]
Sharing = Literal["queue", "slices"]


@dataclass(frozen=True)
class Field:
    """One row of the table.

    Attributes:
        kind: Its kind of quantity. None for a name, one of `choices`, a flag, or a list of tasks.
        default: In SI units. A task's is a flag or a number, which may be infinite or NaN.
        format: The lowest file format that has the key.
        feature: What a problem needs of a method once the field is not at its default.
        label: Words for an axis of a figure, where its name will not do.
        positive: Whether zero is refused. A task's field may always be zero.
        choices: The words that it takes. For the problem and the channel.
        by_server: Whether a device may give a table by server name.
        for_all: Whether the setting may give a task's field, for each task that does not.
        lists_tasks: Whether its value is a list of other tasks.
    """

    owner: Owner
    name: str
    kind: Kind | None = None
    default: Any = None
    _: KW_ONLY
    format: int = 1
    feature: str | None = None
    label: str = ""
    positive: bool = False
    choices: tuple[str, ...] = ()
    by_server: bool = False
    for_all: bool = False
    lists_tasks: bool = False

    @property
    def is_flag(self) -> bool:
        """Whether it is true or false."""
        return isinstance(self.default, bool)

    def read(self, value: object) -> Any:
        """One value, checked and in SI units. The default needs no check, and may be None."""
        if value is self.default or (type(value) is float and value == self.default):
            return self.default
        return self.read_given(value)

    def read_given(self, value: object, key: str = "") -> Any:
        """The same, where None is no value. `key` is what the user called it, if not its name."""
        key = key or self.name
        if self.is_flag:
            if not isinstance(value, bool | np.bool_):
                raise bad_input(f"must be true or false, with no quotes, not {quoted(value)}.", key)
            return bool(value)
        if self.choices:
            # None is not the word "none", and a huge number has no text.
            word = "" if isinstance(value, int | None) else str(value).strip().lower()
            if word not in self.choices:
                raise unknown(key, value, self.choices, key)
            return word
        if self.kind is None:
            return check_name(value, key)
        if self.kind is units.COUNT:
            return units.whole_number(value, key, least=int(self.positive))
        number = units.quantity(value, self.kind, key, zero=not self.positive)
        warn_if_implausible(key, number)
        return number


def _by_owner(*rows: Field) -> dict[Owner, dict[str, Field]]:
    return {each: {row.name: row for row in rows if row.owner == each} for each in get_args(Owner)}


# Files list an owner's keys in this order.
# fmt: off
TABLE = _by_owner(
    Field("problem", "eta", units.WEIGHT, 100.0, label="weight on energy η"),
    Field("problem", "delay", None, "makespan", choices=get_args(Delay), format=2,
          label="measure of delay"),
    Field("problem", "sharing", None, "queue", choices=get_args(Sharing), format=2,
          feature="slices", label="sharing of resources"),
    Field("problem", "keep_order", None, False, format=3, feature="kept-order",
          label="order kept"),

    Field("channel", "bandwidth", units.FREQUENCY, 1e6, positive=True),
    Field("channel", "noise_density", units.DENSITY, units.convert(-174, "dBm/Hz", units.DENSITY),
          positive=True),
    Field("channel", "reference_gain", units.GAIN, 1e-4, positive=True),
    Field("channel", "reference_distance", units.DISTANCE, 1.0, positive=True),
    Field("channel", "path_loss_exponent", units.NUMBER, 4.0, label="path-loss exponent"),
    Field("channel", "access", None, "tdma", choices=get_args(Access), feature="fdma",
          label="multiple access"),

    Field("server", "name", None, "server", format=2),
    Field("server", "speed", units.SPEED, 1e9, positive=True, label="server speed"),
    Field("server", "latency", units.TIME, 0.0, format=2, feature="server-latency",
          label="server latency"),
    Field("server", "max_devices", units.COUNT, format=2, feature="max-devices",
          label="most devices per server"),

    Field("device", "name", None, "phone"),
    Field("device", "distance", units.DISTANCE, positive=True, by_server=True,
          label="distance to the server"),
    Field("device", "gain", units.GAIN, positive=True, by_server=True, label="channel gain"),
    Field("device", "max_power", units.POWER, 0.1, positive=True, label="maximum transmit power"),
    Field("device", "eta", units.WEIGHT, label="device's weight on energy η"),
    Field("device", "bandwidth_share", units.FRACTION, positive=True, label="share of the band"),
    Field("device", "cpu_speed", units.SPEED, positive=True, feature="local",
          label="device CPU speed"),
    Field("device", "capacitance", units.NUMBER, 1e-27),
    Field("device", "rate", units.RATE, positive=True, by_server=True, format=2,
          feature="fixed-rate", label="uplink rate"),
    Field("device", "min_power", units.POWER, 0.0, format=2, feature="min-power",
          label="minimum transmit power"),
    Field("device", "circuit_power", units.POWER, 0.0, format=2, feature="circuit-power"),
    Field("device", "idle_power", units.POWER, 0.0, format=2, feature="idle-power"),
    Field("device", "min_cpu_speed", units.SPEED, 0.0, format=2, feature="min-cpu-speed",
          label="lowest device CPU speed"),
    Field("device", "weight", units.NUMBER, 1.0, format=2, feature="weights",
          label="device weight"),
    Field("device", "down_rate", units.RATE, positive=True, by_server=True, format=3,
          label="downlink rate"),
    Field("device", "receive_power", units.POWER, 0.0, format=3),
    Field("device", "energy_budget", units.ENERGY, positive=True, format=3,
          feature="energy-budget"),

    Field("task", "name"),
    Field("task", "bits", units.SIZE, label="task size"),
    Field("task", "cycles_per_bit", units.CYCLES_PER_BIT, label="work per bit"),
    Field("task", "cycles", units.CYCLES, label="work per task"),
    Field("task", "device"),
    Field("task", "arrival", units.TIME, 0.0, format=2, feature="arrivals", label="arrival time"),
    Field("task", "deadline", units.TIME, math.inf, format=2, feature="deadlines"),
    Field("task", "max_delay", units.TIME, math.inf, format=2, feature="deadlines",
          label="delay limit"),
    Field("task", "weight", units.NUMBER, math.nan, format=2, feature="weights",
          label="task weight"),
    Field("task", "drop_penalty", units.TIME, math.inf, format=2, feature="drops", for_all=True,
          label="penalty for a dropped task"),
    Field("task", "result_bits", units.SIZE, 0.0, format=3, feature="downlink",
          label="result size"),
    Field("task", "divisible", None, False, format=3, feature="divisible", for_all=True,
          label="tasks divisible"),
    Field("task", "after", format=3, feature="task-graph", lists_tasks=True),
)
# fmt: on

LINKS = ("distance", "gain", "rate")
# Ways to say one thing, of which a device or a task gives one.
RIVALS = (LINKS, ("cycles_per_bit", "cycles"), ("deadline", "max_delay"))


def fields_of(owner: Owner) -> Mapping[str, Field]:
    """An owner's rows, by name."""
    return TABLE[owner]


def all_fields() -> list[Field]:
    """Every row."""
    return [field for rows in TABLE.values() for field in rows.values()]


def optional_task_fields() -> dict[str, Field]:
    """Those with a default: all but a task's name, size, work, device and `after`."""
    return {name: field for name, field in TABLE["task"].items() if field.default is not None}


def fields_for_all_tasks() -> dict[str, Field]:
    """The tasks' fields that a setting may give."""
    return {name: field for name, field in TABLE["task"].items() if field.for_all}


def defaults_of(owner: Owner) -> dict[str, Any]:
    """An owner's defaults, by name."""
    return {name: field.default for name, field in TABLE[owner].items()}


def newest_format() -> int:
    """The format that has every key."""
    return max(field.format for field in all_fields())


def read_server_speed(value: object) -> float:
    """The problem's own word for the speed of its one server."""
    speed: float = TABLE["server"]["speed"].read_given(value, "server_speed")
    return speed
