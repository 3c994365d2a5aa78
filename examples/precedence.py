"""One task needs the output of another. `after` says so, and no row of your own is needed."""

import mecopt

tasks = {"bits": [800, 1500, 300, 1200], "cycles_per_bit": [900, 300, 1400, 800]}

model = mecopt.build_model(mecopt.Problem(**tasks, after={"T3": ["T2"]}))
print(*(line for line in str(mecopt.Formulation(model)).splitlines() if "i → k" in line), sep="\n")

result = mecopt.solve_model(model)
independent = mecopt.solve(mecopt.Problem(**tasks))
print(" → ".join(task["name"] for task in result.to_dict()["tasks"]))
print(f"this costs {100 * (result.objective / independent.objective - 1):.1f} %")
