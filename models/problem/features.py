"""What a problem asks of a method, and the check that a method supports all of it.

The sets below are written out, so that a new feature is in none until somebody adds it.
"""

from collections.abc import Collection, Set
from typing import TYPE_CHECKING

from mecopt.models.errors import UnsupportedError, bad_input, quoted, unknown

if TYPE_CHECKING:
    from mecopt.models.problem import Problem

# The paper's problem, on any number of devices. The makespan has no use for weights.
FLOW_SHOP = frozenset({"makespan", "weights"})
CLASSIC = FLOW_SHOP | {"fdma", "local"}
MEASURES = frozenset({"makespan", "device-sum", "task-sum", "none"})
# What changes the energy of a send or a run, or its limits, and nothing else.
HARDWARE = frozenset({"fixed-rate", "min-power", "circuit-power", "idle-power", "min-cpu-speed"})
SERVERS = frozenset({"servers", "server-latency", "max-devices", "out-of-reach"})
GENERAL = CLASSIC | MEASURES | HARDWARE | SERVERS | {"arrivals", "deadlines", "drops", "slices"}


def refusal(problem: "Problem", supports: Set[str]) -> str | None:
    """Which of the problem's features are not among those supported, if any."""
    if problem.features <= supports:
        return None
    others = sorted(problem.features - supports)
    return f"it does not support the feature{'s' * (len(others) > 1)} " + (
        f"{', '.join(map(quoted, others))}."
    )


def require(problem: "Problem", supports: Set[str], method: str) -> None:
    """Raise `UnsupportedError` unless `method` supports every feature of the problem."""
    if reason := refusal(problem, supports):
        raise UnsupportedError(f"{method} cannot take this problem: {reason}")


def checked_features(names: Collection[str]) -> frozenset[str]:
    """Features that a user has named."""
    if isinstance(names, str):
        raise bad_input(f"must be a set of features, such as {{{quoted(names)}}}.", "supports")
    for name in sorted(set(names) - GENERAL, key=str):
        raise unknown("feature", name, sorted(GENERAL), "supports")
    return frozenset(names)
