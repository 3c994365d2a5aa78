"""The families of random problems. Each is the paper's recipe, with a few fields changed."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

from mecopt.models.errors import bad_input, quoted
from mecopt.models.frame.families import FRAME_FAMILIES
from mecopt.models.problem.distributions import (
    Attainable,
    Layered,
    LogNormal,
    Poisson,
    Proportional,
    Spaced,
    Square,
    TimesLeastEnergy,
    Uniform,
)
from mecopt.models.problem.recipe import NEARBY, Recipe

PAPER_BITS = (0.0, 2000.0)
PAPER_CYCLES_PER_BIT = (0.0, 1595.0)

_STRETCH = Uniform(1.0, 1.2)
_FIVE_DEVICES = {"count": 5, "distance": NEARBY}
_THREE_SERVERS = {"count": 3, "speed": Spaced(400e6, 800e6)}


def _paper(n: int) -> Recipe:
    sizes = {"bits": Uniform(*PAPER_BITS), "cycles_per_bit": Uniform(*PAPER_CYCLES_PER_BIT)}
    return Recipe(tasks={"count": n, **sizes})


def _energy(n: int) -> Recipe:
    return _paper(n).changed(
        problem={"delay": "none"},
        devices=_FIVE_DEVICES,
        tasks={"deadline": Attainable(1.0, _STRETCH)},
    )


def _stream(n: int) -> Recipe:
    return _paper(n).changed(
        problem={"delay": "task-sum"},
        channel={"access": "fdma"},
        servers=_THREE_SERVERS,
        devices={"count": 10, "distance": NEARBY, "cpu_speed": 600e6, "capacitance": 2e-28},
        tasks={"arrival": Poisson(4000.0), "max_delay": Uniform(3e-3, 10e-3), "drop_penalty": 0.02},
    )


def _crowd(n: int) -> Recipe:
    return _paper(n).changed(
        channel={"access": "fdma", "bandwidth": 5e6},
        servers={"speed": 10e9},
        devices={"count": n, "distance": NEARBY, "cpu_speed": 600e6},
    )


def _cell(n: int) -> Recipe:
    return _paper(n).changed(
        problem={"sharing": "slices", "delay": "device-sum", "eta": 1.0},
        channel={"bandwidth": n * 1e6},
        servers={"name": "S1", "speed": n * 1.5e9},
        devices={"count": n, "distance": NEARBY, "cpu_speed": 1e9},
        tasks={"bits": Uniform(1e6, 5e6), "cycles": Uniform(0.5e9, 1.5e9)},
    )


def _cells(n: int, servers: float) -> Recipe:
    count = max(2, round(servers))
    speeds = Spaced(1.5e9 * n / count, 2.5e9 * n / count)
    return _cell(n).changed(servers={"count": count, "speed": speeds})


def _city(n: int) -> Recipe:
    town = Square(side=math.sqrt(2500 * n), reach=150.0, least=10.0)
    return _cells(n, n / 6.4).changed(devices={"distance": town})


def _downlink(n: int) -> Recipe:
    results = Proportional(Uniform(0.1, 1.0))
    return _paper(n).changed(devices={"down_rate": 1e6}, tasks={"result_bits": results})


def _workflow(n: int) -> Recipe:
    return replace(_paper(n), fixed_cpus=True).changed(
        problem={"eta": 0.0},
        servers={"name": "S1", "speed": 10e9},
        devices={"rate": 7e6, "down_rate": 7e6, "cpu_speed": 1e9},
        tasks={
            "bits": Uniform(40e3, 400e3),
            "cycles": Uniform(10e6, 100e6),
            "result_bits": Proportional(Uniform(0.1, 0.5)),
            "after": Layered(),
        },
    )


def _applications(n: int) -> Recipe:
    return _downlink(n).changed(
        problem={"delay": "device-sum"},
        channel={"access": "fdma"},
        servers={"speed": 5e9},
        devices=_FIVE_DEVICES | {"cpu_speed": 600e6, "capacitance": 2e-29, "down_rate": 4e6},
        tasks={"after": Layered()},
    )


def _partial_tdma(n: int) -> Recipe:
    return _paper(n).changed(
        problem={"delay": "none"},
        servers={"speed": 10e9},
        devices={"count": n, "distance": NEARBY, "cpu_speed": 600e6, "capacitance": 2e-29},
        tasks={"deadline": 4e-3 + n * 0.25e-3, "divisible": True},
    )


def _on_batteries(recipe: Recipe, factor: float) -> Recipe:
    budgets = {"energy_budget": TimesLeastEnergy(factor)}
    return recipe.changed(problem={"eta": 0.0}, devices=budgets)


FAMILIES: dict[str, Callable[[int], Recipe]] = {
    "paper": _paper,
    "fast-server": lambda n: _paper(n).changed(servers={"speed": 2e9}),
    "heavy-tails": lambda n: _paper(n).changed(tasks={"bits": LogNormal(1000.0, 1.5)}),
    "equal-cycles": lambda n: _paper(n).changed(tasks={"cycles_per_bit": 797.5}),
    "nearly-equal-cycles": lambda n: _paper(n).changed(tasks={"cycles_per_bit": Uniform(750, 850)}),
    "five-devices": lambda n: _paper(n).changed(devices={"count": 5}),
    "deadlines": lambda n: _paper(n).changed(tasks={"deadline": Attainable(0.5, _STRETCH)}),
    "energy": _energy,
    "arrivals": lambda n: _paper(n).changed(tasks={"arrival": Poisson(1000.0)}),
    "latency": lambda n: _paper(n).changed(problem={"delay": "task-sum"}, devices=_FIVE_DEVICES),
    "servers": lambda n: _paper(n).changed(servers=_THREE_SERVERS, devices=_FIVE_DEVICES),
    "stream": _stream,
    "crowd": _crowd,
    "cell": _cell,
    "cells": lambda n: _cells(n, math.sqrt(n) / 2),
    "city": _city,
    "downlink": _downlink,
    "workflow": _workflow,
    "workflow-kept": lambda n: _workflow(n).changed(problem={"keep_order": True}),
    "applications": _applications,
    "partial-cell": lambda n: _cell(n).changed(tasks={"divisible": True}),
    "partial-cells": lambda n: _cells(n, math.sqrt(n) / 2).changed(tasks={"divisible": True}),
    "partial-tdma": _partial_tdma,
    "battery": lambda n: _on_batteries(_paper(n).changed(devices=_FIVE_DEVICES), 1.5),
    "battery-cell": lambda n: _on_batteries(_cell(n), 2.0),
    "busy-cell": lambda n: _cell(math.ceil(n / 8)).changed(tasks={"count": n}),
}


def family_name(written: str) -> str:
    """Case is free, and a space may stand for a hyphen."""
    return "-".join(written.lower().split())


@functools.lru_cache(maxsize=64)
def recipe_of(family: str, count: int) -> Recipe:
    """A family's recipe for that many tasks."""
    if (name := family_name(family)) not in FAMILIES:
        known = ", ".join((*FAMILIES, *FRAME_FAMILIES))
        raise bad_input(f"unknown family {quoted(family)}. Choose from: {known}.")
    return FAMILIES[name](count)
