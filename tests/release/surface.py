"""What a program sees of mecopt, as plain data. The same code reads the release and this tree."""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
from pathlib import Path

import numpy as np
import scipy.io

import mecopt
from mecopt.cli import main

HERE = Path(__file__).parent
STORED = HERE / "stored"
PROTOCOLS = ("__len__", "__getitem__", "__iter__", "__contains__", "__hash__")
# What the manual and the examples take from submodules.
_GENERAL = "mecopt.models.formulations.general"
IMPORTS = {
    "mecopt.cli": "main",
    "mecopt.models.problem.hardware": "Hardware",
    "mecopt.models.schedule.timeline": "Timeline",
    "mecopt.solvers.backends.outcome": "Outcome",
    f"{_GENERAL}.build": "PARTS build_general",
    f"{_GENERAL}.horizon": "limited",
    f"{_GENERAL}.places": "add_places add_drops add_max_devices",
    f"{_GENERAL}.order": "add_order",
    f"{_GENERAL}.radio": "add_radio add_band_shares",
    f"{_GENERAL}.processors": "add_servers add_slices add_cpus",
    f"{_GENERAL}.timing": "add_arrivals add_lanes add_queues add_deadlines",
    f"{_GENERAL}.objective": "add_measure add_objective",
}


def run(*arguments):
    """What a command that succeeds prints."""
    out = io.StringIO()
    with contextlib.redirect_stdout(out):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            if stop.code:
                raise
    return out.getvalue()


