"""The baseline that keeps nothing."""

import numpy as np

from mecopt.models.errors import quoted
from mecopt.models.frame import Frame
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.frames import with_best_times
from mecopt.solvers.engines.heuristics.baselines import any_kind


@by_kind(frame=lambda *_: None)
def _refusal(problem: Problem, _: Options) -> str | None:
    senders = np.unique(problem.device[problem.must_run])
    for u in senders[np.diff(problem.links.start)[senders] == 0][:1]:
        return f"device {quoted(problem.devices[u].name)} reaches no server."
    admitted = int(np.minimum(problem.capacity.max_devices, len(senders)).sum())
    if admitted < len(senders):
        return f"{len(senders):,} devices would send, and max_devices leaves room for {admitted:,}."
    return None


def _of_frame(frame: Frame, options: Options) -> Solution:
    return Solution(with_best_times(frame, np.ones(len(frame), bool)))


@any_kind("all-offload", refuses=_refusal)
@by_kind(frame=_of_frame)
def all_offload(problem: Problem, options: Options) -> Solution:
    """All work is sent, over its device's strongest link."""
    with clock.paused():
        from mecopt.solvers.engines.heuristics.baselines.constructive import send_all
        from mecopt.solvers.engines.heuristics.baselines.plan_trials import PlanTrials

    return PlanTrials(problem, options, splits=False).run(send_all)
