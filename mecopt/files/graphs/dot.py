"""Graphviz's DOT language. Lark parses it, and the statements are then played in their order."""

import functools
import itertools
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import lark

from mecopt.files.documents import MAX_NESTING
from mecopt.files.graphs.graph import TaskGraph
from mecopt.files.text import read_text
from mecopt.models.errors import InputError, bad_input, quoted

# Graphviz splits a bare 1e6, 12kB or task-1 in two. Here the first two are words, and the last is
# an error. Taking the usual list of attributes as one token saves a third of the time.
_GRAMMAR = r"""
start: (graph ";"?)+
graph: "strict"i? (DIGRAPH | GRAPH) [id] "{" body "}"
body: (statement | ";")*
?statement: (GRAPH | NODE | EDGE) attributes -> defaults
          | pair
          | end (ARROW end)* [attributes] -> chain
?end: nodes | subgraph
nodes: node ("," node)*
node: id (":" id)*
subgraph: ("subgraph"i | "subgraph"i id)? OPEN body "}"
attributes: (PLAIN_LIST | "[" (pair | "," | ";")* "]")+
pair: id "=" id
?id: WORD | HTML | STRING ("+" STRING)* -> string

DIGRAPH: "digraph"i
GRAPH: "graph"i
NODE: "node"i
EDGE: "edge"i
OPEN: "{"
ARROW: "->" | "--"
WORD: /(?:(?<![\w.])-(?=[\d.]))?(?:[\d.]++[eE][+-](?=\d))?(?:[\w.]|[^\s!-~])++/
PLAIN_LIST.2: /\[(?:\s*+\w++\s*+=\s*+(?:"[^"\\]*+"|[\w.]++)\s*+[,;]?)++\s*+\]/
STRING: /"(?:[^"\\]|\\.)*+"/s
HTML: /<(?:[^<>]|<[^<>]*+>)*+>/
%ignore /(?:\s+|(?:\/\/|#)[^\n]*|\/\*.*?\*\/)++/s
"""
_PLAIN_PAIR = re.compile(r'(\w+)\s*=\s*(?:"([^"]*)"|([\w.]+))')
_ESCAPE = re.compile(r'\\(["\\\n])')
# Two backslashes stay two, as in Graphviz.
_UNESCAPED = {'"': '"', "\\": "\\\\", "\n": ""}


class _Id(NamedTuple):
    text: str
    line: int


class _Pair(NamedTuple):
    key: str
    value: str
    line: int


class _Defaults(NamedTuple):
    whose: str
    pairs: list[_Pair]


class _Subgraph(NamedTuple):
    name: str | None
    body: list[Any]
    line: int


class _Chain(NamedTuple):
    """Ends with arcs between them. With a single end, it is a declaration."""

    ends: list[_Subgraph | list[list[_Id]]]
    pairs: list[_Pair]


def _id(found: Any) -> _Id:
    if type(found) is _Id:
        return found
    return _Id(found[1:-1] if found.type == "HTML" else found.value, found.line)


class _Statements(lark.Transformer[Any, Any]):
    """One method for each rule of the grammar."""

    start = body = nodes = list

    def graph(self, parts: list[Any]) -> _Subgraph:
        if parts[0].type == "GRAPH":
            raise _undirected(parts[0].line)
        return _Subgraph(None, parts[-1], parts[0].line)

    def defaults(self, parts: list[Any]) -> _Defaults:
        return _Defaults(parts[0].type, parts[1])

    def chain(self, parts: list[Any]) -> _Chain:
        for arrow in parts[1:-1:2]:
            if arrow == "--":
                raise _undirected(arrow.line)
        return _Chain(parts[:-1:2], parts[-1] or [])

    def node(self, parts: list[Any]) -> list[_Id]:
        """A name, and then its ports."""
        return list(map(_id, parts))

    def subgraph(self, parts: list[Any]) -> _Subgraph:
        return _Subgraph(_id(parts[0]).text if len(parts) > 2 else None, parts[-1], parts[-2].line)

    def attributes(self, parts: list[Any]) -> list[_Pair]:
        pairs = []
        for part in parts:
            if type(part) is _Pair:
                pairs.append(part)
            else:
                found = _PLAIN_PAIR.findall(part)
                pairs += [_Pair(key, text or word, part.line) for key, text, word in found]
        return pairs

    def pair(self, parts: list[Any]) -> _Pair:
        key, line = _id(parts[0])
        return _Pair(key, _id(parts[1]).text, line)

    def string(self, parts: list[Any]) -> _Id:
        text = "".join([part[1:-1] for part in parts])
        if "\\" in text:
            text = _ESCAPE.sub(lambda found: _UNESCAPED[found[1]], text)
        return _Id(text, parts[0].line)


