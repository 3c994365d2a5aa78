"""A plugin whose note identifies the problem and the seed that it was given."""

import hashlib

import mecopt


@mecopt.strategy("fingerprint")
def fingerprint(problem, options):
    tasks = [problem.bits.tolist(), problem.cycles_per_bit.tolist(), problem.device.tolist()]
    distances = [float(device.distance) for device in problem.devices]
    note = hashlib.sha256(repr([tasks, distances, int(options.seed)]).encode()).hexdigest()[:16]
    return mecopt.Solution(mecopt.Schedule(range(len(problem)), problem.max_powers), stopped=note)
