"""The ways in which a field of a random problem is drawn. All are plain data, in SI units."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from mecopt.models.arrays import Floats, Ints
from mecopt.models.problem.links import check_link_count

Streams = Callable[[str], Generator]
"""The source of chance for a field, which is named like "tasks.bits"."""


class Distribution(ABC):
    """Gives each task, device, server or link its own value."""

    @abstractmethod
    def draw(self, random: Generator, count: int) -> Floats:
        """That many values. By chance, a larger count only adds to them."""


@dataclass(frozen=True)
class Uniform(Distribution):
    """U[low, high]."""

    low: float
    high: float

    def draw(self, random: Generator, count: int) -> Floats:
        """Independent values."""
        return random.uniform(self.low, self.high, count)


class WholeUniform(Uniform):
    """The whole numbers from `low` to `high`, with both ends."""

    def draw(self, random: Generator, count: int) -> Floats:
        """Independent values."""
        return np.floor(random.uniform(self.low, self.high + 1, count))


@dataclass(frozen=True)
class Normal(Distribution):
    """N(mean, sd²), drawn again until positive. The mean is above zero."""

    mean: float
    sd: float

    def draw(self, random: Generator, count: int) -> Floats:
        """Independent values."""
        kept = np.empty(0)
        while len(kept) < count:
            more = random.normal(self.mean, self.sd, count)
            kept = np.append(kept, more[more > 0])
        return kept[:count]


@dataclass(frozen=True)
class Exponential(Distribution):
    """Exponential values with this mean."""

    mean: float

    def draw(self, random: Generator, count: int) -> Floats:
        """Independent values."""
        return random.exponential(self.mean, count)


@dataclass(frozen=True)
class Choice(Distribution):
    """Each of the listed values is as likely as any other."""

    values: tuple[float, ...]

    def draw(self, random: Generator, count: int) -> Floats:
        """Independent values."""
        picks = (random.random(count) * len(self.values)).astype(int)
        values: Floats = np.array(self.values, float)[picks]
        return values


@dataclass(frozen=True)
class InTurn(Distribution):
    """The listed values over and over, with no chance in them."""

    values: tuple[float, ...]

    def draw(self, random: Generator, count: int) -> Floats:
        """The first comes first."""
        return np.resize(np.array(self.values, float), count)


@dataclass(frozen=True)
class Bernoulli(Distribution):
    """For a flag: 1 with this chance, and otherwise 0."""

    chance: float

    def draw(self, random: Generator, count: int) -> Floats:
        """Independent values. A higher chance only turns more of them to 1."""
        return (random.random(count) < self.chance).astype(np.float64)


@dataclass(frozen=True)
class LogNormalByMedian(Distribution):
    """Values with this median, whose logarithms have the deviation `sigma`."""

    median: float
    sigma: float

    def draw(self, random: Generator, count: int) -> Floats:
        """Independent values."""
        return self.median * random.lognormal(0.0, self.sigma, count)


@dataclass(frozen=True)
class LogNormal(Distribution):
    """Values with this mean, whose logarithms have the deviation `sigma`."""

    mean: float
    sigma: float

    def draw(self, random: Generator, count: int) -> Floats:
        """Independent values."""
        return self.mean * random.lognormal(-(self.sigma**2) / 2, self.sigma, count)


@dataclass(frozen=True)
class Poisson(Distribution):
    """Arrivals, `rate` a second."""

    rate: float

    def draw(self, random: Generator, count: int) -> Floats:
        """Rising times. The clock starts with the first."""
        return np.append(0.0, random.exponential(1 / self.rate, count - 1).cumsum())


@dataclass(frozen=True)
class Spaced(Distribution):
    """Even steps from `low` to `high`, with no chance in them."""

    low: float
    high: float

    def draw(self, random: Generator, count: int) -> Floats:
        """A single value is the middle."""
        if count == 1:
            return np.array([(self.low + self.high) / 2])
        return np.linspace(self.low, self.high, count)


@dataclass(frozen=True)
class Disc(Distribution):
    """Distances from the centre, of points that are uniform over a disc's area beyond `inner`."""

    radius: float
    inner: float = 0.0

    def draw(self, random: Generator, count: int) -> Floats:
        """Independent values, above 0."""
        return np.sqrt(self.radius**2 - (self.radius**2 - self.inner**2) * random.random(count))


