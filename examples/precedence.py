"""One task must run before another, because that one needs its output.

The order says that only because all tasks run on one server. With several servers or with local
execution, see "Precedence" in docs/formulations.md.
"""

import pyomo.environ as pyo

import mecopt

problem = mecopt.Problem(bits=[800, 1500, 300, 1200], cycles_per_bit=[900, 300, 1400, 800])

model = mecopt.build_model(problem)
model.t2_before_t3 = pyo.Constraint(expr=model.position["T2"] + 1 <= model.position["T3"])

result = mecopt.solve_model(model)
print(" → ".join(task["name"] for task in result.to_dict()["tasks"]))
print(f"this costs {100 * (result.objective / mecopt.solve(problem).objective - 1):.1f} %")
