"""Whether a general solver's tolerances can resolve a model's numbers."""

from mecopt.models.formulations.algebra import Model
from mecopt.models.formulations.general.build import build_general
from mecopt.models.formulations.general.horizon import Data
from mecopt.models.formulations.general.scales import check_resolvable


def resolvable_model(data: Data, *, relax: bool = False) -> Model:
    """The model, unless its numbers lie too far apart for a general solver."""
    check_resolvable(data)
    return build_general(data, relax=relax)
