"""A schedule from its rows, one for each task, wherever they were read."""

from dataclasses import dataclass, replace

import numpy as np

from mecopt.models.arrays import Bools, Floats, Ints
from mecopt.models.errors import bad_input, quoted
from mecopt.models.problem import Problem, tasks
from mecopt.models.schedule import Schedule


@dataclass(frozen=True)
class Rows:
    """Columns in SI units. An empty cell is NaN, or "" for a server.

    Attributes:
        positions: None if the rows are in order.
        place: Where each row is, for messages.
    """

    names: list[str]
    powers: Floats
    local: Bools
    dropped: Bools
    servers: list[str]
    frequencies: Floats
    shares: Floats
    positions: Floats | None
    place: tasks.TaskPlace

    @property
    def sent(self) -> Bools:
        """Whether each row's task goes to a server."""
        return ~self.local & ~self.dropped

    def refuse(self, wrong: Bools, fault: str) -> None:
        """Name the first row that is wrong, if any is."""
        if wrong.any():
            raise bad_input(fault, self.place(int(wrong.argmax())))

    def with_fractions(self, fractions: Floats, is_open: Bools) -> "Rows":
        """With a column `sent_fraction`, which decides `local` where that was left open."""
        whole, nothing = fractions == 1, fractions == 0
        self.refuse(
            ~(whole | nothing | np.isnan(fractions)),
            "its sent_fraction is neither 0 nor 1, and a task cannot be split. Correct it.",
        )
        self.refuse(
            whole & ~self.sent, "its sent_fraction is 1, but it is local or dropped. Correct one."
        )
        self.refuse(
            nothing & self.sent & ~is_open,
            "its sent_fraction is 0, but local is false. Correct one.",
        )
        return replace(self, local=self.local | (nothing & self.sent))

    def with_local_frequencies(self, own: Floats) -> "Rows":
        """With a column `local_frequency`, which is 0 or empty for a task that is not local."""
        self.refuse(
            (own > 0) & ~self.local, "it has a local_frequency, but is not local. Make it 0."
        )
        given = self.local & ~np.isnan(own)
        differs = given & ~np.isnan(self.frequencies) & ~np.isclose(own, self.frequencies, 1e-9, 0)
        self.refuse(differs, "its frequency and its local_frequency differ. Empty one cell.")
        return replace(self, frequencies=np.where(given, own, self.frequencies))


def schedule_of(problem: Problem, rows: Rows) -> Schedule:
    """The decisions in the rows. The evaluator checks them against the problem's limits."""
    turn = _by_position(rows)
    names = tasks.unique_names(rows.names, rows.place)
    task = tasks.indices(names, problem.names, "task", rows.place)
    rows.refuse(rows.local & rows.dropped, "it is both local and dropped. Keep one.")
    powers = _powers(problem, rows, task)
    frequencies, speeds = _speeds(problem, rows, task)
    return Schedule(
        task[turn][rows.sent[turn]],
        powers,
        task[turn][rows.local[turn]],
        frequencies,
        servers=_servers(problem, rows, task),
        dropped=task[rows.dropped],
        shares=_shares(problem, rows, task),
        speeds=speeds,
    )


def _by_position(rows: Rows) -> Ints | slice:
    if rows.positions is None:
        return slice(None)
    seen = set()
    for index in np.flatnonzero(rows.sent).tolist():
        if np.isnan(position := rows.positions[index]) or position in seen:
            fault = "its position is empty or repeated. Give each its own."
            raise bad_input(fault, rows.place(index))
        seen.add(position)
    return rows.positions.argsort(kind="stable")


def _powers(problem: Problem, rows: Rows, task: Ints) -> Floats:
    """A power that is fixed may be left empty."""
    floor, top = problem.hardware.min_power[problem.device[task]], problem.max_powers[task]
    given = np.where(np.isnan(rows.powers) & (floor >= top * (1 - 1e-12)), top, rows.powers)
    rows.refuse(np.isnan(given) & rows.sent, "its power is empty. Fill it in.")
    powers = np.zeros(len(problem))
    powers[task[rows.sent]] = given[rows.sent]
    return powers


def _speeds(problem: Problem, rows: Rows, task: Ints) -> tuple[Floats | None, Floats | None]:
    """Frequencies by device where format 1 can say it so, and otherwise speeds by task."""
    running = rows.local if problem.format == 1 else ~rows.dropped
    given = running & ~np.isnan(rows.frequencies)
    if not given.any():
        return None, None
    if problem.format == 1:
        rows.refuse(running & ~given, "its frequency is empty. Give all local tasks one, or none.")
        owner, own = problem.device[task[given]], rows.frequencies[given]
        by_device = np.zeros(len(problem.devices))
        by_device[owner] = own
        if (by_device[owner] == own).all():
            return by_device, None
    # To a schedule, a speed of 0 is one that was left open.
    stalled = given & (rows.frequencies == 0) & (problem.cycles[task] > 0)
    rows.refuse(stalled, "at a frequency of 0 it never ends. Raise it, or leave the cell empty.")
    speeds = np.zeros(len(problem))
    speeds[task[given]] = rows.frequencies[given]
    return None, speeds


def _servers(problem: Problem, rows: Rows, task: Ints) -> Ints | None:
    named = np.fromiter(map(bool, rows.servers), bool, len(task))
    rows.refuse(named & ~rows.sent, "it has a server, but is local or dropped. Empty one cell.")
    in_reach = np.diff(problem.links.start)[problem.device[task]]
    rows.refuse(
        rows.sent & ~named & (in_reach > 1),
        'its device reaches several servers. Name one under "server", or mark it local or dropped.',
    )
    if not named.any():
        return None
    where, servers = np.flatnonzero(named).tolist(), np.full(len(problem), -1)
    servers[task[named]] = tasks.indices(
        [rows.servers[index] for index in where],
        [server.name for server in problem.servers],
        "server",
        lambda j: rows.place(where[j]),
    )
    return servers


def _shares(problem: Problem, rows: Rows, task: Ints) -> Floats | None:
    """Any of a device's rows may give its share."""
    given = ~np.isnan(rows.shares) & (rows.sent | (rows.shares != 0))
    if not given.any():
        return None
    owner, shares = problem.device[task], np.zeros(len(problem.devices))
    shares[owner[given]] = rows.shares[given]
    for index in np.flatnonzero(given & (shares[owner] != rows.shares))[:1].tolist():
        name = quoted(problem.devices[owner[index]].name)
        fault = f"another row gives the device {name} another share. A device has one."
        raise bad_input(fault, rows.place(index))
    return shares
