import ast
import configparser
import subprocess
import sys

import networkx as nx
import pytest
from reference import ROOT

import mecopt


def our_imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name for name in names if name.partition(".")[0] == "mecopt")


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [("models", ("mecopt.models.",)), ("solvers", ("mecopt.models.", "mecopt.solvers."))],
)
def test_imports_run_one_way(folder, allowed):
    imports = [name for path in (ROOT / folder).rglob("*.py") for name in our_imports(path)]
    assert imports
    assert [name for name in imports if not name.startswith(allowed)] == []


def module_graph():
    """Every import between our modules, also inside functions and for type checking only."""
    paths = {}
    for folder, prefix in (("mecopt", ()), ("models", ("mecopt",)), ("solvers", ("mecopt",))):
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            paths[".".join((*prefix, *parts)).removesuffix(".__init__")] = path
    graph = nx.DiGraph()
    for module, path in paths.items():
        for name in our_imports(path):
            graph.add_edge(module, name if name in paths else name.rpartition(".")[0])
    return graph


def test_no_modules_import_each_other_in_a_circle():
    graph = module_graph()
    assert len(graph) > 300
    assert [part for part in nx.strongly_connected_components(graph) if len(part) > 1] == []


@pytest.mark.parametrize(
    ("package", "order"),
    [
        ("mecopt.solvers", "contract backends engines strategies running user_models analysis"),
        (
            "mecopt.solvers.engines",
            "core online convex batch frames heuristics minlp exact slicing registry many_links "
            "reductions budget_relaxation whole_tasks search shortfall",
        ),
    ],
)
def test_imports_run_one_way_inside_a_layer_too(package, order):
    """So `contract` imports no engine, and `core` no other part of them."""

    def rank(module):
        return order.split().index(module.removeprefix(f"{package}.").partition(".")[0])

    edges = [
        edge for edge in module_graph().edges if all(m.startswith(f"{package}.") for m in edge)
    ]
    assert edges
    assert [(user, used) for user, used in edges if rank(user) < rank(used)] == []


def test_only_the_command_line_imports_the_front_door():
    def uses_it(path):
        return any(name.count(".") < 2 for name in our_imports(path))

    package = ROOT / "mecopt"
    users = {path.relative_to(package).parts[0] for path in package.rglob("*.py") if uses_it(path)}
    assert users == {"cli"}


def test_no_strategy_imports_another():
    paths = (ROOT / "solvers" / "strategies").glob("*.py")
    assert [name for path in paths for name in our_imports(path) if ".strategies" in name] == []


def test_the_command_line_starts_without_the_heavy_libraries():
    script = "import sys, mecopt.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"pyomo", "pandas", "matplotlib", "networkx", "numba", "scipy"} & set(loaded)


def test_every_public_name_exists():
    assert all(getattr(mecopt, name) is not None for name in mecopt.__all__)


def test_every_package_is_installed():
    """An editable install would find one that the list leaves out."""
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg", "utf-8")
    found = {
        ".".join(("mecopt", *path.parent.relative_to(ROOT).parts[folder == "mecopt" :]))
        for folder in ("mecopt", "models", "solvers")
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert found == set(setup["options"]["packages"].split())
