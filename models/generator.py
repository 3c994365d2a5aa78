"""Random problems from the paper's distribution."""

from typing import Any

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.problem import Problem
from mecopt.models.setting import Channel, Device
from mecopt.models.tasks import MAX_DEVICES, MAX_TASKS
from mecopt.models.units import Quantity, whole_number

PAPER_BITS = (0.0, 2000.0)
PAPER_CYCLES_PER_BIT = (0.0, 1595.0)


def generate(
    count: int,
    seed: int = 0,
    *,
    devices: int | list[Device] = 1,
    access: str | None = None,
    cpu_speed: Quantity | None = None,
    **setting: Any,
) -> Problem:
    """Draw tasks as the paper does: d ~ U[0, 2000] bits and c ~ U[0, 1595] cycles per bit.

    Args:
        count: How many tasks.
        seed: The same seed gives the same tasks, whatever the other arguments.
        devices: A list of devices, or how many to make. One stands at 100 m, and several at
            distances drawn from U[50, 150] m. Tasks are dealt to them in turn.
        access: "tdma" or "fdma".
        cpu_speed: Gives each device made here a CPU of this speed, in Hz.
        **setting: `eta`, `server_speed` or `channel`, as for `Problem`.
    """
    count = whole_number(count, "the number of tasks", 1, MAX_TASKS)
    random = np.random.default_rng(whole_number(seed, "seed"))
    bits = random.uniform(*PAPER_BITS, count)
    cycles_per_bit = random.uniform(*PAPER_CYCLES_PER_BIT, count)
    if not isinstance(devices, list | tuple):
        devices = scattered_devices(devices, random, cpu_speed=cpu_speed)
    if access is not None:
        setting["channel"] = Channel(**vars(setting.get("channel", Channel())) | {"access": access})
    return Problem.from_arrays(
        bits, cycles_per_bit, devices=devices, device=dealt(count, len(devices)), **setting
    )


def scattered_devices(count: int, random: np.random.Generator, **fields: Any) -> list[Device]:
    """Devices that share the given fields, at random distances unless those place them."""
    count = whole_number(count, "the number of devices", 1, MAX_DEVICES)
    if count == 1:
        return [Device(**fields)]
    places = [{} if "gain" in fields else {"distance": d} for d in random.uniform(50, 150, count)]
    return [Device(**place | fields | {"name": f"D{u + 1}"}) for u, place in enumerate(places)]


def dealt(tasks: int, devices: int) -> Ints:
    """Each task's device, when they are dealt in turn."""
    return np.arange(tasks, dtype=np.int64) % devices
