"""What the evaluator makes of a schedule."""

from dataclasses import dataclass

import numpy as np

from mecopt.models.arrays import Bools, Floats, Ints
from mecopt.models.schedule.schedule import Schedule


@dataclass(frozen=True, eq=False)
class LocalRuns:
    """Runs on the devices' CPUs. Arrays are by task index, with 0 for a task that has none."""

    time: Floats
    end: Floats
    speed: Floats


@dataclass(frozen=True, eq=False)
class Timeline:
    """What a schedule does. Arrays are by task index, in SI units.

    A local task has no send time, and runs on its device's CPU. A dropped task has only zeros.
    A split task's run is that on its server, and the rest is in `local_parts`.

    Attributes:
        delay: The problem's measure of delay.
        frequencies: By device, its local cycles over their time.
        makespan: The latest finish.
        penalty: For the dropped tasks.
        servers: Each task's server; −1 unless it is sent.
        speeds: The frequency of each task's CPU, server or slice.
        shares: By device, its fraction of the band.
        schedule: What was played.
        return_time: How long each result takes to come back. None if no task has one.
        local_parts: None if no task is split.
        elapsed: The same with its times counted from the first arrival, unless that is at 0.
    """

    objective: float
    delay: float
    energy: float
    send_time: Floats
    send_end: Floats
    run_time: Floats
    run_end: Floats
    task_energy: Floats
    frequencies: Floats
    makespan: float
    penalty: float
    servers: Ints
    speeds: Floats
    shares: Floats
    schedule: Schedule
    elapsed: "Timeline | None" = None
    _net: float | None = None
    return_time: Floats | None = None
    local_parts: LocalRuns | None = None

    @property
    def fractions(self) -> Floats:
        """How much of each task is sent."""
        given = self.schedule.fractions
        return (self.servers >= 0).astype(np.float64) if given is None else given

    @property
    def is_split(self) -> Bools:
        """Which tasks are sent only in part."""
        return (self.fractions > 0) & (self.fractions < 1)

    @property
    def local_runs(self) -> LocalRuns:
        """Those of the local tasks and of the split ones together."""
        own = np.array([self.run_time, self.run_end, self.speeds]) * (self.servers < 0)
        if (parts := self.local_parts) is not None:
            own += np.array([parts.time, parts.end, parts.speed])
        return LocalRuns(*own)

    @property
    def return_end(self) -> Floats:
        """When each task's run has ended, and any result of it has come back."""
        return self.run_end if self.return_time is None else self.run_end + self.return_time

    @property
    def finish(self) -> Floats:
        """When each task's whole result is on its device."""
        parts = self.local_parts
        return self.return_end if parts is None else np.maximum(self.return_end, parts.end)

    @property
    def net_objective(self) -> float:
        """The objective, less what every schedule pays for the time before the first arrival."""
        return self.objective if self._net is None else self._net