@dataclass(frozen=True)
class Rician(Distribution):
    """Power gains of mean 1, where the line of sight has `k` times the power of the scatter."""

    k: float

    def draw(self, random: Generator, count: int) -> Floats:
        """Independent values. Another `k` keeps the same scatter."""
        real, imaginary = random.normal(0.0, math.sqrt(0.5), (count, 2)).T
        gains: Floats = ((math.sqrt(self.k) + real) ** 2 + imaginary**2) / (self.k + 1)
        return gains


@dataclass(frozen=True)
class Square:
    """Distances between devices and servers that lie uniformly on a square.

    Attributes:
        side: In m.
        reach: A device reaches the servers within this distance, and always its nearest.
        least: Shorter distances are raised to this.
    """

    side: float
    reach: float
    least: float

    def tables(self, random: Generator, devices: int, servers: list[str]) -> list[dict[str, float]]:
        """Each device's distance to each server that it reaches."""
        from scipy.spatial import KDTree

        sites = random.uniform(0, self.side, (len(servers), 2))
        users = random.uniform(0, self.side, (devices, 2))
        tree = KDTree(sites)
        in_reach: Any = tree.query_ball_point(users, self.reach, return_sorted=True)
        nearest = np.asarray(tree.query(users)[1]).tolist()
        reached = [some or [one] for some, one in zip(in_reach, nearest, strict=True)]
        apart = users.repeat(list(map(len, reached)), axis=0) - sites[np.concatenate(reached)]
        lengths = iter(np.hypot(*apart.T).clip(min=self.least).tolist())
        return [{servers[s]: next(lengths) for s in some} for some in reached]


@dataclass(frozen=True)
class Attainable:
    """Deadlines that can all be met: each is a task's finish in one random order, stretched.

    Attributes:
        fraction: Of the tasks that get one, rounded up.
        stretch: The factor on each finish, at least 1.
    """

    fraction: float
    stretch: Distribution


@dataclass(frozen=True)
class Proportional:
    """Each task's value is its `bits` times a factor, which is a number or is drawn."""

    factor: Distribution | float

    def draw(self, random: Generator, bits: Floats) -> Floats:
        """One value for each of these sizes."""
        factor = self.factor
        return bits * (
            factor.draw(random, len(bits)) if isinstance(factor, Distribution) else factor
        )


@dataclass(frozen=True)
class TimesLeastEnergy:
    """Each device's budget is a factor times the least energy that could send all of its bits."""

    factor: Distribution | float


@dataclass(frozen=True)
class Layered:
    """A layered graph on each device's n tasks, in their order.

    Attributes:
        width: A layer has U{1, …, width} tasks. ⌈2√n⌉ by default.
        predecessors: A task comes after U{1, …, predecessors} tasks of the layer before.
    """

    width: int | None = None
    predecessors: int = 3

    def draw(self, random: Generator, device: Ints) -> list[list[int]]:
        """Each task's predecessors, by index."""
        after: list[list[int]] = [[] for _ in device]
        by_device = device.argsort(kind="stable")
        for own in np.split(by_device, np.flatnonzero(np.diff(device[by_device])) + 1):
            width, above = self.width or math.ceil(2 * math.sqrt(len(own))), own[:0]
            while len(own):
                layer, own = np.split(own, [random.integers(1, width + 1)])
                for task in layer.tolist() if len(above) else ():
                    count = min(int(random.integers(1, self.predecessors + 1)), len(above))
                    after[task] = random.choice(above, count, replace=False).tolist()
                above = layer
        return after


def by_link(
    how: Distribution, key: str, devices: int, servers: int, streams: Streams, *, apart: bool = True
) -> Floats:
    """A row a device. If servers are drawn `apart`, one more server leaves the others alone."""
    check_link_count(devices * servers)
    if servers == 1 or not apart:
        return how.draw(streams(key), devices * servers).reshape(devices, servers)
    keys = [key, *(f"{key}.{s}" for s in range(1, servers))]
    return np.column_stack([how.draw(streams(each), devices) for each in keys])
