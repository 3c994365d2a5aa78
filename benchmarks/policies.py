"""Online policies: what the runner costs for each task."""

import statistics

from measure import Table, peak_memory, timed

import mecopt

_HOME, _AWAY = mecopt.Decision(local=True), mecopt.Decision(server=0, power=0.05)


def _in_turn(state, task):
    """It takes next to no time, so all that is measured is the runner's."""
    return _HOME if task.index % 2 else _AWAY


def _scoring_time(problem: mecopt.Problem) -> float:
    """The peer: the evaluator alone, on the finished schedule."""
    schedule = mecopt.solve(problem, "in-turn").schedule
    return min(timed(mecopt.evaluate, problem, schedule)[0] for _ in range(3))


def policies(draws: int) -> Table:
    """Policies on `stream`: a whole `solve`, for each task"""
    yield "tasks", "runner", "over 1,000 tasks'", "over `evaluate`", "memory", "`online-greedy`"
    mecopt.policy("in-turn")(_in_turn)
    first = None
    for count in (1_000, 10_000, 100_000):
        problems = [mecopt.generate(count, seed, family="stream") for seed in range(min(draws, 3))]
        runner, greedy = (
            statistics.median(timed(mecopt.solve, problem, name)[0] for problem in problems) / count
            for name in ("in-turn", "online-greedy")
        )
        first = first or runner
        yield (
            f"{count:,}",
            f"{1e6 * runner:.1f} µs",
            f"{runner / first:.2f}",
            f"{runner * count / _scoring_time(problems[0]):.0f}",
            peak_memory(mecopt.solve, problems[0], "in-turn"),
            f"{1e6 * greedy:.0f} µs",
        )
