"""The baseline that sends nothing."""

from mecopt.models.errors import quoted
from mecopt.models.frame import AnyProblem
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.heuristics.baselines import any_kind, trials_of


@by_kind(frame=lambda frame: [frame.names[u] for u in (frame.cpu_speed == 0).nonzero()[0][:1]])
def _first_without_cpu(problem: Problem) -> list[str]:
    owners = problem.device[problem.hardware.cpu_speed[problem.device] == 0]
    return [problem.devices[u].name for u in owners[:1]]


def _refusal(problem: AnyProblem, _: Options) -> str | None:
    for name in _first_without_cpu(problem):
        return f"device {quoted(name)} has no CPU. Give it a cpu_speed."
    return None


@any_kind("all-local", refuses=_refusal)
def all_local(problem: AnyProblem, options: Options) -> Solution:
    """All work runs on its own device."""
    with clock.paused():
        from mecopt.solvers.engines.heuristics.baselines.constructive import keep_all

    return trials_of(problem, options).run(keep_all)
