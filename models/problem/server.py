"""An edge or cloud server, and all of a problem's servers as arrays."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mecopt.models.arrays import Floats, Ints, frozen
from mecopt.models.problem.fields import read_field
from mecopt.models.problem.names import check_name
from mecopt.models.quantities import units
from mecopt.models.quantities.units import Quantity

DEFAULT_NAME = "server"


@dataclass(frozen=True, init=False)
class Server:
    """A server. Bare numbers are SI, and text carries a unit.

    Args:
        name: What devices and results call it.
        speed: f, in Hz.
        latency: From the end of a send until the task can run, in s: a cloud's backhaul.
        max_devices: How many devices may use it. No limit by default.
    """

    name: str
    speed: float
    latency: float
    max_devices: int | None

    def __init__(
        self,
        name: str = DEFAULT_NAME,
        speed: Quantity = 1e9,
        *,
        latency: Quantity = 0.0,
        max_devices: int | None = None,
    ) -> None:
        limit = None if max_devices is None else units.whole_number(max_devices, "max_devices")
        vars(self).update(
            name=check_name(name, "name"),
            speed=read_field("speed", speed, units.SPEED),
            latency=read_field("latency", latency, units.TIME, zero=True),
            max_devices=limit,
        )

    def at_speed(self, speed: float) -> "Server":
        """The same server at another speed, in Hz, which the caller has checked."""
        other = copy.copy(self)
        vars(other).update(speed=speed)
        return other


@dataclass(frozen=True, eq=False)
class Capacity:
    """One entry for each server. Without a limit, `max_devices` is the number of devices."""

    speed: Floats
    latency: Floats
    max_devices: Ints

    @classmethod
    def of(cls, servers: Sequence[Server], devices: int) -> "Capacity":
        """The servers' fields as arrays."""
        limits = [devices if s.max_devices is None else s.max_devices for s in servers]
        return cls(
            frozen(np.array([server.speed for server in servers])),
            frozen(np.array([server.latency for server in servers])),
            frozen(np.array([min(limit, devices) for limit in limits], dtype=np.int64)),
        )
