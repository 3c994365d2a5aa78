"""What one task could do, if it had the hardware to itself."""

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.problem import Problem


def pair_count(problem: Problem) -> int:
    """Over tasks, how many servers each can reach."""
    return int(np.diff(problem.links.start)[problem.device].sum())


def fastest_sends(problem: Problem, task: int) -> tuple[Ints, Floats]:
    """The servers in its reach, and its send time to each at full power and its widest share."""
    hardware, links, owner = problem.hardware, problem.links, problem.device[task]
    mine = slice(links.start[owner], links.start[owner + 1])
    rates = links.rate[mine]
    if problem.devices[owner].rate is None:
        share = hardware.free_band if hardware.decides_share[owner] else hardware.share[owner]
        snr = hardware.max_power[owner] / (share * links.noise[mine])
        rates = share * problem.channel.bandwidth * np.log1p(snr) / np.log(2)
    return links.server[mine], problem.bits[task] / rates
