"""A model in AMPL's .nl format, which nearly every nonlinear solver reads."""

import io
import math

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from mecopt.models.errors import printable
from mecopt.models.formulations.algebra import Model, Typical
from mecopt.models.formulations.joint.build import build_model
from mecopt.models.problem import Problem
from mecopt.solvers.backends.scaled import ScaledCopy

_TANGENTS = 40


def with_tangents(problem: Problem) -> Model:
    """P1 of a problem of format 1, with redundant linear rows under the energy of sending.

    A solver does not see that the perspective is convex, and without these it never closes its gap.
    """
    model, radio = build_model(problem), problem.hardware
    # Far beyond the usual efficiency, a tangent would only add huge coefficients.
    top = np.minimum(radio.max_efficiency, 3 * Typical.of(problem).efficiency)
    model.tangents = pyo.ConstraintList()
    for u, j in model.send_time:
        k, load, time = model.devices.ord(u) - 1, model.load_sent[u, j], model.send_time[u, j]
        for z in np.linspace(0, top[k], _TANGENTS).tolist():
            slope = math.exp(z)
            under = slope * load + (math.expm1(z) - z * slope) * time
            model.tangents.add(model.send_energy[u, j] >= float(radio.noise_power[k]) * under)
    return model


def nl_files(model: Model) -> dict[str, str]:
    """The text of the .nl file, and of the .col file that names its variables.

    In SI units, a whole row can be smaller than a solver's tolerance. So variables and rows are
    scaled as for our own backends, and the objective alone keeps its unit.
    """
    copy, text = ScaledCopy(model), io.StringIO()
    flat, objective = copy.flat, copy.model.objective
    objective.expr = flat.objective.size * objective.expr
    written = NLWriter().write(copy.model, text, linear_presolve=False, scale_model=False)
    names = []
    for column in (x.index() for x in written.variables):
        size = flat.sizes[column]
        names.append(printable(flat.variables[column].name) + f"/{float(size)!r}" * (size != 1))
    return {".nl": text.getvalue(), ".col": "".join(f"{name}\n" for name in names)}
