"""The peer for task graphs: CP-SAT, for one device and one server at fixed speeds.

It runs in a process of its own, as OR-Tools and highspy each bring their own HiGHS. It reads a job
from its input and prints the answer, both as JSON. Times are whole steps of 0.1 µs.
"""

import json
import sys
import time

from ortools.sat.python import cp_model

_STEP = 1e-7


def _free_order(model, x, times, lengths) -> None:
    """Intervals that may not overlap.

    Nothing ties the server to the radio's order: literals for that make it several times slower,
    and seldom change the optimum. So this is a relaxation, whose plan is then played in one order.
    """
    for starts, durations, present in zip(times, lengths, (x, x, [~b for b in x]), strict=False):
        rows = zip(starts, durations, present, strict=True)
        model.add_no_overlap(model.new_optional_fixed_size_interval_var(*row, "") for row in rows)
    for send, _, local in zip(*times, strict=True):
        model.add(send == local)


def _kept_order(model, x, times, lengths, makespan) -> None:
    """Each task has a turn on each resource, which lasts 0 if it is elsewhere."""
    for starts, durations, present in zip(times, lengths, (x, x, [1 - b for b in x]), strict=False):
        for i, following in enumerate([*starts[1:], makespan]):
            model.add(starts[i] + durations[i] * present[i] <= following)


def solve(job: dict) -> dict:
    """The places and the starts, and how long the search took."""
    lengths = [[round(t / _STEP) for t in job[key]] for key in ("send", "run", "local", "back")]
    (sending, running, computing, back), after = lengths, job["after"]
    model, tasks, horizon = cp_model.CpModel(), range(len(after)), sum(computing)
    x = [model.new_bool_var("") for _ in tasks]
    send, run, local = times = [
        [model.new_int_var(0, horizon, "") for _ in tasks] for _ in range(3)
    ]
    makespan = model.new_int_var(0, horizon, "")
    for i in tasks:
        model.add(run[i] >= send[i] + sending[i]).only_enforce_if(x[i])
        model.add(makespan >= run[i] + running[i] + back[i]).only_enforce_if(x[i])
        model.add(makespan >= local[i] + computing[i] * (1 - x[i]))
        for p in after[i]:
            model.add(local[i] >= run[p] + running[p] + back[p]).only_enforce_if(x[p], ~x[i])
            model.add(send[i] >= local[p] + computing[p]).only_enforce_if(~x[p], x[i])
            if not job["keep_order"]:
                model.add(send[i] >= send[p] + sending[p] * x[p] + computing[p] * (1 - x[p]))
                model.add(run[i] >= run[p] + running[p] * x[p])
    # The loads are implied, but give the search its bound.
    model.add(sum(sending[i] * x[i] for i in tasks) <= makespan)
    model.add(sum(computing[i] * (1 - x[i]) for i in tasks) <= makespan)
    if job["keep_order"]:
        _kept_order(model, x, times, lengths, makespan)
    else:
        _free_order(model, x, times, lengths)
    model.minimize(makespan)
    solver, start = cp_model.CpSolver(), time.perf_counter()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = job["limit"], 2
    solver.parameters.relative_gap_limit = 1e-6
    status = solver.solve(model)
    found = {"seconds": time.perf_counter() - start, "proven": status == cp_model.OPTIMAL}
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        found["sent"] = [bool(solver.value(b)) for b in x]
        found["start"] = [solver.value(send[i] if found["sent"][i] else local[i]) for i in tasks]
        found["bound"] = solver.best_objective_bound * _STEP
    return found


if __name__ == "__main__":
    print(json.dumps(solve(json.load(sys.stdin))))
