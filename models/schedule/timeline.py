"""What the evaluator makes of a schedule."""

from dataclasses import dataclass

from mecopt.models.arrays import Floats, Ints
from mecopt.models.schedule.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Timeline:
    """What a schedule does. Arrays are by task index, in SI units.

    A local task has no send time, and runs on its device's CPU. A dropped task has only zeros.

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

    @property
    def finish(self) -> Floats:
        """When each task's result is on its device."""
        return self.run_end if self.return_time is None else self.run_end + self.return_time

    @property
    def net_objective(self) -> float:
        """The objective, less what every schedule pays for the time before the first arrival."""
        return self.objective if self._net is None else self._net
