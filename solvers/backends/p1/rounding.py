"""The big-M P1's continuous relaxation by Ipopt, and its randomized rounding."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Model
from mecopt.models.schedule.one_order import allowed_order
from mecopt.solvers.backends.ipopt import solve_unchecked
from mecopt.solvers.backends.outcome import Outcome

# Rows that meet, as at a fixed power, leave Ipopt no interior. The bound holds at any iterate.
_IPOPT = {"tol": 1e-8, "bound_relax_factor": 1e-10, "max_iter": 500}
_LOCAL, _DROPPED = -1, -2
_LEAST_PART = 1e-4


def solve_relaxed(model: Model, time_limit: float) -> Outcome:
    """Ipopt, from an even spread over the open places and orders."""
    for variable in model.component_data_objects(pyo.Var):
        if not variable.fixed:
            size = 1 / model.scaling_factor.get(variable, 2.0)
            variable.set_value(min(max(size, variable.lb), variable.ub))
    return solve_unchecked(model, time_limit, convex=True, options=_IPOPT)


def roundings(model: Model) -> Iterator[dict[str, Any]]:
    """Plans near a relaxed solution, as keywords for `best_powers`.

    Each task takes its likeliest place, or a drawn one. They are ordered by mean position, finish,
    deadline or arrival, as far as arcs and a kept order allow. Divisible tasks are tried at the
    relaxed fractions, and at the best.
    """
    problem, random = model.problem, np.random.default_rng(0)
    finish = np.array([model.finish[i].value for i in model.tasks])
    position = np.array([pyo.value(model.position[i]) for i in model.tasks])
    arcs = problem.workload.after
    deadline = arcs.least_ahead(problem.deadline) if arcs else problem.deadline
    for attempt in range(40):
        with suppress(LookupError):
            places = _places(model, random if attempt else None, drops=attempt / 39)
            for key in (position, finish, deadline, problem.arrival):
                ranked = allowed_order(problem, np.lexsort((position, key))).tolist()
                plan: dict[str, Any] = {
                    "order": [i for i in ranked if places[i] >= 0],
                    "local": [i for i in ranked if places[i] == _LOCAL],
                    "dropped": [i for i in ranked if places[i] == _DROPPED],
                    "servers": [max(place, -1) for place in places],
                }
                if model.limits.has_splits:
                    sent = _fractions(model, places)
                    kept = [i for i in ranked if sent[i] < 1 and places[i] != _DROPPED]
                    yield plan | {"local": kept, "fractions": sent}
                    plan["fractions"] = "best"
                yield plan


def _fractions(model: Model, places: list[int]) -> list[float]:
    """A sent task keeps as much as it does in the relaxed solution."""
    fractions = [float(place >= 0) for place in places]
    for i in model.divisible:
        j, kept, sent = (
            model.tasks.ord(i) - 1,
            model.kept[i].value,
            pyo.value(model.sent_fraction[i]),
        )
        if fractions[j] and min(kept, sent) > _LEAST_PART:
            fractions[j] = sent / (sent + kept)
    return fractions


def _places(model: Model, random: np.random.Generator | None, drops: float) -> list[int]:
    """By task, a server's index or another place. Later draws lean towards dropping."""
    problem = model.problem
    users: list[set[str]] = [set() for _ in problem.servers]
    places: dict[str, int] = {}
    for j in allowed_order(problem, np.arange(len(problem))).tolist():
        i = problem.names[j]
        task = model.limits.tasks[i]
        if any(places[h] == _DROPPED for h in task.after):
            places[i] = _DROPPED
            continue
        odds = {_LOCAL: model.local[i].value} if task.may_stay else {}
        if math.isfinite(task.penalty):
            odds[_DROPPED] = model.dropped[i].value + 3 * drops**3
        for name, route in task.routes.items():
            s = model.servers.ord(name) - 1
            if route.is_open and len(users[s] | {task.device}) <= problem.capacity.max_devices[s]:
                odds[s] = model.assign[i, name].value
        if task.may_split:
            odds |= _odds_of_parts(model, i, [place for place in odds if place != _DROPPED])
        if not odds:
            raise LookupError(i)
        if random is not None:
            odds = {place: (odd + 0.02) / random.exponential() for place, odd in odds.items()}
        places[i] = max(odds, key=odds.__getitem__)
        if places[i] >= 0:
            users[places[i]].add(task.device)
    return [places[i] for i in problem.names]


def _odds_of_parts(model: Model, i: str, places: list[int]) -> dict[int, float]:
    """A task that sends any real part counts as sent, to the server that gets most."""
    sent, kept = pyo.value(model.sent_fraction[i]), model.kept[i].value
    is_sent = sent > _LEAST_PART
    return {
        place: kept * (not is_sent)
        if place == _LOCAL
        else model.fraction[i, model.servers.at(place + 1)].value
        * (1 + kept / sent if is_sent else 1)
        for place in places
    }
