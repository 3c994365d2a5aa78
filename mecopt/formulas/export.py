"""A model for other solvers: in AMPL's .nl format, or if it is linear as .lp or .mps."""

import io
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from mecopt.formulas.linear_files import LinearFile, check_linear, over_unit
from mecopt.models.errors import UnsupportedError, quoted, warn
from mecopt.models.formulations.algebra import Model
from mecopt.models.formulations.general.horizon import Data
from mecopt.solvers.backends.feasibility.violations import big_ms, finest_sizes
from mecopt.solvers.backends.p1.precision import check_model_resolvable
from mecopt.solvers.backends.reading.standard_form import StandardForm
from mecopt.solvers.backends.scaling.scaled_copy import ScaledCopy
from mecopt.solvers.backends.scaling.typical_sizes import with_typical_sizes

# Solvers meet a row to about 1e-6 of its largest number.
_AT_RISK, _LOST = 1e5, 1e7


def nl_files(model: Model) -> dict[str, str]:
    """The text of the .nl file, and of the .col file that names its variables.

    In SI units, a whole row can be smaller than a solver's tolerance. So variables and rows are
    scaled as for our own backends, and the objective alone keeps its unit.
    """
    with _early_clock_kept(model):
        form = with_typical_sizes(model)
    _check_precision(model, form)
    copy, text = ScaledCopy(form), io.StringIO()
    objective = copy.model.objective
    objective.expr = form.objective.size * objective.expr + form.offset
    if not form.variables:
        # The format has no way to say that there are none.
        copy.model.one = pyo.Var(bounds=(1, 1))
        copy.model.is_one = pyo.Constraint(expr=copy.model.one == 1)
    written = NLWriter().write(copy.model, text, linear_presolve=False, scale_model=False)
    names = [over_unit(form, x.index()) for x in written.variables if form.variables]
    return {".nl": text.getvalue(), ".col": "".join(f"{name}\n" for name in names or ["one"])}


def linear_files(model: Model, suffix: str) -> tuple[str, str]:
    """The text of the .lp or .mps file, scaled as an .nl file is, and of its .col file."""
    with _early_clock_kept(model):
        form = with_typical_sizes(model)
    check_linear(form, suffix)
    _check_precision(model, form)
    # This refuses a coefficient that solvers would read as zero.
    ScaledCopy(form)
    file = LinearFile(form)
    return file.lp() if suffix == ".lp" else file.mps(), file.col()


@contextmanager
def _early_clock_kept(model: Model) -> Iterator[None]:
    """Times on the clock keep their columns, unless it is late enough to spoil the rest."""
    definitions = model.component("defined_by")
    with ExitStack() as undo:
        if isinstance(getattr(model, "limits", None), Data) and definitions is not None:
            span = max(task.latest for task in model.limits.elapsed.values())
            if definitions.active and model.limits.origin <= span:
                definitions.deactivate()
                undo.callback(definitions.activate)
        yield


def _check_precision(model: Model, form: StandardForm) -> None:
    """Nothing checks another solver's point, so what its tolerances would lose is named here."""
    check_model_resolvable(model)
    faults = [
        (ratio, row.source.name, f"gives {quoted(integer.name)} a coefficient that is")
        for ratio, row, integer in big_ms(form)
    ]
    faults += [
        (size / finest, variable.name, "has a limit, and solvers' unit for it is")
        for variable, size, finest in zip(
            form.variables, form.sizes, finest_sizes(form), strict=True
        )
    ]
    ratio, name, fault = max(faults, default=(0.0, "", ""))
    message = (
        f"{quoted(name)} {fault} {ratio:.0e} times what must be resolved. A solver's tolerances "
        "may then give another optimum. Lower any big M, and give variables a scaling_factor."
    )
    if ratio >= _LOST:
        raise UnsupportedError(message)
    if ratio >= _AT_RISK:
        warn(message)
