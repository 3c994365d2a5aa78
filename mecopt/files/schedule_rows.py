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
        local_frequencies: Of the split tasks' local parts.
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
    fractions: Floats
    local_frequencies: Floats

    @property
    def sent(self) -> Bools:
        """Whether each row's task goes to a server, whole or in part."""
        return ~self.local & ~self.dropped

    @property
    def split(self) -> Bools:
        """Whether it sends only a part."""
        return (self.fractions > 0) & (self.fractions < 1)

    def refuse(self, wrong: Bools, fault: str) -> None:
        """Name the first row that is wrong, if any is."""
        if wrong.any():
            raise bad_input(fault, self.place(int(wrong.argmax())))

    def with_fractions(self, fractions: Floats, is_open: Bools) -> "Rows":
        """With a column `sent_fraction`, which decides `local` where that was left open."""
        nothing = fractions == 0
        self.refuse(
            (fractions < 0) | (fractions > 1),
            'its sent_fraction is not from 0 to 1. Write a fraction like 0.4, or "40 %".',
        )
        for index in np.flatnonzero((fractions > 0) & ~self.sent)[:1].tolist():
            raise bad_input(
                f"its sent_fraction is {fractions[index]:.12g}, but it is local or dropped, and "
                "such a task sends nothing. Correct one.",
                self.place(index),
            )
        self.refuse(
            nothing & self.sent & ~is_open,
            "its sent_fraction is 0, but local is false. Correct one.",
        )
        return replace(self, local=self.local | (nothing & self.sent), fractions=fractions)

    def with_local_frequencies(self, own: Floats) -> "Rows":
        """With a column `local_frequency`, which is 0 or empty for a task with no local part."""
        self.refuse(
            (own > 0) & ~self.local & ~self.split,
            "it has a local_frequency, but is not local or split. Make it 0.",
        )
        given = self.local & ~np.isnan(own)
        differs = given & ~np.isnan(self.frequencies) & ~np.isclose(own, self.frequencies, 1e-9, 0)
        self.refuse(differs, "its frequency and its local_frequency differ. Empty one cell.")
        return replace(
            self,
            frequencies=np.where(given, own, self.frequencies),
            local_frequencies=np.where(self.split, own, np.nan),
        )


def schedule_of(problem: Problem, rows: Rows) -> Schedule:
    """The decisions in the rows. The evaluator checks them against the problem's limits."""
    turn = _by_position(rows)
    names = tasks.unique_names(rows.names, rows.place)
    task = tasks.indices(names, problem.names, "task", rows.place)
    rows.refuse(rows.local & rows.dropped, "it is both local and dropped. Keep one.")
    fractions, local_speeds = _splits(problem, rows, task)
    powers, servers = _powers(problem, rows, task), _servers(problem, rows, task)
    if fractions is not None and problem.sharing == "queue":
        rows = _without_server_speeds(problem, rows, task, servers)
    frequencies, speeds = _speeds(problem, rows, task)
    return Schedule(
        task[turn][rows.sent[turn]],
        powers,
        task[turn][(rows.local | rows.split)[turn]],
        frequencies,
        servers=servers,
        dropped=task[rows.dropped],
        shares=_shares(problem, rows, task),
        speeds=speeds,
        fractions=fractions,
        local_speeds=local_speeds,
    )


def _splits(problem: Problem, rows: Rows, task: Ints) -> tuple[Floats | None, Floats | None]:
    """Fractions and local speeds by task, if any task is split."""
    if not rows.split.any():
        return None, None
    rows.refuse(
        rows.split & ~problem.divisible[task],
        "its sent_fraction is neither 0 nor 1, and the task is not divisible. Correct it, or set "
        "divisible in the problem.",
    )
    rows.refuse(
        rows.split & (problem.hardware.cpu_speed[problem.device[task]] == 0),
        "it is split, but its device has no cpu_speed. Make its sent_fraction 1.",
    )
    rows.refuse(
        (rows.local_frequencies == 0) & (problem.cycles[task] > 0),
        "at a local_frequency of 0 it never ends. Raise it, or leave the cell empty.",
    )
    fractions, speeds = np.zeros((2, len(problem)))
    fractions[task] = np.where(rows.split, rows.fractions, rows.sent)
    speeds[task] = np.nan_to_num(rows.local_frequencies, posinf=np.inf)
    return fractions, None if np.isnan(rows.local_frequencies).all() else speeds


def _without_server_speeds(problem: Problem, rows: Rows, task: Ints, servers: Ints | None) -> Rows:
    """In a queue, a split task's `frequency` only repeats its server's speed."""
    links = problem.links
    first = np.append(links.server, 0)[links.start[problem.device[task]]]
    server = first if servers is None else np.where(servers[task] < 0, first, servers[task])
    is_full = np.isclose(rows.frequencies, problem.capacity.speed[server], 1e-9, 0)
    rows.refuse(
        rows.split & ~np.isnan(rows.frequencies) & ~is_full,
        "a split task's frequency is its server's, which in a queue runs at full speed. Empty the "
        'cell, and give the speed of the local part under "local_frequency".',
    )
    return replace(rows, frequencies=np.where(rows.split, np.nan, rows.frequencies))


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
