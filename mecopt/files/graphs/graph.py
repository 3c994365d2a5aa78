"""What every kind of graph file is read into: nodes with attributes, and arcs."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from mecopt.files.tables.grid import MAX_COLUMNS, header_text
from mecopt.models.errors import InputError, bad_input, notice, quoted
from mecopt.models.problem.tasks import MAX_TASKS, check_count

MAX_ARCS = 10_000_000
_MOST_SHOWN = 10


@dataclass(slots=True)
class Node:
    """A task to be.

    Attributes:
        line: Where it is declared, or else first named.
        rank: Rises through the file, even within a line.
        own: The attributes that it is given, which override its `defaults`.
    """

    name: str
    line: int
    rank: int
    defaults: Mapping[str, str]
    own: dict[str, str] = field(default_factory=dict)
    is_declared: bool = False

    @property
    def place(self) -> str:
        """For messages."""
        return f"line {self.line}, node {quoted(self.name)}"

    def never_declared(self) -> InputError:
        """The refusal of a node that only arcs name."""
        fault = "an arc names it, but it is never declared. Declare it, or correct the arc."
        return bad_input(fault, self.place)


class TaskGraph:
    """A reader tells it of nodes and arcs as they come. It is closed before it is asked.

    Attributes:
        nodes: Once it is closed, in the order of their declarations.
        headers: The nodes' attributes, which stand for a table's columns.
    """

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.headers: list[str] = []
        self._by_name: dict[str, Node] = {}
        self._arcs: list[tuple[str, str]] = []
        self._keys: dict[str, str] = {}
        self._faults: dict[str, tuple[str, str]] = {}
        self._unused: dict[str, dict[str, None]] = {}
        self._clock = 0

    def mention(self, name: str, line: int, defaults: Mapping[str, str]) -> Node:
        """The node of this name. It keeps the defaults of where it is first named."""
        if name not in self._by_name:
            if len(self._by_name) >= MAX_TASKS:
                raise bad_input(f"there are over {MAX_TASKS:,} nodes. Split the problem.")
            self._clock += 1
            self._by_name[name] = Node(name, line, self._clock, defaults)
        return self._by_name[name]

    def declare(self, node: Node, line: int) -> None:
        """Its first declaration gives a node its place among the tasks."""
        if not node.is_declared:
            self._clock += 1
            node.line, node.rank, node.is_declared = line, self._clock, True

    def give(self, node: Node, key: str, value: str, line: int) -> None:
        """One more attribute of a node."""
        if (first := node.own.setdefault(key, value)) != value:
            fault = f"is given as {quoted(first)} and as {quoted(value)}. Keep one."
            self.spoil(key, fault, f"line {line}, node {quoted(node.name)}")

    def spoil(self, key: str, fault: str, place: str) -> None:
        """Note a fault that does no harm unless the attribute is used."""
        self._faults.setdefault(header_text(key), (f"its {quoted(key)} {fault}", place))

    def join(self, tails: Collection[str], heads: Collection[str]) -> None:
        """An arc from each of the tails to each of the heads."""
        if len(self._arcs) + len(tails) * len(heads) > MAX_ARCS:
            raise bad_input(f"there are over {MAX_ARCS:,} arcs. Leave out those that others imply.")
        self._arcs += [(tail, head) for tail in tails for head in heads]

    def pass_over(self, whose: str, keys: Iterable[str]) -> None:
        """Note what the file says of something other than a node, such as "the arcs'"."""
        for key in keys:
            self._unused.setdefault(whose, {})[key] = None

    def undeclared(self) -> list[Node]:
        """The nodes that only arcs name."""
        return [node for node in self._by_name.values() if not node.is_declared]

    def close(self) -> None:
        """Put the nodes in order, and find their attributes."""
        check_count(len(self._by_name))
        self.nodes = sorted(self._by_name.values(), key=lambda node: node.rank)
        for node in self.nodes:
            for key in (*node.own, *node.defaults):
                if key not in self._keys:
                    self._keys[key] = header_text(key)
            if len(self._keys) > MAX_COLUMNS:
                raise bad_input(f"the nodes have over {MAX_COLUMNS:,} different attributes.")
        self.headers = list(dict.fromkeys(self._keys.values()))
        if not self.headers:
            raise bad_input('its nodes have no attributes. Give each "bits" and "cycles".')

    def cells(self, header: str, *, optional: bool) -> list[Any]:
        """Each node's value of an attribute, or None if it may lack one."""
        if header in self._faults:
            raise bad_input(*self._faults[header])
        key, *others = (key for key, text in self._keys.items() if text == header)
        if others:
            raise bad_input(
                f"{quoted(key)} is also written {quoted(others[0])}. Keep one spelling."
            )
        values = [node.own.get(key, node.defaults.get(key)) for node in self.nodes]
        for node, value in () if optional else zip(self.nodes, values, strict=True):
            if not value or value.isspace():
                if not node.is_declared:
                    raise node.never_declared()
                raise bad_input(f"it has no {quoted(header)}. Give it one.", node.place)
        return values

    def place(self, index: int) -> str:
        """Where the task with this index is."""
        return self.nodes[index].place

    def predecessors(self) -> list[list[int]]:
        """Each task's, by index. A repeated arc says no more than the first."""
        index = {node.name: number for number, node in enumerate(self.nodes)}
        after: list[list[int]] = [[] for _ in self.nodes]
        for tail, head in dict.fromkeys(self._arcs):
            after[index[head]].append(index[tail])
        return after

    def log(self, used_arcs: int | None) -> None:
        """Say what became of all but the nodes' attributes. With None, the arcs are turned off."""
        if used_arcs is None:
            notice("ignored the arcs, as asked")
        else:
            repeated = len(self._arcs) - used_arcs
            more = f", and passed over {repeated:,} repeated" * bool(repeated)
            notice(f"read {used_arcs:,} arc{'s' * (used_arcs != 1)} as after{more}")
        if undeclared := [node.name for node in self.undeclared()]:
            notice(f"only arcs name {_listed(undeclared)}, so the nodes' defaults serve")
        if self._unused:
            parts = (f"{whose} {_listed(keys, 100)}" for whose, keys in self._unused.items())
            notice(f"ignored {'; '.join(parts)}: the model has no use for them")


def _listed(names: Collection[str], most: int = _MOST_SHOWN) -> str:
    more = f" and {len(names) - most:,} more" * (len(names) > most)
    return ", ".join(map(quoted, list(names)[:most])) + more
