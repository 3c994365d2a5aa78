"""Random problems, from the paper's distribution or from a family."""

import zlib
from typing import Any, Literal, overload

import numpy as np

from mecopt.models.errors import bad_input, no_meaning, quoted, unknown, warn
from mecopt.models.frame import AnyProblem, Frame
from mecopt.models.frame.families import FRAME_FAMILIES
from mecopt.models.frame.frame import check_frame_keywords
from mecopt.models.problem import Problem
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.device import Device
from mecopt.models.problem.distributions import Streams
from mecopt.models.problem.families import family_name, recipe_of
from mecopt.models.problem.fields import fields_of, read_server_speed
from mecopt.models.problem.problem import setting_keywords, task_keywords
from mecopt.models.problem.recipe import Recipe
from mecopt.models.problem.tasks import MAX_DEVICES, MAX_TASKS
from mecopt.models.quantities.units import Quantity, whole_number

# The keywords of `Problem` that are drawn, or that `generate` has a word of its own for.
_NOT_PASSED_ON = ("bits", "cycles_per_bit", "cycles", "devices")
# These follow one another in the seed's own stream, as stored draws have them.
_IN_TURN = ("tasks.bits", "tasks.cycles_per_bit", "tasks.cycles", "devices.distance")


class _Default(int):
    """A number that the caller did not give, so that a family may have its own."""


_ONE = _Default(1)


@overload
def generate(
    count: int, seed: int = ..., *, family: Literal["charged", "backlogs", "mixed"], **setting: Any
) -> Frame: ...


@overload
def generate(count: int, seed: int = ..., **setting: Any) -> Problem: ...


def generate(
    count: int,
    seed: int = 0,
    *,
    family: str | None = None,
    devices: int | list[Device] = _ONE,
    access: str | None = None,
    cpu_speed: Quantity | None = None,
    **setting: Any,
) -> AnyProblem:
    """Draw a problem. By default, d ~ U[0, 2000] bits and c ~ U[0, 1595] cycles per bit.

    Args:
        count: How many tasks, or a frame's devices.
        seed: In one family, the same seed gives the same sizes, whatever the other arguments.
        family: The name of a family, such as "stream" or "cell". Other arguments override it.
            "charged", "backlogs" and "mixed" give a `Frame`, and take its keywords.
        devices: A list of devices, or how many to make. In the paper's family one stands at
            100 m, and several at distances drawn from U[50, 150] m. Tasks are dealt in turn.
        access: "tdma" or "fdma".
        cpu_speed: Gives each device made here a CPU of this speed, in Hz.
        **setting: Keywords of `Problem`, but for the tasks' sizes and work. A `channel` replaces
            the whole of a family's.
    """
    if family is not None and (of_frames := FRAME_FAMILIES.get(family_name(family))):
        for key in ["devices"] * (devices is not _ONE) + ["access"] * (
            access not in (None, "tdma")
        ):
            raise no_meaning(key, Frame.kind, "The count is that of its devices, which take turns.")
        check_frame_keywords(setting, "generate")
        count = whole_number(count, "the number of devices", 1, MAX_DEVICES)
        changes = setting | ({} if cpu_speed is None else {"cpu_speed": cpu_speed})
        return of_frames(count).with_keywords(changes).draw(_streams(whole_number(seed, "seed")))
    count = whole_number(count, "the number of tasks", 1, MAX_TASKS)
    streams = _streams(whole_number(seed, "seed"))
    recipe = _with_setting(recipe_of("paper" if family is None else family, count), setting)
    if access is not None:
        if str(recipe.problem.get("sharing")).strip().lower() == "slices":
            raise bad_input("under slices, each device has its own lane. Leave it out.", "access")
        recipe = recipe.changed(channel={"access": access})
    if not isinstance(devices, list | tuple):
        fields: dict[str, Any] = {} if devices is _ONE else {"count": devices}
        fields |= {} if cpu_speed is None else {"cpu_speed": cpu_speed}
        return recipe.changed(devices=fields).draw(streams)
    if not devices:
        raise bad_input("the list is empty. Give at least one.", "devices")
    if cpu_speed is not None:
        fault = "it does not apply to a list of devices. Give each Device its own."
        if family is not None:
            raise bad_input(fault, "cpu_speed")
        warn(fault, "cpu_speed")
    return recipe.changed(problem={"devices": devices}).draw(streams)


def _streams(seed: int) -> Streams:
    shared = np.random.default_rng(seed)
    return lambda key: (
        shared if key in _IN_TURN else np.random.default_rng([seed, zlib.crc32(key.encode())])
    )


def _with_setting(recipe: Recipe, given: dict[str, Any]) -> Recipe:
    """Put each keyword of `Problem` into its section."""
    if not given:
        return recipe
    by_task = task_keywords()
    known = [key for key in (*setting_keywords(), *by_task) if key not in _NOT_PASSED_ON]
    for key in given.keys() - set(known):
        raise unknown("argument", key, known)
    unset = [key for key in ("channel", "servers", "device") if given.get(key) is None]
    given = {key: value for key, value in given.items() if key not in unset}
    channel, servers = given.get("channel"), {}
    if channel is not None and not isinstance(channel, Channel):
        raise bad_input(f"must be a mecopt.Channel, not {quoted(channel)}.", "channel")
    if "server_speed" in given:
        if "servers" in given or recipe.servers.get("count", 1) > 1:
            raise bad_input("give servers alone, each with its own speed.", "server_speed")
        servers = {"speed": read_server_speed(given["server_speed"])}
    return recipe.changed(
        problem={key: given[key] for key in (*fields_of("problem"), "servers") if key in given},
        channel={} if channel is None else vars(channel),
        servers=servers,
        tasks={key: given[key] for key in by_task if key in given},
    )
