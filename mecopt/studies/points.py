"""One point of a study's sweep: where its problems come from."""

import warnings
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from mecopt.display.text_table import count_text
from mecopt.files.problem_file import setting_document
from mecopt.hashing import digest
from mecopt.models.arrays import Floats
from mecopt.models.errors import InputWarning, at, bad_input
from mecopt.models.frame import AnyProblem
from mecopt.models.problem import Problem
from mecopt.models.problem.distributions import (
    Distribution,
    Square,
    Streams,
    TimesLeastEnergy,
    Uniform,
)
from mecopt.models.problem.families import family_name
from mecopt.models.problem.fields import fields_for_all_tasks
from mecopt.models.problem.recipe import NEARBY, Recipe, dealt
from mecopt.models.problem.setting import Setting
from mecopt.models.problem.workload import Workload
from mecopt.models.quantities.plausibility import warn_if_tasks_are_tiny
from mecopt.models.quantities.units import readable
from mecopt.studies.sections import read_recipe
from mecopt.studies.values import as_text, cell_value

# Format 1 fixed these: uniform sizes and workloads alternate in one stream, after the strategies'
# seed, and distances have the stream 1.
_ALTERNATING = ("bits", "cycles_per_bit")
_STREAM_NUMBERS = {"devices.distance": 1}


class Point(ABC):
    """Everything but the seed that decides a draw. It can be pickled, and sent to a worker.

    Attributes:
        place: Names it in messages. Empty without a sweep.
        kind: That of all its problems.
        is_format_1: Whether a study of format 1 can say it.
        format: That of its first problem, where that is drawn.
        features: Those that its problems are known to have.
    """

    place, kind = "", Problem.kind
    is_format_1 = False
    format = 1
    features: frozenset[str] = frozenset()

    @abstractmethod
    def draw(self, seed: int, draw: int) -> tuple[AnyProblem, int]:
        """A problem, and the seed for its strategies.

        Raises:
            InputError: No problem can be made. It names the point and the draw.
        """

    @abstractmethod
    def value_of(self, key: str) -> float | str:
        """A sweep key's value here, in SI units."""

    @abstractmethod
    def identity(self) -> str:
        """A hash of what decides its problems, the same however the units were written."""

    @abstractmethod
    def description(self) -> str:
        """Its problems, in a line."""

    def slots(self, draws: int) -> Sequence[int]:
        """The number under which each draw is stored."""
        return range(draws)

    def only(self, draws: Iterable[int]) -> "Point":
        """As much of it as a worker needs for these draws."""
        return self

    def place_of(self, draw: int) -> str:
        """Names a draw in messages."""
        return ", ".join(filter(None, (self.place, f"draw {draw}")))


def check_same_kind(first: str, other: str) -> None:
    """The rows of one study have the same columns, and the same sense."""
    if first != other:
        raise bad_input("a study cannot mix frames with problems of tasks. Make it two studies.")