def parameters(function):
    """Each as "KIND name", or "KIND name=default"."""
    return [
        f"{p.kind.name} {p.name}" + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def _class(kind, instance):
    members = [name for name in dir(kind if instance is None else instance) if name[0] != "_"]
    ours = [name for name in members if not hasattr(Exception, name) and not hasattr(tuple, name)]
    fields = getattr(kind, "_fields", ())
    if dataclasses.is_dataclass(kind):
        fields = [field.name for field in dataclasses.fields(kind)]
    public = [b for b in kind.__mro__ if b.__module__ == "builtins" or b.__name__ in mecopt.__all__]
    methods = [name for name in ours if callable(getattr(kind, name, None))]
    return {
        "bases": [base.__name__ for base in public],
        "fields": [name for name in fields if name[0] != "_"],
        "attributes": [name for name in ours if name not in methods],
        "protocols": [name for name in PROTOCOLS if getattr(kind, name, None)],
        "methods": {name: parameters(getattr(kind, name)) for name in methods},
    }


def signatures():
    """Everything that can be called, by its public name."""
    public = {name: getattr(mecopt, name) for name in mecopt.__all__}
    return {
        name: parameters(thing)
        for name, thing in public.items()
        if not (inspect.isclass(thing) and issubclass(thing, Exception))
    }


def imports():
    """By route of import: a function's parameters, a class's fields, or the names of the parts."""

    def described(thing):
        if isinstance(thing, tuple):
            return [part.__name__ for part in thing]
        if inspect.isclass(thing):
            return [field.name for field in dataclasses.fields(thing)]
        return [each for each in parameters(thing) if "<function" not in each]

    return {
        f"{module}:{name}": described(getattr(importlib.import_module(module), name))
        for module, names in IMPORTS.items()
        for name in names.split()
    }


def classes():
    """The public classes, and those that a program only meets."""
    problem = mecopt.generate(2)
    result = mecopt.solve(problem, "johnson")
    met = {
        "Problem.hardware": problem.hardware,
        "Result.timeline": result.timeline,
        "solve_with_ipopt()": mecopt.solve_with_ipopt(mecopt.p3_model(problem, [0, 1])),
        "strategies()[name]": mecopt.strategies()["johnson"],
    }
    built = [problem, problem.channel, *problem.devices, result, result.schedule, mecopt.Options()]
    instances = {type(thing): thing for thing in built}
    public = {name: getattr(mecopt, name) for name in mecopt.__all__}
    found = {n: _class(k, instances.get(k)) for n, k in public.items() if inspect.isclass(k)}
    # Of those that are only met, the data are public and the methods are not.
    return found | {name: _class(type(each), each) | {"methods": {}} for name, each in met.items()}


def strategy_options():
    return {name: dict(entry.defaults) for name, entry in mecopt.strategies().items()}


def _entries(text, heading):
    section = re.search(rf"^{heading}:\n((?: .*\n?)+)", text, re.M)
    return re.findall(r"^  (\S.*(?:\n   .*)*)", section[1], re.M) if section else []


def command(*words):
    """A command's arguments and flags, as its help gives them."""
    text, flags = run(*words, "--help"), {}
    for entry in _entries(text, "Options"):
        head = re.split(r"\s{2,}", entry)[0]
        names = re.findall(r"(?:^|, | / )(--?[\w-]+)", head)
        default = re.search(r"\[default:\s+(.*?)\]", re.sub(r"-\n +", "-", entry), re.S)
        use = "required" if "required]" in entry else "optional"
        use += " switch" if head.endswith(names[-1]) else " value"
        flags |= dict.fromkeys(names, use + (f", default {default[1]}" if default else ""))
    needed = [entry.split()[0] for entry in _entries(text, "Arguments") if "required]" in entry]
    return {"arguments": needed, "flags": flags}


def commands():
    names = [entry.split()[0] for entry in _entries(run("--help"), "Commands")]
    return {"": command()} | {name: command(name) for name in names}


def key_paths(data, prefix=""):
    """The keys in JSON data, as paths like "tasks.name"."""
    if isinstance(data, list):
        return sorted({path for entry in data for path in key_paths(entry, prefix)})
    if not isinstance(data, dict):
        return []
    inner = [path for key, value in data.items() for path in key_paths(value, f"{prefix}{key}.")]
    return sorted([*(prefix + key for key in data), *inner])


def json_keys(folder):
    one, twenty = folder / "problems" / "one.json", folder / "problems" / "twenty.json"
    lines = {
        "solve": ["solve", one, "--explain"],
        "evaluate": ["evaluate", one, folder / "results" / "one.branch-and-bound.csv"],
        "compare": ["compare", one, "-s", "alternating", "-s", "branch-and-bound"],
        "compare, with a skip": ["compare", twenty, "-s", "exhaustive", "-s", "random"],
        "tradeoff": ["tradeoff", one],
    }
    return {name: key_paths(json.loads(run(*line, "--json"))) for name, line in lines.items()}


def _dimensions(part):
    """An empty index has no known number."""
    if not part.is_indexed():
        return 0
    return part.dim() if isinstance(part.dim(), int) else ""


def components(problem):
    """The parts of each Pyomo model, as "type name[dimensions]"."""
    local = [0] if problem.devices[0].cpu_speed else []
    order = [task for task in range(len(problem)) if task not in local]
    models = {
        "build_model": mecopt.build_model(problem),
        "build_model, relaxed": mecopt.build_model(problem, relax=True),
    }
    if getattr(problem, "is_classic", True):
        models["p2_model"] = mecopt.p2_model(problem, order, local)
        models["p3_model"] = mecopt.p3_model(problem, order, local)
    else:
        last = problem.links.server[problem.links.start[problem.device + 1] - 1]
        servers = [None if task in local else int(s) for task, s in enumerate(last)]
        models["p3_model"] = mecopt.p3_model(problem, order, local, servers=servers)
    return {
        name: [
            f"{part.ctype.__name__} {part.name}[{_dimensions(part)}]"
            for part in model.component_objects()
            if not part.name.startswith("_")
        ]
        for name, model in models.items()
    }


def _plain(value):
    if hasattr(value, "items"):
        return dict(value.items())
    if isinstance(value, np.ndarray):
        return [number if np.isfinite(number) else None for number in value.tolist()]
    return value


def _format_2_values(problem):
    own = "rate min_power circuit_power idle_power min_cpu_speed weight"
    server, whole = "name speed latency max_devices", "arrival deadline weight drop_penalty"
    return {
        **{key: _plain(getattr(problem, key)) for key in (*whole.split(), "delay", "sharing")},
        "servers": [[getattr(each, key) for key in server.split()] for each in problem.servers],
        "hardware": [[_plain(getattr(d, key)) for key in own.split()] for d in problem.devices],
    }


def values(problem):
    """A problem's every number, taken from its attributes and not from the code that saves it."""
    radio = "bandwidth noise_density reference_gain reference_distance path_loss_exponent access"
    own = "name distance gain max_power eta bandwidth_share cpu_speed capacitance"
    arrays = "names bits cycles_per_bit cycles device eta server_speed"
    return {
        **{key: np.asarray(getattr(problem, key)).tolist() for key in arrays.split()},
        "channel": [getattr(problem.channel, key) for key in radio.split()],
        "devices": [[_plain(getattr(d, key)) for key in own.split()] for d in problem.devices],
        **(_format_2_values(problem) if getattr(problem, "format", 1) > 1 else {}),
    }


def study_draws(plan):
    """A fingerprint of each problem that a study draws, and of the seed for its strategies."""
    if "fingerprint" not in mecopt.strategies():
        mecopt.load_plugin(HERE / "fingerprint.py")
    return mecopt.study({**plan, "strategies": ["fingerprint"], "draws": 3})["note"].tolist()


def study_problems(plan):
    """Every number of each problem that a study draws, and the seed for its strategies."""
    seen = []

    @mecopt.strategy("witness")
    def witness(problem, options):
        seen.append({"seed": options.seed, **values(problem)})
        return mecopt.solve(problem, "greedy").schedule

    mecopt.study({**plan, "strategies": ["witness"], "draws": 2, "time_limit": 1})
    return seen


def data_set(path):
    """A data set's content: its lines, or its arrays by name."""
    if path.suffix == ".jsonl":
        return [json.loads(line) for line in path.read_text("utf-8").splitlines()]
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return dict(arrays)
    return {key: value for key, value in scipy.io.loadmat(path).items() if key[0] != "_"}
