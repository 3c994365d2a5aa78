"""One point of a study's sweep: a setting and a distribution, from which problems are drawn."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mecopt.files.documents import as_table
from mecopt.files.problem_file import DEVICE_KEYS, parse_setting, setting_document
from mecopt.models import generator, units
from mecopt.models.errors import at, bad_input, quoted
from mecopt.models.problem import Problem
from mecopt.models.setting import Device
from mecopt.models.tasks import MAX_DEVICES, MAX_TASKS

TASK_KEYS = ("count", "bits", "cycles_per_bit")
SHARED_DEVICE_KEYS = ("count", *(key for key in DEVICE_KEYS if key != "name"))

Range = tuple[float, float]


@dataclass(frozen=True)
class Point:
    """Everything but the seed that decides a draw.

    `setting` holds keywords for `Problem`. If it has no devices, `device_count` are drawn with
    `device_fields`.
    """

    setting: Mapping[str, Any]
    count: int
    bits: Range
    cycles_per_bit: Range
    device_count: int
    device_fields: Mapping[str, Any]

    @classmethod
    def parse(cls, document: Mapping[str, Any]) -> "Point":
        """Read a study's `problem`, `tasks` and `devices` tables."""
        with at("problem"):
            setting = parse_setting(as_table(document.get("problem", {})))
        with at("tasks"):
            tasks = as_table(document.get("tasks", {}), TASK_KEYS)
            count = units.whole_number(tasks.get("count", 20), "count", 1, MAX_TASKS)
            bits = _range(tasks, "bits", units.SIZE, generator.PAPER_BITS)
            work = _range(
                tasks, "cycles_per_bit", units.CYCLES_PER_BIT, generator.PAPER_CYCLES_PER_BIT
            )
        with at("devices"):
            fields = as_table(document.get("devices", {}), SHARED_DEVICE_KEYS)
            if fields and "devices" in setting:
                raise bad_input("[problem] lists devices too. Describe them in one place.")
            devices = units.whole_number(fields.pop("count", 1), "count", 1, MAX_DEVICES)
            in_si = vars(Device(**fields))
        point = cls(setting, count, bits, work, devices, {key: in_si[key] for key in fields})
        with at("problem"):
            sample = point.largest_task()
        return point._settled(sample)

    def _settled(self, sample: Problem) -> "Point":
        """Convert the setting once, so that a draw need not."""
        keys = ["eta", "server_speed", "channel"]
        keys += ["devices"] * ("devices" in self.setting or self.device_count == 1)
        setting = {key: getattr(sample, key) for key in keys}
        return replace(self, setting=setting)

    def _with_devices(self, seed: int, draw: int) -> Mapping[str, Any]:
        if "devices" in self.setting:
            return self.setting
        random = np.random.default_rng([seed, draw, 1])
        devices = generator.scattered_devices(self.device_count, random, **self.device_fields)
        return {**self.setting, "devices": devices}

    def largest_task(self) -> Problem:
        """A problem of one task, which shows whatever is wrong with the point."""
        return Problem([self.bits[1]], self.cycles_per_bit[1], device=0, **self._with_devices(0, 0))

    def identity(self) -> dict[str, Any]:
        """The point as plain data, the same however its units were written."""
        drawn = None if "devices" in self.setting else [self.device_count, self.device_fields]
        distribution = [self.count, self.bits, self.cycles_per_bit, drawn]
        return {"setting": setting_document(self.largest_task()), "distribution": distribution}

    def draw(self, seed: int, draw: int) -> tuple[Problem, int]:
        """A problem, and the seed for its strategies.

        Points with the same distribution get the same tasks, and a larger count only adds tasks.
        """
        numbers = np.random.default_rng([seed, draw]).random(2 * self.count + 1)
        (least, most), (lightest, heaviest) = self.bits, self.cycles_per_bit
        blank = self._blank if "devices" in self.setting else self._new_blank(seed, draw)
        problem = blank._with_tasks(
            least + (most - least) * numbers[1::2], lightest + (heaviest - lightest) * numbers[2::2]
        )
        return problem, int(numbers[0] * 2**32)

    def _new_blank(self, seed: int, draw: int) -> Problem:
        setting = self._with_devices(seed, draw)
        owners = generator.dealt(self.count, len(setting["devices"]))
        return Problem(np.zeros(self.count), np.zeros(self.count), device=owners, **setting)

    @cached_property
    def _blank(self) -> Problem:
        return self._new_blank(0, 0)

    def value_of(self, key: str) -> float | str:
        """A sweep key's value here, in SI units."""
        table, *path = key.split(".")
        value: Any
        if table == "tasks":
            value = getattr(self, path[0])
        elif table == "devices":
            value = self.device_count if path == ["count"] else self.device_fields[path[0]]
        else:
            value = (
                self.setting[path[0]] if len(path) == 1 else vars(self.setting[path[0]])[path[1]]
            )
        if isinstance(value, tuple):
            return (
                float(value[0]) if value[0] == value[1] else f"{value[0]:.12g} to {value[1]:.12g}"
            )
        return value if isinstance(value, str | int) else float(value)


def _range(table: Mapping[str, Any], key: str, kind: units.Kind, default: Range) -> Range:
    value = table.get(key, default)
    ends = value if isinstance(value, list | tuple) else [value, value]
    if len(ends) == 2:
        low, high = (units.quantity(end, kind, key, zero=True) for end in ends)
        if low <= high:
            return low, high
    raise bad_input(f"must be one value or a range [low, high], not {quoted(value)}.", key)
