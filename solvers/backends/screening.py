"""The check that a model passes before anything else reads it."""

from mecopt.models.formulations.algebra import Model
from mecopt.solvers.backends.flat import FlatModel, flatten


def screen(model: Model) -> FlatModel:
    """Refuse, by name, what is not a model and whatever in it no backend would carry.

    This is the backends' own reading of the model, so the two cannot disagree. It raises
    `InfeasibleError` for a row or a bound that is false whatever the free variables are.
    """
    return flatten(model)
