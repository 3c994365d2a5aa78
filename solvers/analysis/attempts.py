"""One strategy on many problems."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.flow_shops import play_flow_shops
from mecopt.solvers.analysis.comparison import Row, attempt
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import GAP_REACHED, INTERRUPTED, Options
from mecopt.solvers.contract.result import Result, Solution, judge
from mecopt.solvers.engines.core.compiling.tiering import Solve
from mecopt.solvers.engines.exact import flow_shop
from mecopt.solvers.running.run import Request
from mecopt.solvers.strategies.branch_and_bound import branch_and_bound

# Stacks stay within the processor's cache, and a kept result pins little of its neighbours' memory.
_TASKS_A_STACK = 50_000


def attempt_all(
    label: str, request: Request, problems: Sequence[Any], seeds: Sequence[int] | None = None
) -> list[Row]:
    """A row for each problem, as `attempt` gives it. `seeds` apply unless the request has one."""
    rows: dict[int, Row] = {}
    if request.strategy.function is branch_and_bound:
        shops = {k: p for k, p in enumerate(problems) if p.features <= flow_shop.SUPPORTS}
        if shops:
            rows.update(_proven_in_stacks(label, shops, Options(**request.common).gap))
    for k, problem in enumerate(problems):
        if k not in rows:
            common = request.common if seeds is None else {"seed": seeds[k], **request.common}
            row = rows[k] = attempt(label, replace(request, common=common), problem)
            if isinstance(row, Result) and row.stopped == INTERRUPTED:
                raise KeyboardInterrupt
    return [rows[k] for k in range(len(problems))]


def _proven_in_stacks(
    label: str, problems: dict[int, Problem], gap: float
) -> Iterator[tuple[int, Result]]:
    """The small flow shops that the default strategy's opening proves, with their positions."""
    with clock.paused():
        from mecopt.solvers.engines.exact.flow_shop.small_problems import is_small

    alike: dict[tuple[int, int], list[int]] = defaultdict(list)
    for k, problem in problems.items():
        if is_small(problem):
            alike[len(problem.load), len(problem.devices)].append(k)
    for (count, _), positions in alike.items():
        for first in range(0, len(positions), _TASKS_A_STACK // count):
            part = positions[first : first + _TASKS_A_STACK // count]
            results = _results(label, [problems[k] for k in part], gap)
            yield from ((k, result) for k, result in zip(part, results, strict=True) if result)


def _results(label: str, stack: list[Problem], gap: float) -> Iterator[Result | None]:
    from mecopt.solvers.engines.exact.flow_shop.small_problems import solve_all

    start = clock.now()
    with Solve() as kernels:
        orders, powers, numbers = solve_all(stack, gap)
    seconds = clock.now() - start + kernels.uncompiled_seconds
    # Kernels have no clock, so each problem gets the share of the time that its steps took.
    seconds_a_step = seconds / max(numbers[:, 3].sum().item(), 1.0)
    schedules = Schedule._of_rows(orders, powers)
    timelines = play_flow_shops(stack, schedules)
    for k, (_, bound, nodes, steps, proven) in enumerate(numbers.tolist()):
        if proven and (timeline := timelines[k]):
            solution = Solution(schedules[k], bound, nodes, GAP_REACHED, flow_shop.NAME)
            yield judge(label, stack[k], solution, timeline, steps * seconds_a_step, gap)
        else:
            yield None
