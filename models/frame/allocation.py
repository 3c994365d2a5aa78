"""A frame's decisions, apart from any frame."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from mecopt.models.arrays import Bools, Floats, array_or_object, frozen
from mecopt.models.errors import bad_input, quoted
from mecopt.models.quantities import units
from mecopt.models.quantities.units import Quantity
from mecopt.models.schedule.schedule import optional_list


@dataclass(frozen=True, init=False, eq=False)
class Allocation:
    """Who offloads in a frame, for how long, and how fast. What is left out is the best there is.

    Args:
        offload: By device, 1 or True if it sends, and 0 or False if it computes. A device with no
            CPU then does nothing.
        time: By device, how long it sends, in s.
        charging_time: How long the charger runs, in s. It goes with `time`, and by default is all
            that the senders leave.
        power: By device, its transmit power in W.
        frequency: By device, its CPU's frequency in Hz.
    """

    kind: ClassVar[str] = "frame"

    offload: Bools
    time: Floats | None
    charging_time: float | None
    power: Floats | None
    frequency: Floats | None

    def __init__(
        self,
        offload: ArrayLike,
        *,
        time: ArrayLike | None = None,
        charging_time: Quantity | None = None,
        power: ArrayLike | None = None,
        frequency: ArrayLike | None = None,
    ) -> None:
        if charging_time is not None:
            charging_time = units.quantity(charging_time, units.TIME, "charging_time", zero=True)
        vars(self).update(
            offload=frozen(read_modes(offload, 1)),
            time=optional_list(time, "time", 0.0),
            charging_time=charging_time,
            power=optional_list(power, "power", 0.0),
            frequency=optional_list(frequency, "frequency", 0.0),
        )
        for key in ("charging_time", "power", "frequency") if time is None else ():
            if vars(self)[key] is not None:
                raise bad_input("it goes with the senders' times. Give time too, or neither.", key)

    @classmethod
    def _of(cls, offload: Bools, time: Floats, charging_time: float, **speeds: Any) -> "Allocation":
        """From arrays of the right types, which it takes over."""
        allocation = object.__new__(cls)
        vars(allocation).update(offload=frozen(offload), time=frozen(time))
        vars(allocation).update(charging_time=charging_time, power=None, frequency=None)
        vars(allocation).update({key: frozen(values) for key, values in speeds.items()})
        return allocation

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Allocation):
            return NotImplemented
        return all(np.array_equal(mine, vars(other)[key]) for key, mine in vars(self).items())


def as_array(given: Any, axes: int, kinds: str, key: str, wanted: str, if_flat: str) -> Any:
    """With so many axes, and of one of NumPy's `kinds`. `if_flat` is the cure for a single row."""
    array = array_or_object(given)
    if array.ndim != axes or array.dtype.kind not in kinds:
        shown = f"an array of shape {array.shape}" if array is given else quoted(given)
        cure = f" {if_flat}" * (array.ndim == 1 < axes)
        raise bad_input(f"must be {wanted}, not {shown}.{cure}", key)
    return array


def read_modes(given: Any, axes: int) -> Bools:
    """A copy of 0s and 1s, as a flat list or as rows."""
    wanted = f"{'a flat list' if axes == 1 else 'equally long rows'} of 0s and 1s"
    modes = as_array(given, axes, "biuf", "offload", wanted, "For one row, write [modes].")
    offload: Bools = modes.astype(bool, order="C")
    if modes.dtype.kind != "b" and (wrong := modes != offload).any():
        *row, u = index = np.unravel_index(wrong.argmax(), modes.shape)
        place = ", ".join(["offload", *(f"row {r}" for r in row), f"device {u + 1}"])
        raise bad_input(f"must be 0 or 1, not {modes[index]:g}. Give 1 for each that sends.", place)
    return offload
