"""The baseline that keeps nothing."""

import numpy as np

from mecopt.models.errors import quoted
from mecopt.models.problem import Problem
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.heuristics.baselines import baseline


def _refusal(problem: Problem, _: Options) -> str | None:
    senders = np.unique(problem.device[problem.must_run])
    for u in senders[np.diff(problem.links.start)[senders] == 0][:1]:
        return f"device {quoted(problem.devices[u].name)} reaches no server."
    admitted = int(np.minimum(problem.capacity.max_devices, len(senders)).sum())
    if admitted < len(senders):
        return f"{len(senders):,} devices would send, and max_devices leaves room for {admitted:,}."
    return None


@baseline("all-offload", refuses=_refusal)
def all_offload(problem: Problem, options: Options) -> Solution:
    """Every task is sent, over its device's strongest link."""
    with clock.paused():
        from mecopt.solvers.engines.heuristics.baselines.constructive import send_all
        from mecopt.solvers.engines.heuristics.baselines.trials import Trials

    return Trials(problem, options, splits=False).run(send_all)
