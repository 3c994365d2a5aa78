"""The baseline that sends nothing."""

from mecopt.models.errors import quoted
from mecopt.models.problem import Problem
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.heuristics.baselines import baseline


def _refusal(problem: Problem, _: Options) -> str | None:
    for u in problem.device[problem.hardware.cpu_speed[problem.device] == 0][:1]:
        return f"device {quoted(problem.devices[u].name)} has no CPU. Give it a cpu_speed."
    return None


@baseline("all-local", refuses=_refusal)
def all_local(problem: Problem, options: Options) -> Solution:
    """Every task runs on its own device."""
    with clock.paused():
        from mecopt.solvers.engines.heuristics.baselines.constructive import keep_all
        from mecopt.solvers.engines.heuristics.baselines.trials import Trials

    return Trials(problem, options).run(keep_all)
