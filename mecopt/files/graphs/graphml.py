"""GraphML, read as a stream of XML elements, so that each fault has its line."""

import re
from pathlib import Path
from xml.parsers import expat

from mecopt.files.graphs.graph import Node, TaskGraph
from mecopt.files.text import read_bytes, read_text
from mecopt.models.errors import InputError, bad_input, quoted

_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*>")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.-]+)""")
# The elements that each may hold, besides a description. Those that are not listed hold text.
_CHILDREN = {
    "": {"graphml"},
    "graphml": {"key", "graph", "data"},
    "key": {"default"},
    "graph": {"node", "edge", "data"},
    "node": {"data", "port"},
    "edge": {"data"},
    "port": {"data", "port"},
}
_REFUSED = {
    "graph": "a graph inside a node or an arc is not read. Ungroup its nodes.",
    "hyperedge": "a hyperedge is not read. Write an edge from each predecessor to each successor.",
    "locator": "a link to another file is not followed. Put its content here.",
}
_WHOSE = {"edge": "the arcs'", "port": "the ports'"}


def read_graphml(path: Path, encoding: str | None) -> TaskGraph:
    """The one directed graph in a file."""
    declared = _DECLARED_ENCODING.match(read_bytes(path)[:200])
    # Programs often declare a Unicode encoding other than the one they write, which shows anyway.
    if encoding is None and declared and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    text = read_text(path, encoding)
    if found := _DECLARATION.match(text):
        text = "\n" * found[0].count("\n") + text[found.end() :]
    return _Reader().read(text)


class _Reader:
    def __init__(self) -> None:
        self._graph, self._parser = TaskGraph(), expat.ParserCreate()
        self._open: list[tuple[str, dict[str, str]]] = [("", {})]
        self._text: list[str] = []
        self._depth_of_markup, self._has_markup = 0, False
        self._names: dict[str, str] = {}
        self._defaults: dict[str, str] = {}
        self._is_directed: bool | None = None
        self._node: Node | None = None

    def read(self, text: str) -> TaskGraph:
        parser = self._parser
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            raise bad_input(
                f"broken XML: {expat.ErrorString(error.code)}. Look for a tag or a quote that is "
                "not closed, and write & as &amp;.",
                f"line {error.lineno}",
            ) from None
        for node in self._graph.undeclared()[:1]:
            raise node.never_declared()
        return self._graph

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber

    def _error(self, fault: str) -> InputError:
        return bad_input(fault, f"line {self._line}")

    def _refuse_doctype(self, *_: object) -> None:
        """Its entities could read other files, or fill the memory."""
        raise self._error(
            "a DOCTYPE is not read. Remove it, and write out any entities it defines."
        )

    def _start(self, tag: str, given: dict[str, str]) -> None:
        tag, parent = tag.rpartition(":")[2], self._open[-1][0]
        if parent not in _CHILDREN:
            self._depth_of_markup, self._has_markup = self._depth_of_markup + 1, True
            return
        if tag not in _CHILDREN[parent] and not (parent and tag == "desc"):
            if not parent:
                raise self._error(f"this is not GraphML: it starts with {quoted(tag)}.")
            fault = f"GraphML has no {quoted(tag)} in a {parent}. Correct it, or remove it."
            raise self._error(_REFUSED.get(tag, fault))
        self._open.append((tag, given))
        self._text.clear()
        self._has_markup = False
        if tag == "key":
            name = given.get("attr.name") or given.get("yfiles.type")
            self._add_key(self._needed("id"), name)
        elif tag == "graph":
            if self._is_directed is not None:
                raise self._error("a second graph starts here. Keep one a file.")
            self._is_directed = given.get("edgedefault") == "directed"
        elif tag == "node":
            self._add_node(given)
        elif tag == "edge":
            self._add_arc(given)
        elif tag == "port":
            self._graph.pass_over("the ports", [given.get("name", "")])

    def _needed(self, key: str) -> str:
        tag, given = self._open[-1]
        if key not in given:
            raise self._error(f"this {tag} has no {key}. Add one.")
        return given[key]

    def _add_key(self, key: str, name: str | None) -> None:
        if self._is_directed is not None:
            raise self._error("this key comes after the graph. Move it up.")
        if self._names.setdefault(key, name or key) != (name or key):
            raise self._error(f"another key has the id {quoted(key)}. Give each its own.")

    def _add_node(self, given: dict[str, str]) -> None:
        self._node = node = self._graph.mention(self._needed("id"), self._line, self._defaults)
        if node.is_declared:
            fault = f"the node {quoted(node.name)} is on line {node.line} too. Rename one."
            raise self._error(fault)
        self._graph.declare(node, self._line)
        for key in _others(given, "id"):
            self._graph.give(node, key, given[key], self._line)

    def _add_arc(self, given: dict[str, str]) -> None:
        if given.get("directed", str(self._is_directed)).lower() not in ("true", "1"):
            raise self._error(
                "this edge has no direction, so it cannot say which task is first. Give the graph "
                'edgedefault="directed", and no edge directed="false".'
            )
        tail, head = self._needed("source"), self._needed("target")
        for name in (tail, head):
            self._graph.mention(name, self._line, self._defaults)
        self._graph.join([tail], [head])
        self._graph.pass_over("the arcs'", _others(given, "id", "source", "target", "directed"))

    def _end(self, _: str) -> None:
        if self._depth_of_markup:
            self._depth_of_markup -= 1
            return
        tag = self._open[-1][0]
        if tag in ("data", "default"):
            self._add_value(tag, *self._open[-2])
        self._open.pop()

    def _add_value(self, tag: str, parent: str, its_own: dict[str, str]) -> None:
        key = its_own["id"] if tag == "default" else self._needed("key")
        name, value = self._names.get(key, key), "".join(self._text).strip()
        owner, place = its_own.get("for", "all") if tag == "default" else parent, self._line
        if owner not in ("node", "all"):
            self._graph.pass_over(_WHOSE.get(owner, "the graph's"), [name])
            return
        if self._has_markup:
            self._graph.spoil(name, "holds XML, not a value. Use another key.", f"line {place}")
        if tag == "data":
            assert self._node is not None
            self._graph.give(self._node, name, value, place)
        elif self._defaults.setdefault(name, value) != value:
            self._graph.spoil(name, "has two defaults. Keep one.", f"line {place}")


def _others(given: dict[str, str], *known: str) -> list[str]:
    """An element's XML attributes, but for these and the hints to parsers."""
    return [key for key in given if key not in known and not key.startswith(("parse.", "xmlns"))]
