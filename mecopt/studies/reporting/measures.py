"""What a study's figures can show, and what each is to be called for the study's problems."""

from collections.abc import Set
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Measure:
    """One column of the results.

    Attributes:
        name: Starts its files' names, and is its key in [figures].
        meaning: For a caption.
        is_total: Whether it covers all devices, so that a count may divide it.
        is_share: Whether it ends at 100 %.
        is_distance: Whether it is measured from the bound, so that 0 is usual.
    """

    name: str
    column: str
    words: str
    unit: str
    meaning: str = ""
    is_total: bool = False
    is_share: bool = False
    is_distance: bool = False

    @property
    def csv_unit(self) -> str:
        """For the end of a header."""
        return {"%": "fraction", "": "value"}.get(self.unit, self.unit.partition(" ")[0])


_BOUND = "the best proven bound on each draw"
OBJECTIVE = Measure("objective", "objective", "Mean objective", "s", is_total=True)
DELAY = Measure("delay", "delay", "Mean delay", "s", is_total=True)
ENERGY = Measure("energy", "energy", "Mean energy", "J", is_total=True)
GAP = Measure(
    "gap",
    "gap_to_best_bound",
    "Mean gap to the bound",
    "%",
    f"The gap is 1 − bound / objective, for {_BOUND}.",
    is_share=True,
    is_distance=True,
)
EXCESS = Measure(
    "excess",
    "excess",
    "Mean excess over the bound",
    "%",
    f"The excess is objective / bound − 1, for {_BOUND}.",
    is_distance=True,
)
OFFLOADED = Measure(
    "offloaded",
    "offloaded",
    "Share offloaded",
    "%",
    "The share is the mean fraction of a task that is sent.",
    is_share=True,
)
DROPPED = Measure("dropped", "dropped", "Tasks dropped", "%", is_share=True)
CHARGING = Measure("charging", "charging_time", "Mean charging time", "s")
TIME = Measure("time", "seconds", "Mean time to solve", "s")
_SHORT = f"is 1 − objective / bound, for {_BOUND}."
# By the kind of problem. The objective comes first.
MEASURES = {
    "tasks": (OBJECTIVE, DELAY, ENERGY, GAP, EXCESS, OFFLOADED, DROPPED, TIME),
    "frame": (
        replace(
            OBJECTIVE,
            unit="",
            meaning="The objective is the weighted bits, less η times the energy.",
        ),
        Measure("bits", "bits", "Mean work done", "bit as given", is_total=True),
        ENERGY,
        replace(GAP, meaning=f"The gap {_SHORT}"),
        replace(
            EXCESS,
            words="Mean shortfall from the bound",
            meaning=f"The shortfall {_SHORT}",
            is_share=True,
        ),
        replace(OFFLOADED, words="Share of bits offloaded", meaning=""),
        *(CHARGING, TIME),
    ),
}

# By measure of delay: words for an axis, and for a caption.
_DELAYS = {
    "makespan": ("Mean delay", "the time until the last task ends"),
    "device-sum": (
        "Sum of device delays",
        "the weighted sum over all devices of the time until each one's last task ends",
    ),
    "task-sum": (
        "Sum of task delays",
        "the weighted sum over all tasks that run of the time from arrival to finish",
    ),
}
_PER_COUNT = {("device-sum", "device"), ("task-sum", "task")}


def worded(
    measure: Measure, delays: Set[str], *, per: str, has_devices: bool, has_penalties: bool
) -> Measure:
    """With words and a unit that are true of these problems.

    Args:
        measure: Of either kind of problem.
        delays: The problems' measures of delay. Empty if they are unknown, or have none.
        per: What the totals are divided by, if anything.
        has_devices: Whether some problem has several.
        has_penalties: Whether some task is dropped.
    """
    words, unit, meaning = measure.words, measure.unit, measure.meaning
    delay = next(iter(delays)) if len(delays) == 1 else ""
    axis, told = _DELAYS.get(delay, ("Mean delay", ""))
    penalties = ", plus the penalties for dropped tasks" * has_penalties
    if measure is DELAY:
        words, meaning = axis, told and f"The delay is {told}."
        meaning = meaning or "The problems differ in their measure of delay." * (len(delays) > 1)
        if per and told:
            words = (
                "Delay" if (delay, per) in _PER_COUNT else words.replace("Mean delay", "Makespan")
            )
    elif measure is OBJECTIVE and delay == "none":
        words, unit = "Weighted energy" + " and penalties" * has_penalties, ""
        meaning = f"The objective is η times the devices' energy{penalties}."
    elif measure is OBJECTIVE and told:
        meaning = f"The objective is {told}, plus η times the devices' energy{penalties}."
    elif measure is ENERGY and has_devices and not per:
        words = "Energy of all devices"
    if per and measure.is_total:
        words = f"{words.removeprefix('Mean ').capitalize()} per {per}"
        meaning = f"{meaning} Each draw's value is divided by its number of {per}s.".lstrip()
    return replace(measure, words=words, unit=unit, meaning=meaning)
