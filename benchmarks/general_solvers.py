"""Every general solver that is installed, on three kinds of problem."""

from measure import Table, duration, percent, timed

import mecopt


def _linear() -> mecopt.Problem:
    """At a fixed rate, the big-M model is a MILP."""
    drawn = mecopt.generate(6, family="deadlines")
    deadlines = [1.25 * due if due < 1 else None for due in drawn.deadline]
    device = mecopt.Device(rate="2 Mbit/s")
    return mecopt.Problem(
        drawn.bits, cycles=drawn.cycles, deadline=deadlines, devices=[device], delay="task-sum"
    )


def _cell(problem: mecopt.Problem, optimum: float, solver: str) -> str:
    try:
        seconds, result = timed(mecopt.solve, problem, "minlp", solver=solver, time_limit=60)
    except mecopt.UnsupportedError as error:
        return f"refused: {str(error).partition(': ')[2].partition('. ')[0]}"
    assert (result.lower_bound or 0) <= optimum * (1 + 1e-7), f"{solver} proved a false bound"
    gap = "no bound" if result.gap is None else f"gap {percent(result.gap)}"
    return f"{1e3 * result.objective:.7g} ms, {result.status}, {gap}, in {duration(seconds)}"


def solvers(_: int) -> Table:
    """`minlp` with each solver, beside the optimum by `exhaustive`"""
    problems = {
        "the paper's, 5 tasks": mecopt.generate(5),
        "linear with deadlines, 6 tasks": _linear(),
        "slices: `cell`, 5 tasks": mecopt.generate(5, family="cell"),
    }
    optima = [mecopt.solve(problem, "exhaustive").objective for problem in problems.values()]
    yield "solver", *problems
    yield "`exhaustive`", *(f"{1e3 * optimum:.7g} ms" for optimum in optima)
    mecopt.solve(mecopt.generate(2), "minlp:solver=highs")
    for name in mecopt.solver_table():
        cases = zip(problems.values(), optima, strict=True)
        yield f"`{name}`", *(_cell(problem, optimum, name) for problem, optimum in cases)
