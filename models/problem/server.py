"""An edge or cloud server, and all of a problem's servers as arrays."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats, Ints, frozen
from mecopt.models.problem.part import Part
from mecopt.models.quantities.units import Quantity


@dataclass(frozen=True, init=False, eq=False, repr=False, unsafe_hash=True)
class Server(Part):
    """A server. Bare numbers are SI, and text carries a unit.

    Args:
        name: What devices and results call it.
        speed: f, in Hz.
        latency: From the end of a send until the task can run, in s: a cloud's backhaul.
        max_devices: How many devices may use it. No limit by default.
    """

    _owner = "server"

    name: str
    speed: float
    latency: float
    max_devices: int | None

    def __init__(
        self,
        name: str = "server",
        speed: Quantity = 1e9,
        *,
        latency: Quantity = 0.0,
        max_devices: int | None = None,
        **more: Any,
    ) -> None:
        self._fill(locals())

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
