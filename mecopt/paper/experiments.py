"""The paper's experiments, each as a study, and its three claims."""

import math
from typing import Any

import numpy as np
import pandas as pd

from mecopt.models.problem import Problem
from mecopt.studies.reporting.statistics import OPTIMAL_GAP, half_width
from mecopt.studies.running import study

ALGORITHM_2 = "alternating:power_solver=closed-form"
OPTIMUM = "branch-and-bound"
# The rate at which an average task takes as long to send as to run, in bit/s.
BALANCED_RATE = 1e9 / 797.5

_SEED = 1
_FAMILIES: dict[str, dict[str, Any]] = {
    "the paper's tasks": {},
    "2 GHz server": {"problem": {"server_speed": "2 GHz"}},
    "five devices": {"devices": {"count": 5}},
    "nearly equal cycles": {"tasks": {"cycles_per_bit": [750, 850]}},
    "equal cycles": {"tasks": {"cycles_per_bit": 797.5}},
}


def _run(strategies: list[str], draws: int, **tables: Any) -> pd.DataFrame:
    return study({"strategies": strategies, "draws": draws, "seed": _SEED, **tables})


def _at_rate(rate: float, counts: list[int], draws: int) -> pd.DataFrame:
    """Johnson's order and a random one, with the power limit that gives this rate."""
    link = Problem([1], 1).hardware
    power = float(link.noise_power[0]) * math.expm1(rate * math.log(2) / link.bandwidth[0])
    tables = {"problem": {"eta": 0}, "devices": {"max_power": power}}
    return _run(["johnson", "random"], draws, **tables, sweep={"tasks.count": counts})


def _means(table: pd.DataFrame, keys: dict[str, str], columns: list[str]) -> pd.DataFrame:
    groups = table.rename(columns=keys).groupby(list(keys.values()), sort=False)
    return groups[columns].mean().assign(draws=groups.size()).reset_index()


def delay_against_tasks(draws: int) -> pd.DataFrame:
    """Mean delay in s, by rate in bit/s, number of tasks and strategy."""
    rates = [BALANCED_RATE / 2, BALANCED_RATE, 2 * BALANCED_RATE]
    table = pd.concat(_at_rate(r, list(range(5, 40, 5)), draws).assign(rate=r) for r in rates)
    keys = {"rate": "rate", "tasks.count": "tasks", "strategy": "strategy"}
    return _means(table, keys, ["delay"])


def objective_against_eta(draws: int) -> pd.DataFrame:
    """Mean objective in s at 20 tasks, by η and strategy."""
    sweep = {"problem.eta": list(range(0, 225, 25))}
    table = _run(["random", ALGORITHM_2, OPTIMUM], draws, sweep=sweep)
    return _means(table, {"problem.eta": "eta", "strategy": "strategy"}, ["objective"])


def energy_against_delay(draws: int) -> pd.DataFrame:
    """Algorithm 2's mean delay in s and energy in J at 20 tasks, by server speed and η."""
    etas = [0, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000]
    sweep = {"problem.server_speed": [5e8, 1e9, 2e9], "problem.eta": etas}
    table = _run([ALGORITHM_2], draws, sweep=sweep)
    keys = {"problem.server_speed": "server_speed", "problem.eta": "eta"}
    return _means(table, keys, ["delay", "energy"])


def distance_from_optimum(draws: int) -> pd.DataFrame:
    """How far Algorithm 2 lies above the optimum, by family and number of tasks."""
    rows = []
    for family, tables in _FAMILIES.items():
        sweep = {"tasks.count": [4, 8, 12, 16, 20]}
        table = _run([OPTIMUM, ALGORITHM_2], draws, **tables, sweep=sweep)
        for count, group in table.groupby("tasks.count"):
            best, found = (group[group["strategy"] == name] for name in (OPTIMUM, ALGORITHM_2))
            excess = (found["objective"].to_numpy() / best["objective"].to_numpy() - 1).clip(0)
            shares = (np.mean(excess <= OPTIMAL_GAP), np.mean(best["status"] == "optimal"))
            rows.append((family, count, excess.mean(), excess.max(), *shares, draws))
    columns = ["mean_excess", "worst_excess", "share_optimal", "share_proven", "draws"]
    return pd.DataFrame(rows, columns=["family", "tasks", *columns])


def claims(draws: int) -> pd.DataFrame:
    """Each published figure beside ours, with the ends of our 95 % interval."""

    def column(table: pd.DataFrame, strategy: str, name: str) -> Any:
        return table.loc[table["strategy"] == strategy, name].to_numpy()

    def saving(after: Any, before: Any) -> tuple[float, float]:
        """One less the ratio of the means, with its interval by the delta method."""
        ratio = after.mean() / before.mean()
        return 1 - ratio, half_width((after - ratio * before) / before.mean())

    ordered, powered = _at_rate(BALANCED_RATE, [35], draws), _run([ALGORITHM_2, "random"], draws)
    full_power = column(powered, "random", "energy")
    delays = (column(ordered, name, "delay") for name in ("johnson", "random"))
    measured = {
        ("scheduling_gain", 0.061): saving(*delays),
        ("full_power_energy", 4.21e-4): (full_power.mean(), half_width(full_power)),
        ("energy_saved", 0.78): saving(column(powered, ALGORITHM_2, "energy"), full_power),
    }
    rows = [(*claim, mean, mean - half, mean + half) for claim, (mean, half) in measured.items()]
    return pd.DataFrame(rows, columns=["claim", "published", "measured", "low", "high"])
