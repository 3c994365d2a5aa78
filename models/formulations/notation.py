"""The maths in the parts' docstrings: how it is written, and what its letters stand for.

The letters are those of docs/notation.md. Every index is bound by ∀ or by a sum.

A rule's docstring, or a variable's `doc`, is a formula, with any remark after a colon. A piece in
⟦these brackets⟧ is left out where it names something that the model lacks, or fixes at 0.
"""

import inspect
import re
from typing import Any

import pyomo.environ as pyo

# A letter, its indices and its superscript, as in p_u^max.
SYMBOL = re.compile(
    r"(?<![\w^])([A-Za-zΠ\u03b1-ω])(?:_(\{[^}]*\}|[A-Za-z]+))?"
    r"(?:\^([a-z]+|\{[a-z]+,[a-z]+\}))?(?![A-Za-z])"
)
INDICES = {"ikh": "task", "j": "position", "u": "device", "s": "server", "q": "lane"}
# What else may stand in an index, or after ∀.
RANGES = {
    "N": "N is the last position",
    "i of u": "i of u is a task of device u",
    "j of u": "j of u is a position that holds a task of device u",
    " on s": "i on s is a task that is sent to server s",
    "i in q": "i in q is a task in lane q",
    "u in q": "u in q is a device in lane q",
    "<": "< goes by the problem's list of tasks",
    "→": "→ leads from a task to one that needs its result",
}

DATA = {
    "d_i": "the task's bits",
    "d_i^result": "the bits of the task's result",
    "W_i": "the task's cycles",
    "w_i": "the task's load: its bits × ln 2 / the bandwidth",
    "b_i": "the task's run time on the server",
    "O": "the first arrival. Times count from it, unless they are marked as on the clock",
    "A_i": "the task's arrival",
    "D_i": "the task's deadline",
    "H_i": "the task's horizon: a latest finish, and so a big M",
    "ρ_i": "the task's weight",
    "Π_i": "the penalty for dropping the task",
    "a_i^min": "the task's shortest send to any server",
    "a_is^min": "the task's shortest send",
    "a_is^max": "the task's longest send",
    "z_is^min": "ln(1 + SNR) of its longest send",
    "z_is^low": "that ln(1 + SNR), or 1e-5 if that is more",
    "z_is^max": "ln(1 + SNR) at full power",
    "r_is^max": "the task's longest run",
    "δ_i^max": "the task's longest return from any server",
    "t_i^max": "the task's longest run on its device",
    "λ_is^max": "the largest fraction of the task that the limits let the server have",
    "μ_i^max": "the largest fraction of the task that the limits let its device keep",
    "B_u": "the device's energy budget",
    "η_u": "the weight on the device's energy",
    "ρ_u": "the weight on the device's delay, or on its bits in a frame",
    "ω_u": "the device's bandwidth",
    "β_u": "the device's share of the band",
    "β_u^fixed": "the device's share of the band, if that is fixed",
    "β^free": "the part of the band that no fixed share takes",
    "K_u": "the power at which the device's SNR is 1",
    "K_us": "the power at which the link's SNR is 1, on the whole band",
    "R_us^down": "the link's rate from the server to the device",
    "z_u^max": "ln(1 + SNR) at full power",
    "ξ_u^min": "the seconds that a bit takes at full power",
    "p_u^min": "the device's lowest power",
    "p_u^max": "the device's highest power",
    "p_u^circuit": "what the device draws while it sends",
    "p_u^idle": "what the device draws while a server runs its task",
    "p_u^receive": "what the device draws while a result comes back",
    "φ_u^min": "the CPU's lowest speed",
    "φ_u^max": "the CPU's highest speed",
    "κ_u": "the CPU's capacitance",
    "W_u^local": "the cycles that the device keeps",
    "f_s": "the server's speed",
    "L_s": "the server's latency",
    "n_s": "the most devices that the server takes",
    "ε": "a small number, which keeps an unused resource from dividing by zero",
    "ψ": "the function (exp(z) − 1) / z",
    "T^frame": "the frame's length",
    "p^charge": "the charger's power",
    "ζ": "the charger's efficiency",
    "R": "the rate at ln(1 + SNR) = 1: the bandwidth / (the overhead × ln 2)",
    "g_u": "the device's gain",
    "Q_u": "the device's backlog",
    "c_u": "the device's cycles for a bit",
    "d_u^max": "the most bits that its power, backlog and energy allow, in all of the frame",
    "φ_u^top": "the highest speed that its CPU, backlog and energy allow",
}


def stated(component: Any) -> str:
    """A component's maths, from its rule or its `doc`. The rule's arguments give its indices."""
    rules = (getattr(kept, "_fcn", None) for kept in vars(component).values())
    rule = next((rule for rule in rules if inspect.isfunction(rule) and rule.__doc__), None)
    if rule is None or component.doc:
        return str(component.doc or "").strip().partition("\n")[0]
    formula, remark = parted((inspect.getdoc(rule) or "").partition("\n")[0])
    indices = list(inspect.signature(rule).parameters)[1:]
    if indices and "∀" not in formula:
        formula += f"  ∀ {', '.join(indices)}"
    return f"{formula}: {remark}" if remark else formula


def parted(text: str) -> tuple[str, str]:
    """A formula and its remark. A colon inside brackets, as in {i: i ≤ j}, is the formula's."""
    depth = 0
    for place, letter in enumerate(text):
        depth += (letter in "([{") - (letter in ")]}")
        if depth <= 0 and text.startswith(": ", place):
            return text[:place], text[place + 2 :]
    return text, ""


def remember_as_built(model: Any) -> None:
    """Note what each formula was written for, so that it is not shown for anything else."""
    kinds = (pyo.Var, pyo.Param, pyo.Constraint, pyo.Objective, pyo.Expression)
    model._as_built = {c.name: (c.doc, _state(c)) for c in model.component_objects(kinds) if c.doc}


def _state(component: Any) -> list[tuple[Any, ...]]:
    if component.ctype is pyo.Param:
        return []
    if component.ctype is pyo.Var:
        return [(v.lower, v.upper, v.fixed and (v.value,)) for v in component.values()]
    return [(entry.expr, getattr(entry, "active", True)) for entry in component.values()]


def is_stock(component: Any) -> bool:
    """Whether it carries the formula that its model was built with."""
    built = getattr(component.model(), "_as_built", {}).get(component.name)
    return built is not None and component.doc == built[0]


def built_formulas(model: Any) -> list[str]:
    """The formulas that the model was built with."""
    return [doc for doc, _ in getattr(model, "_as_built", {}).values()]


def is_changed(component: Any) -> bool:
    """Whether it carries that formula, and no longer is what that says."""
    if not is_stock(component):
        return False
    now, built = _state(component), component.model()._as_built[component.name][1]
    # Comparing Pyomo's expressions with == would state a constraint.
    return len(now) != len(built) or not all(
        a is b or (type(a) in (int, float, tuple) and type(b) in (int, float, tuple) and a == b)
        for pair in zip(now, built, strict=True)
        for a, b in zip(*pair, strict=True)
    )


def symbols(formula: str) -> list[str]:
    """The symbols in a formula, each with the indices that it has in a legend."""
    found = []
    for letter, indices, superscript in SYMBOL.findall(formula.partition("∀")[0]):
        usual = re.sub("[hjkN]", "i", re.sub(r"[^A-Za-z]", "", indices))
        if indices or letter not in "hijkqsu":
            found.append(letter + f"_{usual}" * bool(usual) + f"^{superscript}" * bool(superscript))
    return found
