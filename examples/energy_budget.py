"""The least delay within an energy budget: a new constraint and a new objective.

A device's `energy_budget` states the same with no model, and scales much further. A row of your own
can do what that cannot, such as limit the energy of all devices together.
"""

import pyomo.environ as pyo

import mecopt

problem = mecopt.Problem(bits=[800, 1500, 300, 1200], cycles_per_bit=[900, 300, 1400, 800])
budget = 18e-6  # J

model = mecopt.build_model(problem)
model.within_budget = pyo.Constraint(expr=model.energy <= budget)
model.objective.set_value(model.delay)

result = mecopt.solve_model(model)
print(f"{result.status}: {1e3 * result.delay:.4f} ms with {1e6 * result.energy:.4f} µJ")
