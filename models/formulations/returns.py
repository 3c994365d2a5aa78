"""A task's return, as the rows of the big-M P1 and P3 read it: 0 where a model has none."""

from mecopt.models.formulations.algebra import Expression, Model


def return_time(model: Model, task: int | str) -> Expression:
    """δ_i. The task's run ends at C_i − δ_i."""
    times = getattr(model, "return_time", {})
    return times[task] if task in times else 0  # noqa: SIM401


def meaning_of_finish(model: Model) -> str:
    """What C_i stands for."""
    if hasattr(model, "split") or len(getattr(model, "on_cpu", ())) > len(model.local):
        return "when its whole result is on the device"
    return (
        "when the result is on the device" if hasattr(model, "return_time") else "when the run ends"
    )


def return_energy(model: Model, task: int | str) -> Expression:
    """e_i^return."""
    energies = getattr(model, "return_energy", {})
    return energies[task] if task in energies else 0  # noqa: SIM401