@contextmanager
def without_notices() -> Iterator[None]:
    """What is implausible was said when the study was read, and need not be said for each draw."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        yield


class DrawnPoint(Point):
    """Problems from a recipe. Each field has its own stream, so it leaves the others alone."""

    def __init__(self, document: Mapping[str, Any], seed: int) -> None:
        """Read a study's family and sections, and try a draw."""
        self._recipe = recipe = read_recipe(document)
        self._family = family_name(document.get("family", "paper"))
        self._by_chance = {
            f"{section}.{key}": how
            for section in ("devices", "servers")
            for key, how in getattr(recipe, section).items()
            if section not in recipe.problem
            and isinstance(how, Distribution | Square | TimesLeastEnergy)
        }
        sample = self._sample(seed)
        self._devices, self._eta, self.format = len(sample.devices), sample.eta, sample.format
        self._identity = digest(
            setting_document(sample), recipe.tasks, self._by_chance, recipe.fading
        )
        self.features = sample.features
        self._description = _described(recipe, sample)

    def _sample(self, seed: int) -> Problem:
        """A problem that shows what is wrong with the point. If it can, its largest task alone."""
        tasks = self._recipe.tasks
        is_plain = tasks.keys() == {"count", *_ALTERNATING} and not self._recipe.fading
        if is_plain and all(isinstance(tasks[key], float | Uniform) for key in _ALTERNATING):
            largest = {key: [getattr(tasks[key], "high", tasks[key])] for key in _ALTERNATING}
            sample = self._recipe.changed(tasks={"count": 1, **largest}).draw(streams_of(seed, 0))
            scattered = {"devices.distance": NEARBY} if len(sample.devices) > 1 else {}
            self.is_format_1 = sample.format == 1 and self._by_chance in ({}, scattered)
            if self.is_format_1:
                return sample
        with at("draw 0"):
            sample = self._recipe.draw(streams_of(seed, 0), self._alternating(seed, 0)[0])
        warn_if_tasks_are_tiny(float(sample.bits.max()), float(sample.cycles.max()))
        return sample

    def draw(self, seed: int, draw: int) -> tuple[Problem, int]:
        """Points with the same distribution get the same tasks, and a larger count adds tasks."""
        sizes, its_seed = self._alternating(seed, draw)
        if self.is_format_1 and not self._by_chance:
            return _paper_problem(sizes, self._fixed_setting), its_seed
        with at(self.place_of(draw)), without_notices():
            if self.is_format_1:
                setting = self._recipe.setting(streams_of(seed, draw))
                return _paper_problem(sizes, setting), its_seed
            return self._recipe.draw(streams_of(seed, draw), sizes), its_seed

    def _alternating(self, seed: int, draw: int) -> tuple[dict[str, Floats], int]:
        tasks, sizes = self._recipe.tasks, {}
        numbers = np.random.default_rng([seed, draw]).random(2 * tasks["count"] + 1)
        for first, key in enumerate(_ALTERNATING, start=1):
            if isinstance(how := tasks.get(key), Uniform):
                sizes[key] = how.low + (how.high - how.low) * numbers[first::2]
            elif isinstance(how, float):
                sizes[key] = np.full(tasks["count"], how)
        return sizes, int(numbers[0] * 2**32)

    @cached_property
    def _fixed_setting(self) -> Setting:
        with without_notices():
            return self._recipe.setting(streams_of(0, 0))

    def __getstate__(self) -> dict[str, Any]:
        # Pickling would lose the read-only flags of a setting's arrays.
        return {key: value for key, value in vars(self).items() if key != "_fixed_setting"}

    def identity(self) -> str:
        """Covers a first draw's setting, and every field that is drawn."""
        return self._identity

    def description(self) -> str:
        """Its sizes, and its first draw's setting."""
        return ("" if self._family == "paper" else f"{self._family}: ") + self._description

    def value_of(self, key: str) -> float | str:
        """A field, or a parameter of its distribution."""
        recipe = self._recipe
        elsewhere = {
            "family": self._family,
            "problem.eta": self._eta,
            "problem.server_speed": recipe.servers.get("speed"),
            **{f"problem.{name}": recipe.tasks.get(name) for name in fields_for_all_tasks()},
            "tasks.per_device": recipe.tasks["count"] // self._devices,
            "devices.count": self._devices,
            **recipe.fading.cells(),
        }
        if key in elsewhere:
            return cell_value(elsewhere[key])
        section, name, *parts = key.split(".")
        value = getattr(recipe, section).get(name)
        return cell_value(getattr(value, parts[0]) if parts else value)


def streams_of(seed: int, draw: int) -> Streams:
    """The source of chance for each field of a draw."""
    return lambda key: np.random.default_rng(
        [seed, draw, _STREAM_NUMBERS.get(key) or zlib.crc32(key.encode())]
    )


def strategy_seed(seed: int, number: int) -> int:
    """For the strategies on one draw."""
    return int(np.random.default_rng([seed, number]).random() * 2**32)


def _paper_problem(sizes: Mapping[str, Floats], setting: Setting) -> Problem:
    """Its largest task has been checked, and checking each would take longer than a solve."""
    bits, per_bit = sizes["bits"], sizes["cycles_per_bit"]
    owners = dealt(len(bits), len(setting.devices))
    return Problem._of(Workload(bits, per_bit, bits * per_bit, owners), setting)


def _described(recipe: Recipe, sample: Problem) -> str:
    tasks = recipe.tasks
    work, unit = ("cycles", "cycles") if "cycles" in tasks else ("cycles_per_bit", "cycles/bit")
    divisible = tasks.get("divisible")
    budget = None if "devices" in recipe.problem else recipe.devices.get("energy_budget")
    unit_of_budget = "" if isinstance(budget, TimesLeastEnergy) else " J"
    parts = [
        f"{count_text(tasks['count'], 'task')} of {as_text(tasks['bits'])} bits and "
        f"{as_text(tasks[work])} {unit}",
        *(f"{key} {as_text(tasks[key])}" for key in ("result_bits", "after") if key in tasks),
        *["order kept"] * sample.keep_order,
        *["divisible" + f" by {as_text(divisible)}" * (divisible is not True)] * bool(divisible),
        count_text(len(sample.devices), "device"),
        *[f"energy_budget {as_text(budget)}{unit_of_budget}"] * (budget is not None),
        *recipe.fading.words(),
        f"server {readable(sample.server_speed, 'Hz')}"
        if len(sample.servers) == 1 and not isinstance(recipe.servers.get("speed"), Distribution)
        else count_text(len(sample.servers), "server"),
        f"η {sample.eta:g} s/J",
        *[f"sharing {sample.sharing}, delay {sample.delay}"] * (not sample.is_classic),
    ]
    return ", ".join(parts)
