"""What `explain` says of splits and budgets, held to hand calculations and finite differences."""

import json
import re

import numpy as np
import pytest
from mixes import partial_mix
from reference import PARTIAL_OPTIMA, ROOT, wider_case
from splits import split_result

import mecopt
from mecopt import Device, Problem
from mecopt.models.problem.budgets import with_budgets

FIXED = Device(rate=1e6, cpu_speed=1e9, min_cpu_speed=1e9, capacitance=1e-28)


def optimum(problem):
    return mecopt.solve(problem, "exhaustive", gap=1e-8)


def fixed(count=1, device=FIXED, **more):
    """Whole, a task takes 1 s and 0.1 J to send, 2 s to run anywhere, and 0.2 J on the CPU."""
    return Problem([1e6] * count, 2000, devices=[device], eta=0, divisible=True, **more)


def test_a_split_by_hand():
    # Both parts end at 3 x = 2 (1 − x). At that x alone, no hardware would gain anything.
    why = mecopt.explain(optimum(fixed()))
    sent = 1 + 2 / 1.01
    assert why.gains["server_speed"] == pytest.approx(1.2 - 2 * sent / (2 + sent), rel=1e-5)
    assert (why.bottleneck, why.budget_prices) == ("CPU", {})
    assert why.sentences[-1] == (
        "T1 sends 40 %, and both parts end together. In the same turn, sending all of it would "
        "add 1.8 s (150 %), and keeping all of it would add 800 ms (67 %)."
    )


def test_a_shadow_price_by_hand():
    # The energy is 0.2 − 0.1 x, so x = 0.8, and a joule more would take 10 off x, and 30 s off 3 x.
    why = mecopt.explain(optimum(fixed(device=FIXED.unchecked(energy_budget=0.12))))
    assert why.budget_prices == pytest.approx({"phone": 30}, rel=1e-5)
    assert why.gains["energy_budget"] == pytest.approx(30 * 0.0012, rel=1e-5)
    assert "a shadow price of 30 s/J for phone." in str(why)
    assert "keeping all of it breaks a budget" in str(why)


@pytest.mark.parametrize(
    "name", [n for n, value in PARTIAL_OPTIMA.items() if "budget" in n and value < np.inf]
)
def test_each_price_is_the_slope_of_the_optimum(name):
    problem = wider_case(name)
    prices, budgets = mecopt.explain(optimum(problem)).budget_prices, problem.hardware.energy_budget
    assert any(prices.values())
    for u in np.flatnonzero(np.isfinite(budgets))[:2]:
        step = 1e-3 * budgets[u] * (np.arange(len(budgets)) == u)
        less, more = (optimum(with_budgets(problem, budgets + s)).objective for s in (-step, step))
        slope = (less - more) / (2 * step[u])
        assert prices[problem.devices[u].name] == pytest.approx(slope, rel=1e-3, abs=1e-3)


def test_a_poor_schedule_is_told_what_a_split_would_gain():
    def said(problem, *plan, **more):
        return str(mecopt.explain(mecopt.evaluate(problem, *plan, **more)))

    assert "T1 is sent whole. Splitting it would take 1.8 s (60 %) off" in said(fixed(), [0], 0.1)
    local = said(fixed(deadline=2.5), [], 0.1, local=[0])
    assert "sending it whole takes 3 s, and its deadline allows 2.5 s. Splitting it would" in local
    # Only a split is in time.
    dropped = said(fixed(deadline=1.5, drop_penalty=2), [], 0.1, dropped=[0])
    assert "Splitting it would take 800 ms (40 %) off" in dropped
    half = said(fixed(), [0], 0.1, fractions=0.5)
    assert re.search(r"and fractions are not the best.* would fall by 300 ms", half)
    assert "T1 sends 50 %, and its local part ends 500 ms sooner." in half
    assert "is local" not in half


def test_a_local_part_s_wait_for_a_predecessor_is_idle_time():
    result = mecopt.evaluate(fixed(2, after={1: 0}), [0, 1], 0.1, fractions=[1, 0.5])
    assert "leaves idle time: 3 s on the CPU." in str(mecopt.explain(result))


def test_nothing_is_said_to_beat_a_proven_optimum():
    for seed in range(25):
        try:
            result = mecopt.solve(partial_mix(seed), "exhaustive")
        except mecopt.InfeasibleError:
            continue
        text = str(mecopt.explain(result))
        assert not re.search(r"not the best|not found|would save|\bit\b[^,.]* would take", text)


def test_easier_problems_never_lose_and_a_local_search_is_named():
    for seed in range(16):
        why = mecopt.explain(result := split_result(seed, most_tasks=4))
        assert min(why.gains.values()) >= 0
        assert not re.search(r"\b(nan|inf)\b| -\d", str(why))
        assert ("local search" in str(why)) == (result.problem.sharing == "slices")


def test_only_a_problem_with_budgets_has_prices_in_its_json(cli):
    def explained(name):
        out = cli("solve", ROOT / "examples" / name, "--explain", "--json").out
        return json.loads(out)["explanation"]

    assert list(explained("tasks.csv")) == ["sentences", "bottleneck", "gains"]
    prices = explained("partial.toml")["budget_prices"]
    assert prices["camera"] > prices["watch"] == 0


def test_the_trade_off_starts_where_tight_budgets_stop_binding():
    curve = mecopt.tradeoff(mecopt.generate(2, family="battery"), strategy="exhaustive")
    saves = [result.energy < 0.999 * curve.full_power.energy for result in curve.results]
    assert not saves[0]
    assert all(saves[5:])


def test_the_trade_off_and_a_comparison_keep_to_the_budgets():
    problem = mecopt.load(ROOT / "examples" / "partial.toml")
    curve = mecopt.tradeoff(problem, strategy="exhaustive")
    energies = [result.energy for result in (curve.full_power, *curve.results)]
    assert energies[-1] < energies[0] / 2
    assert (np.diff(energies) < 1e-3 * energies[0]).all()
    rows = mecopt.compare(problem, ["exhaustive", "random", "johnson"], time_limit=0.2)
    assert rows["exhaustive"].status == "optimal"
    assert "error" not in [row.status for row in rows]
