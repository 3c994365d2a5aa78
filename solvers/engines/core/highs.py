"""HiGHS, for the engines that take a bound from a small linear or mixed-integer program."""

import math
from typing import Any

import highspy

from mecopt.solvers.contract.options import Options

# The engines have good schedules of their own, so its costlier heuristics only take time.
_OPTIONS = {
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_STOPS = ("kTimeLimit", "kInterrupt", "kSolutionLimit")


def new_highs() -> Any:
    """An empty program that prints nothing."""
    highs: Any = highspy.Highs()
    highs.silent()
    for key, value in _OPTIONS.items():
        highs.setOptionValue(key, value)
    return highs


def bound_of(highs: Any, options: Options, seconds: float) -> float | None:
    """Minimize for so long. Returns a bound, to within its tolerances, if it has one."""

    def check(event: Any) -> None:
        if options.should_stop():
            event.interrupt()

    is_mixed = any(kind.value for kind in highs.getLp().integrality_)
    # For a linear program, its clock runs on from one solve to the next.
    highs.setOptionValue("time_limit", seconds + (0.0 if is_mixed else highs.getRunTime()))
    highs.cbMipInterrupt += check
    highs.run()
    highs.cbMipInterrupt -= check
    status, info = highs.getModelStatus().name, highs.getInfo()
    if status != "kOptimal" and not (is_mixed and status in _STOPS):
        return None
    bound = float(info.mip_dual_bound if is_mixed else info.objective_function_value)
    return bound if math.isfinite(bound) else None
