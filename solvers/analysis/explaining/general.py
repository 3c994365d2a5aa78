"""The general model, explained by solving the same plan again with one thing changed."""

import math

import numpy as np

from mecopt.models.errors import printable
from mecopt.solvers.analysis.explaining.places import places
from mecopt.solvers.analysis.explaining.trials import (
    PAPERS_HARDWARE,
    TOLERANCE,
    Trials,
    extended,
    improved,
)
from mecopt.solvers.analysis.explaining.wording import MOST_NAMED, amount, joined, listed
from mecopt.solvers.contract.result import Result

_MEASURES = {
    "makespan": "the makespan",
    "device-sum": "the devices' summed delays",
    "task-sum": "the tasks' summed delays",
}
_HARDWARE = {
    "bandwidth": "1 % more bandwidth",
    "rate": "1 % higher fixed rates",
    "server_speed": "1 % more server speed",
    "cpu_speed": "1 % higher limits on the CPUs",
    "max_power": "a 1 % higher power limit",
}


def account(result: Result) -> tuple[list[str], str, dict[str, float]]:
    """The sentences, the bottleneck and the gains."""
    problem, trials = result.problem, Trials(result)
    if not math.isfinite(trials.objective):
        reason = (
            "The best powers for these places and this order were not found, so no more is said."
        )
        return [parts_paid(result), reason], "none", {}
    keys = [key for key in ("rate", "cpu_speed") if any(getattr(d, key) for d in problem.devices)]
    gains = {key: trials.gain(improved(problem, key)) for key in (*PAPERS_HARDWARE, *keys)}
    gains = {key: gain for key, gain in gains.items() if math.isfinite(gain)}
    bottleneck, verdict = _bottleneck(result, gains)
    sentences = [
        parts_paid(result),
        _untuned(result.timeline.net_objective, trials.objective),
        verdict,
        _worth(result, gains, trials.objective),
        _servers(result, trials),
        _deadlines(result, trials),
        *places(result, trials),
    ]
    return sentences, bottleneck, gains


def parts_paid(result: Result) -> str:
    """What the objective is made of."""
    problem, line = result.problem, result.timeline
    parts = {
        _MEASURES.get(problem.delay, ""): line.delay,
        "energy": float(problem.hardware.eta[problem.device] @ line.task_energy),
        "dropped tasks": line.penalty,
    }
    shown = [f"{amount(cost, line.objective)} for {name}" for name, cost in parts.items() if cost]
    return f"This schedule pays {joined(shown)}." if shown else "This schedule costs nothing."


def _untuned(objective: float, tuned: float) -> str:
    if objective <= tuned * (1 + TOLERANCE):
        return ""
    return (
        "Its powers, speeds and shares are not the best for these places and this order. The best "
        f"would take {amount(objective - tuned, objective)} off, and what follows is stated for "
        "those."
    )


def _bottleneck(result: Result, gains: dict[str, float]) -> tuple[str, str]:
    by_resource = {
        "server": gains.get("server_speed", 0.0),
        "radio": gains.get("bandwidth", 0.0) + gains.get("rate", 0.0),
        "CPU": gains.get("cpu_speed", 0.0),
    }
    name = max(by_resource, key=by_resource.__getitem__)
    if by_resource[name] <= 0:
        return "none", ""
    subject = {"server": "The server is", "radio": "The radio is", "CPU": "The devices' CPUs are"}
    if len(result.problem.servers) > 1:
        subject["server"] = "The servers are"
    return (
        name,
        f"{subject[name]} the bottleneck: no other hardware gains more from 1 % more speed.",
    )


def _worth(result: Result, gains: dict[str, float], objective: float) -> str:
    has_band = any(device.rate is None for device in result.problem.devices)
    worth = [
        f"{text} {'is' if not text.endswith(('rates', 'CPUs')) else 'are'} worth "
        f"{amount(gains[key], objective)}"
        for key, text in _HARDWARE.items()
        if key in gains and (has_band or key not in ("bandwidth", "max_power"))
    ]
    return f"With these places and this order, {joined(worth)}." if worth else ""


def _servers(result: Result, trials: Trials) -> str:
    problem, order = result.problem, result.schedule.order
    if len(problem.servers) == 1:
        return ""
    chosen, count = result.timeline.servers[order], len(problem.servers)
    work = np.bincount(chosen, problem.cycles[order], count) / problem.capacity.speed
    used = np.unique(chosen)
    busiest = used[np.argsort(-work[used], kind="stable")][:MOST_NAMED].tolist()
    gains = {s: trials.gain(improved(problem, "server_speed", [s])) for s in busiest}
    worth = [
        f"{amount(gain, trials.objective)} on {printable(problem.servers[s].name)}"
        for s, gain in gains.items()
        if math.isfinite(gain)
    ]
    sentences = []
    if worth:
        which = f"of the {MOST_NAMED} busiest servers" if len(used) > MOST_NAMED else "server"
        sentences.append(f"For one {which} at a time, 1 % more speed is worth {joined(worth)}.")
    if idle := [problem.servers[s].name for s in np.setdiff1d(np.arange(count), used).tolist()]:
        sentences.append(f"No task runs on {listed(idle)}.")
    return " ".join(sentences)


def _deadlines(result: Result, trials: Trials) -> str:
    problem = result.problem
    timed = np.setdiff1d(np.flatnonzero(np.isfinite(problem.deadline)), result.schedule.dropped)
    if not len(timed):
        return ""
    together = trials.gain(extended(problem, timed))
    if not math.isfinite(together):
        return ""
    if together <= 0:
        return "With these places and this order, no deadline binds: later ones would gain nothing."
    sentence = (
        "Deadlines bind: 1 % more time for every task that runs is worth "
        f"{amount(together, trials.objective)}."
    )
    allowed = (problem.deadline - problem.arrival)[timed]
    spare = problem.deadline[timed] - trials.run_end[timed]
    tight = timed[spare <= 100 * TOLERANCE * allowed]
    gains = {i: trials.gain(extended(problem, np.array([i]))) for i in tight[:MOST_NAMED].tolist()}
    worth = [
        f"{amount(gain, trials.objective)} for {printable(problem.names[i])}"
        for i, gain in gains.items()
        if math.isfinite(gain)
    ]
    if len(tight):
        names = listed([problem.names[i] for i in tight.tolist()])
        sentence += (
            f" {names} {'ends at its deadline' if len(tight) == 1 else 'end at their deadlines'}."
        )
    if len(tight) > 1 and worth:
        sentence += f" For one task alone, it is worth {joined(worth)}."
    return sentence
