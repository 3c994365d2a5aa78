"""Keeping to `max_devices`: a place on some server for each device that cannot do without."""

import numpy as np

from mecopt.models.arrays import Bools, Ints
from mecopt.models.problem import Problem
from mecopt.solvers.contract import clock


def limited_servers(problem: Problem) -> Bools:
    """Which servers more devices reach than they take."""
    reached = np.bincount(problem.links.server, minlength=len(problem.servers))
    limited: Bools = problem.capacity.max_devices < reached
    return limited


def reserved_links(problem: Problem, random: np.random.Generator) -> Ints | None:
    """A link for each device that must send and could be left out; None if they cannot fit."""
    links, devices, servers = problem.links, len(problem.devices), len(problem.servers)
    must_send = np.zeros(devices, dtype=bool)
    must_send[problem.device[problem.must_run]] = True
    must_send[problem.hardware.cpu_speed > 0] = False
    if not must_send.any():
        return np.empty(0, np.int64)
    must_send[links.device[~limited_servers(problem)[links.server]]] = False
    wanted = np.flatnonzero(must_send[links.device])
    if not len(wanted):
        return wanted
    with clock.paused():
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import maximum_flow

    # Numbering the nodes at random varies which of the matchings is found.
    nodes = random.permutation(devices + servers + 2)
    device, server, (source, sink) = np.split(nodes, [devices, devices + servers])
    tail, head = device[links.device[wanted]], server[links.server[wanted]]
    capacity = np.minimum(problem.capacity.max_devices, devices)
    # Older releases of SciPy take only 32-bit indices.
    sizes = np.concatenate((must_send, np.ones(len(wanted)), capacity)).astype(np.int32)
    tails = np.concatenate((np.full(devices, source), tail, server)).astype(np.int32)
    heads = np.concatenate((device, head, np.full(servers, sink))).astype(np.int32)
    found = maximum_flow(csr_array((sizes, (tails, heads)), (len(nodes),) * 2), source, sink)
    if found.flow_value < np.count_nonzero(must_send):
        return None
    taken: Ints = wanted[np.asarray(found.flow[tail, head]).ravel() > 0]
    return taken


def within_capacity(problem: Problem, place: Ints) -> bool:
    """Whether no server has more devices than it takes."""
    if "max-devices" not in problem.features:
        return True
    servers = problem.links.server[np.unique(place[place >= 0])]
    users = np.bincount(servers, minlength=len(problem.servers))
    return bool((users <= problem.capacity.max_devices).all())
