"""What a policy is shown of a task, and what it answers."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from mecopt.models.errors import bad_input, quoted
from mecopt.models.quantities.units import Quantity


@dataclass(frozen=True, slots=True)
class Task:
    """The task that has just arrived, in SI units.

    Attributes:
        index: Its place in the problem, and in a result's arrays.
        name: Its name.
        device: Its index into `state.devices`.
        bits: Its size.
        cycles: Its work in all.
        result_bits: The size of its result.
        arrival: Now, on the clock.
        deadline: On the clock; infinite without one.
        max_delay: The time from now until then.
        weight: What the objective pays for each second that this task adds to the delay.
        drop_penalty: Infinite if it may not be dropped.
        divisible: Whether it may be split.
        after: The indices of its predecessors, which have all been decided.
    """

    index: int
    name: str
    device: int
    bits: float
    cycles: float
    result_bits: float
    arrival: float
    deadline: float
    max_delay: float
    weight: float
    drop_penalty: float
    divisible: bool
    after: tuple[int, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Decision:
    """What a policy does with one task: send it, run it on its device, split it, or drop it.

    Args:
        server: By index or name. Needed where the device could use several.
        power: The transmit power in W. By default the device's `max_power`.
        local: Run all of it on the device.
        speed: The frequency of the device's CPU in Hz. By default its `cpu_speed`.
        fraction: How much of a divisible task is sent, while the device runs the rest.
        drop: Do not run it, and pay its `drop_penalty`.
    """

    server: int | str | None = None
    power: Quantity | None = None
    local: bool = False
    speed: Quantity | None = None
    fraction: Quantity | None = None
    drop: bool = False

    def __post_init__(self) -> None:
        unused: tuple[str, ...] = ("speed",) if self.fraction is None else ()
        what = "a task that is sent whole"
        if self.local is not False and _is_set(self.local, "local"):
            unused, what = ("server", "power", "fraction"), "a local task"
        if self.drop is not False and _is_set(self.drop, "drop"):
            if self.local:
                raise bad_input("a task cannot be both local and dropped. Keep one.", "Decision")
            unused, what = ("server", "power", "speed", "fraction"), "a dropped task"
        for key in unused:
            if getattr(self, key) is not None:
                raise bad_input(f"{what} has no use for a {key}. Leave it out.", "Decision")


def single(value: Any) -> Any:
    """A network's output may be an array or a tensor of one number."""
    with suppress(AttributeError, ValueError, RuntimeError):
        return value.item()
    return value


def _is_set(flag: object, key: str) -> bool:
    if not isinstance(value := single(flag), int) or value not in (0, 1):
        raise bad_input(f"must be True or False, not {quoted(flag)}.", f"Decision, {key}")
    return bool(value)
