"""What `explain` says of arcs, returns and a kept order, held to brute force."""

import math
import re
import warnings
from contextlib import suppress
from functools import cache
from itertools import permutations

import pytest
from mixes import random_plan, wider_mix
from reference import wider_case

import mecopt
from mecopt import Device, InfeasibleError, InputError, Problem
from mecopt.solvers.analysis.explaining import kept_order

TIME = r"([\d.e+-]+) (s|ms|µs|ns|ps)\b"
UNITS = {"s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12}
GRAPHS = ["graph-fixed", "graph-two-servers", "graph-powers", "graph-slices"]
PHONE = Device(rate=1e6, down_rate=1e6, cpu_speed=1e9, min_cpu_speed=1e9, receive_power=0.5)


def times(text):
    return [float(number) * UNITS[unit] for number, unit in re.findall(TIME, text)]


def said(why, words):
    """From these words to the end of their sentence."""
    (sentence,) = [each for each in why.sentences if words in each]
    return sentence[sentence.index(words) :]


def close(value, result):
    return pytest.approx(value, rel=6e-3, abs=3e-6 * result.objective)


def changed(problem, **changes):
    columns = {key: v for key, v in problem.columns().items() if key != "cycles_per_bit"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mecopt.InputWarning)
        return Problem(**columns | {"after": problem.after} | problem.setting.keywords | changes)


def cost(problem, plan):
    return mecopt.evaluate(problem, mecopt.best_powers(problem, **plan)).objective


def optimum(problem):
    return mecopt.solve(problem, "exhaustive").objective


@cache
def explained(seed):
    """Any plan that is in time, since what is said must hold of a poor one too."""
    problem = wider_mix(seed) if seed >= len(GRAPHS) else wider_case(GRAPHS[seed])
    for attempt in range(20):
        if plan := random_plan(problem, [seed, attempt]):
            with suppress(InfeasibleError):
                result = mecopt.evaluate(problem, mecopt.best_powers(problem, **plan))
                return plan, result, mecopt.explain(result)
    return None


def cases():
    return filter(None, map(explained, range(40)))


def test_a_chain_by_hand():
    # a is sent for 1 s, runs for 2 s and returns for 3 s. Then b runs on the CPU for 4 s.
    sizes = {"cycles": [2e9, 4e9], "result_bits": [3e6, 0], "names": ["a", "b"]}
    problem = Problem([1e6, 9e6], **sizes, after={"b": "a"}, devices=[PHONE], eta=0)
    why = mecopt.explain(mecopt.evaluate(problem, ["a"], 0.1, local=["b"]))
    assert said(why, "A critical path") == (
        "A critical path runs through a and b, with 1 s sending, 2 s on servers, 3 s returning "
        "results and 4 s on CPUs. On it, a task waits for a predecessor once."
    )
    assert said(why, "idle time") == "idle time: 6 s on the CPU."
    assert times(said(why, "dependencies cost")) == [4]
    assert said(why, "The returns take").startswith("The returns take 3 s and 1.5 J in all.")
    assert times(said(why, "downlink costs")) == [3]
    assert why.gains["down_rate"] == pytest.approx(3 - 3 / 1.01)


def test_a_slow_return_is_the_bottleneck_and_counts_against_a_deadline():
    def why(**more):
        device = Device(rate=1e6, down_rate=1e6)
        problem = Problem([1e6], cycles=[2e9], result_bits=5e6, devices=[device], eta=0, **more)
        return mecopt.explain(mecopt.solve(problem, "exhaustive"))

    assert why().bottleneck == "downlink"
    assert "takes 8 s until its result is there, and its deadline allows 4 s" in str(
        why(deadline=4, drop_penalty=20)
    )
    tight = Problem([1000], 800, result_bits=1000, devices=[Device(down_rate=1e6)], deadline=3e-3)
    result = mecopt.solve(tight.replace(delay="none"), "exhaustive")
    assert "T1 ends at its deadline" in str(mecopt.explain(result))


def test_a_drop_takes_its_successors_along():
    after = {"T1": "T2", "T2": "T3"}
    problem = Problem([1e6] * 3, 1000, after=after, devices=[PHONE], eta=0, drop_penalty=0.1)
    why = mecopt.explain(mecopt.solve(problem, "exhaustive"))
    assert said(why, "T3 is dropped").endswith("Dropping it drops T1 and T2 too.")
    assert said(why, "T1 is dropped").endswith("it comes after T2, which is dropped.")


def other_places(problem, plan, task, may_be_local):
    """The cost of each plan that differs only in this task, and that the evaluator takes."""
    rest = {key: [i for i in plan[key] if i != task] for key in ("order", "local", "dropped")}
    for server in [*range(len(problem.servers)), *[None] * may_be_local]:
        queue = "local" if server is None else "order"
        servers = [server if i == task else s for i, s in enumerate(plan["servers"])]
        for at in range(len(rest[queue]) + 1):
            moved = [*rest[queue][:at], task, *rest[queue][at:]]
            with suppress(InputError, InfeasibleError):
                yield cost(problem, rest | {queue: moved, "servers": servers})


def test_each_verdict_on_a_place_is_the_best_of_all_allowed_moves():
    verdicts = 0
    for plan, result, why in cases():
        for state in ("local", "dropped"):
            for task in plan[state]:
                sentence = said(why, f"T{task + 1} is {state}")
                costs = other_places(result.problem, plan, task, state == "dropped")
                change = min(costs, default=math.inf) - result.objective
                if found := re.search(f"would (at best add|take) {TIME}", sentence):
                    sign = -1 if found[1] == "take" else 1
                    assert sign * times(found[0])[0] == close(change, result), sentence
                    verdicts += 1
                else:
                    expected = close(0, result) if "the same" in sentence else math.inf
                    assert change == expected, sentence
    assert verdicts > 15


@pytest.mark.parametrize(
    ("words", "key"), [("dependencies cost", "after"), ("downlink costs", "result_bits")]
)
def test_the_cost_of_arcs_and_of_returns_is_what_the_plan_gains_without(words, key):
    costly = 0
    for plan, result, why in cases():
        if words in str(why):
            gain = result.objective - cost(changed(result.problem, **{key: None}), plan)
            assert sum(times(said(why, words))) == close(gain, result)
            costly += gain > 1e-3 * result.objective
    assert costly >= 3


def test_the_path_adds_up_to_the_makespan():
    paths = [(result, why) for _, result, why in cases() if "runs through" in str(why)]
    assert len(paths) > 15
    for result, why in paths:
        since = result.problem.arrival.min() * ("Times count from" in str(why))
        assert sum(times(said(why, "runs through"))) == close(result.makespan - since, result)
        assert not re.search(r"\b(nan|inf)\b|could not|not found", str(why))


def test_idle_time_is_what_the_rows_leave_between_steps():
    problem = mecopt.generate(12, family="workflow", seed=3)
    for seed in range(4):
        plan = random_plan(problem, seed)
        result = mecopt.evaluate(problem, mecopt.best_powers(problem, **plan))
        rows, gaps = result.task_rows(), []
        # Nothing arrives late, so a radio or a CPU can only wait for a predecessor.
        for step in ("send", "local"):
            spans = [(r[f"{step}_start"], r[f"{step}_end"]) for r in rows if r[f"{step}_end"]]
            gaps.append(spans[-1][1] - sum(end - start for start, end in spans))
        expected = [gap for gap in gaps if gap > 1e-9]
        assert times(said(mecopt.explain(result), "idle")) == close(expected, result)


def test_the_cost_of_a_kept_order_is_the_difference_of_two_optima():
    kept = [(result, why) for _, result, why in cases() if result.problem.keep_order]
    assert sum("costs nothing: no other order" not in str(why) for _, why in kept) >= 3
    for result, why in kept:
        truth = optimum(result.problem) - optimum(changed(result.problem, keep_order=False))
        assert sum(times(said(why, "Keeping the order"))) == close(truth, result)


def test_a_search_that_is_cut_short_gives_a_range_that_holds(monkeypatch):
    problem = mecopt.generate(6, seed=2).replace(keep_order=True)
    result = mecopt.solve(problem, "exhaustive")
    free = problem.replace(keep_order=False)
    truth = result.objective - min(cost(free, {"order": o}) for o in permutations(range(6)))

    @mecopt.strategy("hasty")
    def hasty(problem, options):
        schedule = mecopt.solve(problem, "johnson").schedule
        return mecopt.Solution(schedule, 0.99 * mecopt.lower_bound(problem))

    monkeypatch.setattr(kept_order, "DEFAULT_STRATEGY", "hasty")
    sentence = said(mecopt.explain(result), "Keeping the order")
    *least, most = times(sentence)
    assert "at most" in sentence
    assert 0.994 * sum(least) <= truth <= 1.006 * most < 0.5 * result.objective
    # That strategy refuses results.
    other = mecopt.solve(mecopt.generate(3, family="downlink").replace(keep_order=True))
    assert "What keeping the order costs is not known" in str(mecopt.explain(other))


def test_a_tradeoff_and_a_comparison_keep_the_graph():
    problem = wider_case("graph-powers")
    curve = mecopt.tradeoff(problem, [30, 300], "exhaustive")
    for result, eta in zip(curve.results, (30, 300), strict=True):
        assert result.objective == pytest.approx(optimum(changed(problem, eta=eta)))
    comparison = mecopt.compare(problem, ["exhaustive", "heft", "johnson"])
    assert comparison.best_bound == pytest.approx(optimum(problem))
    assert "task-graph" in comparison["johnson"].skipped
    assert "heft" in comparison._repr_html_()


def test_a_penalty_that_cannot_be_paid_is_no_trade():
    look = {"delay": "none", "deadline": 0.01, "after": {"T2": "T1"}}
    problem = Problem([1000] * 2, 800, drop_penalty=[1, None], **look)
    assert len(mecopt.tradeoff(problem, strategy="exhaustive").results) == 1