def _undirected(line: int) -> InputError:
    fault = 'it has no directions, so it cannot say which task is first. Write "digraph" and "->".'
    return bad_input(fault, f"line {line}")


@functools.cache
def _parser() -> lark.Lark:
    """pydot, which has a grammar of its own, takes over twenty times as long."""
    return lark.Lark(_GRAMMAR, parser="lalr", lexer="basic", transformer=_Statements())


def read_dot(path: Path, encoding: str | None) -> TaskGraph:
    """The one directed graph in a file."""
    text = read_text(path, encoding)
    try:
        graphs: Any = _parser().parse(text)
    except lark.UnexpectedInput as error:
        raise _broken(error, text) from None
    if len(graphs) > 1:
        raise bad_input("a second graph starts here. Keep one a file.", f"line {graphs[1].line}")
    graph = TaskGraph()
    _play(graphs[0], _Scope(), {}, graph, 0)
    return graph


def _broken(error: lark.UnexpectedInput, text: str) -> InputError:
    if isinstance(error, lark.UnexpectedToken) and error.token.type == "$END":
        return bad_input("broken DOT: the file ends before a graph does. Is a } or a ] missing?")
    rest = text[error.pos_in_stream :][:30].partition("\n")[0]
    return bad_input(
        f"broken DOT at {quoted(rest)}. Put a name or a value that is not one plain word in "
        'straight double quotes, as in digraph { "task-1" [bits="12 kB"] }.',
        f"line {error.line}, column {error.column}",
    )


@dataclass
class _Scope:
    """A graph or a subgraph. One with a name may be opened again."""

    defaults: dict[str, str] = field(default_factory=dict)
    members: dict[str, None] = field(default_factory=dict)
    inner: dict[str | None, "_Scope"] = field(default_factory=dict)


def _play(
    part: _Subgraph,
    scope: _Scope,
    inherited: dict[str, str],
    graph: TaskGraph,
    depth: int,
    *,
    in_arc: bool = False,
) -> None:
    """In the braces of `a -> {b c}`, a bare name declares nothing."""
    if depth > MAX_NESTING:
        raise bad_input(f"subgraphs are nested over {MAX_NESTING} deep.", f"line {part.line}")
    defaults = inherited | scope.defaults
    for statement in part.body:
        if isinstance(statement, _Pair):
            graph.pass_over("the graph's", [statement.key])
            continue
        keys = [pair.key for pair in statement.pairs]
        if isinstance(statement, _Defaults):
            if statement.whose == "NODE":
                scope.defaults |= {pair.key: pair.value for pair in statement.pairs}
                defaults = inherited | scope.defaults
            else:
                graph.pass_over("the arcs'" if statement.whose == "EDGE" else "the graph's", keys)
            continue
        is_arc, groups = len(statement.ends) > 1, []
        for end in statement.ends:
            if isinstance(end, _Subgraph):
                inner = _Scope() if end.name is None else scope.inner.setdefault(end.name, _Scope())
                _play(end, inner, defaults, graph, depth + 1, in_arc=in_arc or is_arc)
                groups.append(inner.members)
                graph.pass_over("a subgraph's", () if is_arc else keys)
            else:
                groups.append({name.text: None for name, *_ in end})
                for (name, line), *ports in end:
                    node = graph.mention(name, line, defaults)
                    graph.pass_over("the ports", [port.text for port in ports])
                    if not is_arc and (keys or not in_arc):
                        graph.declare(node, line)
                        for pair in statement.pairs:
                            graph.give(node, *pair)
            scope.members |= groups[-1]
        for tails, heads in itertools.pairwise(groups):
            graph.join(tails, heads)
        graph.pass_over("the arcs'", keys if is_arc else ())
