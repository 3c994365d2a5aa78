"""A deadline for each task. A position's deadline is that of the task which takes it."""

import mecopt

problem = mecopt.Problem(bits=[800, 1500, 300, 1200], cycles_per_bit=[900, 300, 1400, 800])
deadline = {"T1": 3.2e-3, "T2": 0.9e-3, "T3": 3.2e-3, "T4": 2.4e-3}  # s

model = mecopt.build_model(problem)


@model.Constraint(model.positions)
def meets_deadline(m, j):
    return m.finish[j] <= sum(deadline[i] * m.assign[i, j] for i in m.tasks)


result = mecopt.solve_model(model)
for task in result.to_dict()["tasks"]:
    name, end = task["name"], task["run_end"]
    print(f"{name} ends at {1e3 * end:.4f} ms, by {1e3 * deadline[name]:g} ms")
