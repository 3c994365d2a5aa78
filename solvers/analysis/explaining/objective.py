"""What a schedule pays for, and what better powers would save."""

from mecopt.solvers.analysis.explaining.trials import Trials
from mecopt.solvers.analysis.explaining.wording import amount, joined, kept
from mecopt.solvers.contract.result import Result

_MEASURES = {
    "makespan": "the makespan",
    "device-sum": "the devices' summed delays",
    "task-sum": "the tasks' summed delays",
}


def parts_paid(result: Result) -> str:
    """What the objective is made of."""
    problem, line = result.problem, result.timeline
    parts = {
        _MEASURES.get(problem.delay, ""): line.delay,
        # Not a dot product, which for many tasks would wake the threads of BLAS.
        "energy": float((problem.hardware.eta[problem.device] * line.task_energy).sum()),
        "dropped tasks": line.penalty,
    }
    shown = [f"{amount(cost, line.objective)} for {name}" for name, cost in parts.items() if cost]
    return f"This schedule pays {joined(shown)}." if shown else "This schedule costs nothing."


def untuned_powers(result: Result, trials: Trials) -> str:
    """What the best powers for the same places and order would save, if anything."""
    if trials.is_tuned:
        return ""
    problem, objective = result.problem, result.timeline.net_objective
    decisions = ["powers"]
    if problem.features & {"local", "slices"}:
        decisions.append("speeds")
    if problem.hardware.decides_share.any():
        decisions.append("shares")
    if result.timeline.is_split.any():
        decisions.append("fractions")
    better = "the best that were found" if trials.is_local else "the best"
    return (
        f"These {joined(decisions)} are not the best for {kept(problem)}. With {better}, the "
        f"objective would fall by {amount(objective - trials.objective, objective)}; the "
        "bottleneck and the gains are stated for those."
    )
