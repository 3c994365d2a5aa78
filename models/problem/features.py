"""What a problem asks of a method, and the check that a method supports all of it.

The sets below are written out, so that a new feature is in none until somebody adds it.
"""

from collections.abc import Iterable, Set
from typing import Protocol

from mecopt.models.errors import UnsupportedError, bad_input, quoted, unknown
from mecopt.models.problem.fields import all_fields

# The paper's problem, on any number of devices. The makespan has no use for weights.
FLOW_SHOP = frozenset({"makespan", "weights"})
CLASSIC = FLOW_SHOP | {"fdma", "local"}
MEASURES = frozenset({"makespan", "device-sum", "task-sum", "none"})
# What changes the energy of a send or a run, or its limits, and nothing else.
HARDWARE = frozenset({"fixed-rate", "min-power", "circuit-power", "idle-power", "min-cpu-speed"})
SERVERS = frozenset({"servers", "server-latency", "max-devices", "out-of-reach"})
GENERAL = CLASSIC | MEASURES | HARDWARE | SERVERS | {"arrivals", "deadlines", "drops", "slices"}
WIDER = GENERAL | {"downlink", "task-graph", "kept-order"}
PARTIAL = WIDER | {"divisible", "energy-budget"}
# A `Frame` has this one, and none of the others.
FRAME = frozenset({"frame"})

# The features that no single row of the table has. `Setting.features` says when they are on.
_OTHER_KEYS = {
    **dict.fromkeys(MEASURES, ("delay",)),
    "servers": ("servers",),
    "frame": ("[frame]",),
    "out-of-reach": ("distance", "gain", "rate", "max_devices"),
}


class HasFeatures(Protocol):
    """A problem, as far as this module needs it."""

    @property
    def features(self) -> frozenset[str]:
        """What a method must support to take it."""


def keys_of(feature: str) -> tuple[str, ...]:
    """The keys that can switch a feature on."""
    names = (field.name for field in all_fields() if field.feature == feature)
    return tuple(dict.fromkeys(names)) or _OTHER_KEYS.get(feature, ())


def refusal(problem: HasFeatures, supports: Set[str]) -> str | None:
    """Which of the problem's features are not among those supported, if any."""
    if problem.features <= supports:
        return None
    others = sorted(problem.features - supports)
    listed = ", ".join(f"{quoted(each)} (set by {' or '.join(keys_of(each))})" for each in others)
    return f"it does not support the feature{'s' * (len(others) > 1)} {listed}."


def require(problem: HasFeatures, supports: Set[str], method: str) -> None:
    """Raise `UnsupportedError` unless `method` supports every feature of the problem."""
    if not problem.features <= supports:
        raise UnsupportedError(f"{method} cannot take this problem: {refusal(problem, supports)}")


def known_features() -> frozenset[str]:
    """Every feature that a problem can have."""
    return frozenset(_OTHER_KEYS).union(field.feature for field in all_fields() if field.feature)


def checked_features(names: Iterable[str]) -> frozenset[str]:
    """Features that a user has named."""
    if isinstance(names, str):
        raise bad_input(f'must be a set, such as {{"makespan"}}, not {quoted(names)}.', "supports")
    known, names = known_features(), list(names)
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise unknown("feature", name, sorted(known), "supports")
    return frozenset(names)
