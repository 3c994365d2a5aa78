"""Random frames: a recipe whose fields can be changed one by one, and its families."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mecopt.models.frame import Frame
from mecopt.models.frame.devices import is_by_device
from mecopt.models.frame.fields import DEVICE_FIELDS
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.device import DEFAULT_DISTANCE
from mecopt.models.problem.distributions import Distribution, InTurn, Streams, Uniform
from mecopt.models.problem.fading import RAYLEIGH, Fading
from mecopt.models.problem.recipe import Fields, Sections
from mecopt.models.problem.tasks import as_column

_ANTENNA_GAIN, _WAVELENGTH = 4.11, 3e8 / 915e6


@dataclass(frozen=True)
class QueueWeights:
    """Lyapunov's weights: a megabit is worth the megabits that wait, plus each of these in turn."""

    values: tuple[float, ...]


@dataclass(frozen=True)
class FrameRecipe(Sections):
    """How to draw a frame.

    Attributes:
        problem: Keywords of `Frame` that are not by device. They win over the next two sections.
        frame: Those of a file's [frame].
        channel: Keywords of `Channel`.
        devices: Their `count`, and for each field one value or a `Distribution`.
        fading: Turns each link into a gain, with a random factor.
    """

    problem: Fields = field(default_factory=dict)
    frame: Fields = field(default_factory=dict)
    channel: Fields = field(default_factory=dict)
    devices: Fields = field(default_factory=dict)
    fading: Fading = field(default_factory=Fading)

    def with_keywords(self, given: Fields) -> "FrameRecipe":
        """With keywords of `Frame` in place of its own. A given gain does not fade."""
        by_device = {key: value for key, value in given.items() if key in DEVICE_FIELDS}
        rest = {key: value for key, value in given.items() if key not in by_device}
        if "eta" in given and not is_by_device(given["eta"]):
            rest["eta"], by_device["eta"] = given["eta"], None
        recipe = self.changed(problem=rest, devices=by_device)
        if "charger_power" in rest and rest["charger_power"] is None:
            recipe = recipe.changed(frame={"charger_efficiency": 1.0})
        return dataclasses.replace(recipe, fading=Fading()) if "gain" in given else recipe

    def draw(self, streams: Streams) -> Frame:
        """One frame."""
        fields = {key: how for key, how in self.devices.items() if how is not None}
        count, weight = fields.pop("count"), fields.get("weight")
        for key, how in fields.items():
            if isinstance(how, Distribution):
                fields[key] = how.draw(streams(f"devices.{key}"), count)
        if isinstance(weight, QueueWeights):
            fields["weight"] = None
        if "gain" not in fields:
            fields.setdefault("distance", DEFAULT_DISTANCE)
        link = "gain" if "gain" in fields else "distance"
        fields[link] = as_column(fields[link], link, count, "device")
        setting = {"channel": Channel(**self.channel), **self.frame, **self.problem}
        frame, changes = Frame(**setting | fields), {}
        if isinstance(weight, QueueWeights):
            waiting = np.where(frame.backlog < math.inf, frame.backlog, 0.0)
            changes["weight"] = (waiting / 1e6 + np.resize(weight.values, count)) / 1e6
        if self.fading:
            changes["gain"] = frame.gain * self.fading.factors(count, 1, streams)[:, 0]
        return frame.replace(**changes) if changes else frame


def _path_loss(exponent: float) -> Fields:
    gain = _ANTENNA_GAIN * (_WAVELENGTH / (4 * math.pi)) ** exponent
    return {"reference_gain": gain, "path_loss_exponent": exponent}


def _charged(n: int) -> FrameRecipe:
    """The setting of DROO (Huang, Bi and Zhang, 2020)."""
    hardware = {"cycles_per_bit": 100.0, "capacitance": 1e-26, "cpu_speed": 1e9, "max_power": 1.0}
    return FrameRecipe(
        frame={"charger_power": 3.0, "charger_efficiency": 0.7, "overhead": 1.1},
        channel={"bandwidth": 2e6, "noise_density": 5e-17, **_path_loss(2.8)},
        devices={"count": n, "distance": Uniform(2.5, 5.2), "weight": InTurn((1.0, 1.5))}
        | hardware,
        fading=Fading(RAYLEIGH),
    )


def _mixed(n: int) -> FrameRecipe:
    limits = {"energy_budget": Uniform(0.0, 2e-6), "backlog": Uniform(50e3, 400e3)}
    hardware = {"max_power": 40e-6, "cpu_speed": 8e6}
    return _charged(n).changed(frame={"length": 0.5}, devices=limits | hardware)


def _backlogs(n: int) -> FrameRecipe:
    """One frame of LyDROO (Bi, Huang, Wang and Zhang, 2021)."""
    queues = {"backlog": Uniform(1e6, 10e6), "weight": QueueWeights((20.0, 30.0))}
    hardware = {"distance": Uniform(120.0, 255.0), "cpu_speed": 300e6, "max_power": 0.1}
    recipe = _charged(n).changed(devices={"eta": Uniform(0.0, 300.0), **queues, **hardware})
    channel = {"bandwidth": n * 0.2e6, **_path_loss(3.0)}
    return dataclasses.replace(recipe, frame={"overhead": 1.1}, channel=channel)


FRAME_FAMILIES: dict[str, Callable[[int], FrameRecipe]] = {
    "charged": _charged,
    "backlogs": _backlogs,
    "mixed": _mixed,
}
