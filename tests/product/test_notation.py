"""Every model is shown in the letters of docs/notation.md, with each index declared and bound."""

import re
from collections import defaultdict
from functools import cache

import pytest
from mixes import mix, partial_mix, random_plan, wider_mix
from reference import ROOT, case
from splits import random_split

import mecopt
from mecopt.formulas.reading import index_legend, sections_of
from mecopt.models.formulations.notation import symbols

# By letter, words of which its legend line and its entry in the table must each have one.
KINDS = {
    "a": "send|charg", "A": "arriv", "b": "run time", "B": "budget", "c": "cycles for a bit",
    "C": "finish|run_end|local_end", "d": "bits", "D": "deadline", "e": "energy", "E": "energy",
    "f": "speed", "g": "gain", "H": "horizon", "J": "position", "K": "SNR is 1", "l": "local|stays",
    "L": "latency", "m": "split", "n": "most devices", "o": "dropped", "O": "first arrival",
    "p": "power|draws", "Q": "backlog", "r": "run|server_time", "R": "rate", "S": "send.* end|ends",
    "t": "local_time|run on|local run", "T": "delay|makespan|device_finish|frame", "v": "load",
    "w": "load", "W": "cycles", "x": "assign|sent|server", "y": "before", "z": r"ln\(1 \+ SNR",
    "β": "share", "γ": "slice", "δ": "return", "ε": "small", "ζ": "efficiency", "η": "weight",
    "κ": "capacitance", "λ": "fraction", "μ": "fraction", "ξ": "seconds that a bit", "Π": "penalt",
    "ρ": "weight", "φ": "speed|frequency", "χ": "uses", "ψ": "function", "ω": "bandwidth",
}  # fmt: skip


def models():
    for path in sorted((ROOT / "tests").glob("*-cases/*.json")):
        yield mecopt.build_model(mecopt.load(path))
    for name in ("small-n5", "fdma-n5", "local-tdma-n5", "local-fdma-n5"):
        problem = case(name)
        yield from (mecopt.build_model(problem, formulation=f) for f in ("positional", "big-m"))
        local = [0] * name.startswith("local")
        order = list(range(len(local), 5))
        yield from (build(problem, order, local) for build in (mecopt.p2_model, mecopt.p3_model))
    for seed in range(30):
        for problem in (mix(seed), wider_mix(seed), partial_mix(seed)):
            yield mecopt.build_model(problem)
            if plan := random_plan(problem, seed):
                yield mecopt.p3_model(problem, **plan)
        if split := random_split(problem, seed):
            plan = {key: getattr(split, key) for key in ("order", "local", "dropped", "servers")}
            yield mecopt.p3_model(problem, **plan, fractions=split.fractions)


@pytest.fixture(scope="module")
def shown():
    return [sections_of(model) for model in models()]


@cache
def table():
    rows = (ROOT / "docs" / "notation.md").read_text("utf-8").partition("| Symbol")[2]
    cells = [
        (letter, meaning)
        for row in rows.splitlines()[2:]
        for letters, meaning in re.findall(r"\| ([^|]*) \| ([^|]*)(?= \|)", row)
        for letter in letters.split(", ")
    ]
    assert len(dict(cells)) == len(cells)
    return dict(cells)


def legend(sections):
    for title in ("where", "variables", "data"):
        for line in sections.get(title, ()):
            yield symbols(re.sub(r"^[^≤<]*[≤<](?=.*[≤<])", "", line.formula))[0], line


def lines(sections):
    return [line for part in sections.values() for line in part]


def test_every_letter_is_in_the_table(shown):
    used = {s[0] for each in shown for line in lines(each) for s in symbols(line.formula)}
    assert len(used) > 45
    assert used - set(table()) == set()


def test_a_letter_is_one_kind_of_thing_in_every_model_and_in_the_table(shown):
    said = {(s[0], f"{x.name} {x.remark}") for each in shown for s, x in legend(each)}
    said |= {(letter, table()[letter]) for letter, _ in said}
    assert [(s, words) for s, words in said if not re.search(KINDS[s], words)] == []


def test_a_symbol_is_one_component(shown):
    names = defaultdict(set)
    for each in shown:
        own = [symbol for symbol, _ in legend(each)]
        assert len(set(own)) == len(own)
        for symbol, line in legend(each):
            names[symbol] |= {line.name.removeprefix("elapsed_")} - {""}
    # These are one quantity, under the names that its models were released with.
    assert {symbol: found for symbol, found in names.items() if len(found) > 1} == {
        "a_i": {"sending", "send_time"},
        "S_i": {"arrival", "send_end"},
        "t_i": {"local_time", "cpu_time"},
        "W_i^local": {"local_cycles", "kept_cycles"},
    }


def indices(text):
    return set(re.findall("[a-z]", re.sub(r"\b(of|in|on)\b", "", text)))


def free_indices(formula):
    """A sum binds its first letter up to the next +, − or relation outside its brackets."""
    free, sums, depth = set(), [], 0
    for is_sum, script, sign in re.findall(r"(Σ?)_(\{[^}]*\}|[a-z]+)|([()+−=≤≥])", formula):
        depth += (sign == "(") - (sign == ")")
        if sign and sign != "(":
            sums = [(index, at) for index, at in sums if at < depth + (sign == ")")]
        if is_sum:
            sums.append((script.lstrip("{")[0], depth))
        free |= indices(script) - {index for index, _ in sums}
    return free


def test_the_reader_of_indices_by_hand():
    assert free_indices("T + Σ_i η_u e_i") == {"u"}
    assert free_indices("Σ_s (L_s + r_is) + f_s") == {"i", "s"}
    assert free_indices("Σ_u η_u Σ_{i of u} (e_i + E_i) ≤ T") == set()


def test_every_index_is_bound_and_declared(shown):
    for each in shown:
        declared = re.findall(r"(?:^|; )([a-z, ]+?) (?:is a|are) \w+(?=;|$)", index_legend(each))
        for title, part in each.items():
            for line in part:
                free = free_indices(line.formula)
                assert free | indices(line.indices) <= indices(" ".join(declared)), line
                if title in ("variables", "data"):
                    # A declaration holds for all of its symbol's own indices.
                    own = re.sub(r"^[^≤<]*[≤<](?=.*[≤<])", "", line.formula).split()[0]
                    free -= free_indices(own)
                assert free <= indices(line.indices), line


def test_a_pair_is_of_two_tasks_and_a_task_is_never_j(shown):
    by_tasks = [each for each in shown if any(line.name == "before" for line in lines(each))]
    assert len(by_tasks) > 50
    for line in (line for each in by_tasks for line in lines(each)):
        assert "j" not in free_indices(line.formula), line
        if {"i", "k"} <= indices(line.indices):
            assert re.search("i [≠<→] k", line.indices), line
