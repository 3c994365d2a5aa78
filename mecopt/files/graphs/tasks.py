"""The problem in a graph file. Its nodes' attributes are read as a table's columns."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mecopt.files.graphs.graph import TaskGraph
from mecopt.files.tables.columns import Asked, choose_columns, column_flag
from mecopt.files.tables.optional import may_be_empty, optional_units
from mecopt.files.tables.source import Hints
from mecopt.files.tables.tasks import log_reading, problem_of, read_columns
from mecopt.models.errors import bad_input, notice
from mecopt.models.problem import Problem


def read_task_graph(
    path: Path, asked: Asked, setting: Mapping[str, Any], hints: Hints, stated_format: int
) -> Problem:
    """Nodes are tasks, named by their ids unless an attribute is asked for. Arcs are `after`."""
    if hints.sheet is not None:
        raise bad_input("only a workbook has sheets. Drop --sheet.")
    if header := asked.get("after"):
        raise bad_input(
            "in a graph file, the arcs give it. Drop this.", column_flag("after", header)
        )
    graph = _graph_in(path, hints.encoding)
    graph.close()
    of_nodes = {"name": "", **asked, "after": ""}
    has_work = "cycles_per_bit" in setting
    sources = choose_columns(graph.headers, of_nodes, stated_format, has_work=has_work)
    columns = {
        field: graph.cells(source.header, optional=may_be_empty(field))
        for field, source in sources.items()
    }
    values = read_columns(sources, columns, "", hints.decimal, graph.place)
    values.setdefault("name", [node.name for node in graph.nodes])
    if asked.get("after") != "":
        values["after"] = graph.predecessors()
    problem = problem_of(values, setting, graph.place)
    on_request = [field for field in ("name", *optional_units()) if field != "after"]
    if "after" in graph.headers:
        notice('ignored the nodes\' "after": in a graph file, only the arcs give it')
    log_reading(
        [header for header in graph.headers if header != "after"], sources, values, on_request
    )
    graph.log(sum(map(len, values["after"])) if "after" in values else None)
    return problem


def _graph_in(path: Path, encoding: str | None) -> TaskGraph:
    if path.suffix.lower() == ".graphml":
        from mecopt.files.graphs.graphml import read_graphml

        return read_graphml(path, encoding)
    from mecopt.files.graphs.dot import read_dot

    return read_dot(path, encoding)
