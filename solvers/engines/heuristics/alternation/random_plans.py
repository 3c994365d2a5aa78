"""Random plans and fractions, with equal slices, as fast as the hardware and the budgets allow."""

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.problem import Problem
from mecopt.models.schedule.one_order import allowed_order
from mecopt.solvers.contract.infeasibility import no_schedule_found
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.core.capacity import limited_servers, reserved_links
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, instance_of, schedule_of
from mecopt.solvers.engines.heuristics.alternation.solve import PlanSearch
from mecopt.solvers.engines.heuristics.alternation.workspace import (
    FULL,
    ORDER,
    PACE,
    PLACE,
    Workspace,
    usual_claims,
)

MOST_DRAWS = 1_000


def first_draw_in_time(problem: Problem, options: Options) -> Solution:
    """Draw until every task that is late may be dropped."""
    search, random = PlanSearch(problem, instance_of(problem)), np.random.default_rng(options.seed)
    workspace, may_split = search.workspace, search.instance.tasks["may_split"]
    for draws in range(1, MOST_DRAWS + 1):
        if (reserved := reserved_links(problem, random)) is None:
            raise no_schedule_found("no draw keeps to max_devices")
        workspace.plan[ORDER] = allowed_order(problem, random.permutation(len(problem)))
        workspace.plan[PACE] = FULL
        workspace.plan[PLACE] = _places(problem, reserved, random)
        if may_split.any():
            workspace.paces["kept"][:, FULL] = may_split * random.random(len(problem))
        _claim_equally(problem, workspace)
        search.score()
        search.drop_late()
        _claim_equally(problem, workspace)
        if search.score()[0] == 0:
            schedule = schedule_of(problem, *search.found()[:2])
            return Solution(schedule, iterations=draws)
        if stopped := options.should_stop():
            raise no_schedule_found(stopped)
    raise no_schedule_found(f"{MOST_DRAWS:,} draws were late")


def _places(problem: Problem, reserved: Ints, random: np.random.Generator) -> Ints:
    """Each server admits devices by lot. A task draws among its device's open links and CPU."""
    links, owner = problem.links, problem.device
    lots = random.random(len(links))
    lots[reserved] = -1.0
    lots[(np.bincount(owner, minlength=len(problem.devices)) == 0)[links.device]] = 2.0
    is_open = ~limited_servers(problem)[links.server]
    queue = np.flatnonzero(~is_open)
    queue = queue[np.lexsort((lots[queue], links.server[queue]))]
    server = links.server[queue]
    rank = np.arange(len(queue)) - server.searchsorted(server)
    is_open[queue[rank < problem.capacity.max_devices[server]]] = True
    open_links = np.flatnonzero(is_open)
    first = open_links.searchsorted(links.start)
    count, has_cpu = np.diff(first)[owner], problem.hardware.cpu_speed[owner] > 0
    drawn = random.integers(np.maximum(count + has_cpu, 1))
    place, sent = np.where(has_cpu, LOCAL, DROPPED), drawn < count
    place[sent] = open_links[(first[owner] + drawn)[sent]]
    return place


def _claim_equally(problem: Problem, workspace: Workspace) -> None:
    """The claims of a device's tasks add up to 1, on the band and on each server."""
    place = workspace.plan[PLACE]
    for key, usual, holder in zip(
        ("band", "server"), usual_claims(problem), (problem.device, place), strict=True
    ):
        tasks = np.flatnonzero((place >= 0) & (usual > 0))
        workspace.claims[key] = 0.0
        workspace.claims[key][tasks] = 1 / np.bincount(holder[tasks])[holder[tasks]]
