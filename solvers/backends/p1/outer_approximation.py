"""Outer approximation of P1's convex energies: tangent cuts, added where a solution needs them.

A solver can then treat a user's nonlinear rows as nonconvex, without having to branch on ours,
and a linear solver can take P1 at all. Tangents lie below the energy, so every bound holds.
"""

import math
from collections.abc import Container
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Model, Relation, Typical
from mecopt.models.formulations.joint.build import build_model
from mecopt.models.problem import Problem

# One of P1's rows: its component's name, and its index.
RowKey: TypeAlias = tuple[str, Any]

_AROUND = (0.0, *(sign * step for step in (5e-4, 2e-3, 8e-3, 3e-2) for sign in (-1, 1)))
_NEGLIGIBLE = 3e-8
_EXPORTED_TANGENTS = 40


def _sending_tangent(model: Model, name: str, j: int, noise: float, z: float) -> Relation:
    """K a (exp(w / a) − 1) ≥ K (e^z w − (z e^z − e^z + 1) a), with equality at w / a = z."""
    per_load = float(noise * math.exp(z))
    per_second = float(noise * (z * math.exp(z) - math.expm1(z)))
    tangent = per_load * model.load_sent[name, j] - per_second * model.send_time[name, j]
    return model.send_energy[name, j] >= tangent


def with_tangents(problem: Problem, *, relax: bool = False) -> Model:
    """The positional P1, with redundant linear rows under the energy of sending.

    A solver does not see that the perspective is convex, and without these it never closes its gap.
    """
    model, hardware = build_model(problem, relax=relax), problem.hardware
    # Far beyond the usual efficiency, a tangent would only add huge coefficients.
    top = np.minimum(hardware.max_efficiency, 3 * Typical.of(problem).efficiency)
    model.tangents = pyo.ConstraintList()
    for name, j in model.send_time:
        u = model.devices.ord(name) - 1
        for z in np.linspace(0, top[u], _EXPORTED_TANGENTS).tolist():
            model.tangents.add(_sending_tangent(model, name, j, hardware.noise_power[u], z))
    return model


def add_energy_lower_bounds(
    model: Model, block: Model, problem: Problem, stated: Container[RowKey]
) -> None:
    """No send costs less than K w. Left to find that out, SCIP chases ever slower sends."""
    block.least_energy = pyo.ConstraintList()
    for name, noise in zip(model.devices, problem.hardware.noise_power.tolist(), strict=True):
        for j in model.positions:
            if ("pays_for_sending", (name, j)) in stated:
                block.least_energy.add(
                    model.send_energy[name, j] >= noise * model.load_sent[name, j]
                )


class OuterApproximation:
    """Keeps its rows in `block`. The caller deactivates the rows that they stand in for.

    Only the energies that the model still has, `stated`, get any.
    """

    def __init__(
        self, model: Model, block: Model, problem: Problem, stated: Container[RowKey]
    ) -> None:
        self._model, self._hardware, self._stated = model, problem.hardware, stated
        self._rows = block.tangents = pyo.ConstraintList()
        self._points: set[tuple[str, int, float]] = set()
        typical = Typical.of(problem)
        for u, name in enumerate(model.devices):
            top = self._hardware.max_efficiency[u]
            for z in (0.0, *np.geomspace(typical.efficiency[u] / 20, top, 24)):
                self._cut_sending(u, z)
            if name in model.cpus:
                for share in np.geomspace(0.02, 1, 24):
                    self._cut_computing(u, share * self._hardware.cpu_speed[u])

    def _is_new(self, kind: str, u: int, where: float) -> bool:
        key = (kind, u, float(f"{where:.5g}"))
        is_new = key not in self._points
        self._points.add(key)
        return is_new

    def _cut_sending(self, u: int, z: float) -> bool:
        if not self._is_new("radio", u, z):
            return False
        m, name, noise = self._model, self._model.devices.at(u + 1), self._hardware.noise_power[u]
        positions = [j for j in m.positions if ("pays_for_sending", (name, j)) in self._stated]
        for j in positions:
            self._rows.add(_sending_tangent(m, name, j, noise, z))
        return bool(positions)

    def _cut_computing(self, u: int, speed: float) -> bool:
        """κ W³ / T² ≥ κ φ² (3 W − 2 φ T), with equality at W / T = φ."""
        m, name, speed = self._model, self._model.devices.at(u + 1), float(speed)
        if ("pays_for_computing", name) not in self._stated or not self._is_new("cpu", u, speed):
            return False
        per_cycle = float(self._hardware.capacitance[u]) * speed**2
        tangent = per_cycle * (3 * m.local_cycles[name] - 2 * speed * m.delay)
        self._rows.add(m.local_energy[name] >= tangent)
        return True

    def refine(self) -> bool:
        """Add tangents around the solution in the model. Returns whether it needed any."""
        m, hardware, added = self._model, self._hardware, []
        for u, name in enumerate(m.devices):
            for j in m.positions:
                load, time = m.load_sent[name, j].value, m.send_time[name, j].value
                sends = sum(m.assign[i, j].value for i in m.tasks_of[name])
                if (
                    sends
                    and min(load, time) > 0
                    and ("pays_for_sending", (name, j)) in self._stated
                ):
                    z = min(load / time, hardware.max_efficiency[u])
                    joules = hardware.noise_power[u] * time * math.expm1(z)
                    if m.send_energy[name, j].value < joules * (1 - _NEGLIGIBLE):
                        added += [self._cut_sending(u, z * (1 + step)) for step in _AROUND]
            cycles = m.local_cycles[name].value if name in m.cpus else 0
            if cycles > 0 and m.delay.value > 0:
                speed = cycles / m.delay.value
                joules = hardware.capacitance[u] * speed**2 * cycles
                if m.local_energy[name].value < joules * (1 - _NEGLIGIBLE):
                    added += [self._cut_computing(u, speed * (1 + step / 2)) for step in _AROUND]
        return any(added)
