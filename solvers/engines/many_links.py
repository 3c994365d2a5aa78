"""Problems with more links than an engine could go through in the time, or hold in memory.

A search then keeps a few links for each device. That gives schedules, but no bound. Bounds come
from the problem with one server, which each device reaches by its best link.
"""

from dataclasses import replace

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.problem import Problem
from mecopt.models.problem.links import Links
from mecopt.models.problem.server import Capacity, Server
from mecopt.models.schedule.reach import pair_count
from mecopt.solvers.engines.core.capacity import reserved_links
from mecopt.solvers.engines.core.compiling import kernel

# Fixed estimates, so that a result does not depend on the machine's load.
_LINKS_A_SECOND, _FEW_LINKS, _MOST_LINKS = 100_000, 100_000, 2_000_000
_FEWEST_KEPT, _MOST_KEPT = 2, 8
# Trying a task on a link, where that stores nothing, takes about this share of a link's time.
_PAIR = {"queue": 0.05, "slices": 0.25}
# Finding and certifying a fraction takes this many times as long.
_SPLIT = 8


def has_many_links(problem: Problem) -> bool:
    """Whether going through them all takes a time that counts."""
    could_have = (
        len(problem.servers) > _FEWEST_KEPT and len(problem) * len(problem.servers) > _FEW_LINKS
    )
    return could_have and pair_count(problem) > _FEW_LINKS


def links_to_keep(problem: Problem, time_limit: float) -> int | None:
    """How many for each device; or None, if all can be kept."""
    if not has_many_links(problem):
        return None
    affordable = min(_LINKS_A_SECOND * time_limit, _MOST_LINKS)
    affordable = max(affordable / (_SPLIT if "divisible" in problem.features else 1), _FEW_LINKS)
    weight = (
        1.0
        if (problem.sharing, problem.delay) == ("slices", "makespan")
        else _PAIR[problem.sharing]
    )
    if max(len(problem.links), weight * pair_count(problem)) <= affordable:
        return None
    each = int(affordable / 4 / max(len(problem.devices), weight * len(problem)))
    if len(problem.devices) >= len(problem.servers):
        each = min(each, _MOST_KEPT)
    each = max(each, _FEWEST_KEPT)
    return each if each < np.diff(problem.links.start).max() else None


@kernel
def _choose(start: Ints, noise: Floats, rate: Floats, kept: Ints) -> None:
    """Fill each device's row with its strongest links. Each breaks ties from another link on."""
    most = kept.shape[1]
    for u in range(len(kept)):
        count, row = start[u + 1] - start[u], kept[u]
        link = start[u] + u * most % max(count, 1)
        for seen in range(count):
            at, weakness = min(seen, most), noise[link] - rate[link]
            while at > 0 and weakness < noise[row[at - 1]] - rate[row[at - 1]]:
                if at < most:
                    row[at] = row[at - 1]
                at -= 1
            if at < most:
                row[at] = link
            link = link + 1 if link + 1 < start[u + 1] else start[u]


def _strongest(links: Links, count: int) -> Ints:
    """A row for each device, with −1 where it has no more."""
    kept = np.full((len(links.start) - 1, count), -1, np.int64)
    _choose(links.start, links.noise, links.rate, kept)
    return kept


def _only(links: Links, kept: Ints, server: Ints) -> Links:
    device = links.device[kept]
    start = device.searchsorted(np.arange(len(links.start)))
    return Links(start, device, server, links.noise[kept], links.rate[kept], links.down_rate[kept])


def thinned(problem: Problem, count: int) -> Problem | None:
    """With each device's strongest links, and one that is taken in turn, to spread the load.

    None if `max_devices` leaves no room for the devices that must send.
    """
    links, reach = problem.links, np.diff(problem.links.start)
    in_turn = (links.start[:-1] + np.arange(len(reach)) % reach.clip(1))[reach > 0]
    needed: Ints | None = in_turn
    if (problem.capacity.max_devices < len(problem.devices)).any():
        needed = reserved_links(problem, np.random.default_rng(0))
    if needed is None:
        return None
    kept = np.unique(np.concatenate((_strongest(links, count - 1).ravel(), in_turn, needed)))
    kept = kept[kept >= 0]
    setting = replace(problem.setting, links=_only(links, kept, links.server[kept]))
    return Problem._of(problem.workload, setting)


def on_one_server(problem: Problem, speed: float) -> Problem:
    """With the least latency, the fastest downlinks, and room for every device."""
    servers = (Server(latency=float(problem.capacity.latency.min())).at_speed(speed),)
    kept = _strongest(problem.links, 1).ravel()
    links = _only(problem.links, kept[kept >= 0], np.zeros(np.count_nonzero(kept >= 0), np.int64))
    if "downlink" in problem.features:
        fastest = np.maximum.reduceat(problem.links.down_rate, problem.links.start[links.device])
        links = replace(links, down_rate=fastest)
    capacity = Capacity.of(servers, len(problem.devices))
    setting = replace(problem.setting, servers=servers, capacity=capacity, links=links)
    return Problem._of(problem.workload, setting)
