"""Task graphs in DOT and GraphML."""

import json
import random
import re
from pathlib import Path

import networkx as nx
import pytest
from reference import ROOT

import mecopt
from mecopt import Device, Problem

DAGGEN = """// Sizes are in bytes.
digraph G {
  1 [size="300", work="9000", alpha="0.11", expect_size="90"] 
  1 -> 3 [size ="90"]
  1 -> 3 [size ="90"]
  2 [size="120", work="4000", alpha="0.04", expect_size="0"] 
  2 -> 3 [size ="0"]
  3 [size="470", work="8000", alpha="0.19", expect_size="140"] 
}
"""  # noqa: W291
SIZES = ["bits=size:B", "cycles=work:cycles"]
KEYS = '<key id="b" for="node" attr.name="bits"><default>800</default></key>'
KEYS += '<key id="c" for="node" attr.name="cycles"><default>900</default></key>'


@pytest.fixture
def load(tmp_path):
    def load(content, *columns, name="g.gv", **keywords):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return mecopt.load(tmp_path / name, columns=columns, **keywords)

    return load


def dot(body):
    return f"digraph {{ node [bits=800, cycles=900]\n{body}\n}}"


def graphml(body, keys=KEYS, direction='edgedefault="directed"'):
    return f"<graphml>{keys}\n<graph {direction}>\n{body}\n</graph></graphml>"


def arcs_of(problem):
    names = problem.names
    return {(names[i], name) for name, some in zip(names, problem.after, strict=True) for i in some}


def test_daggen_s_layout_is_read_and_all_the_rest_is_named(load, caplog):
    tasks = {"cycles": [9000, 4000, 8000], "names": list("123"), "after": [[], [], [0, 1]]}
    assert load(DAGGEN, *SIZES) == Problem([2400, 960, 3760], **tasks)
    for said in ('"alpha", "expect_size"', 'the arcs\' "size"', "2 arcs", "1 repeated"):
        assert said in caplog.text
    setting = {"devices": [{"down_rate": 1e6}]}
    assert load(DAGGEN, *SIZES, "result_bits=expect_size:B", setting=setting) == Problem(
        [2400, 960, 3760], **tasks, result_bits=[720, 0, 1120], devices=[Device(down_rate=1e6)]
    )
    assert load(DAGGEN, *SIZES, "after=").format == 1
    with pytest.raises(mecopt.InputError, match="its unit is not stated"):
        load(DAGGEN, SIZES[1])


def test_a_setting_may_give_the_work(load, caplog):
    setting = {"cycles_per_bit": "80 cycles/B"}
    assert load(DAGGEN, SIZES[0], setting=setting).cycles.tolist() == [24000, 9600, 37600]
    assert 'ignored "work": the setting gives cycles_per_bit' in caplog.text
    with pytest.warns(mecopt.InputWarning, match="cycles_per_bit is not used"):
        assert load(DAGGEN, *SIZES, setting=setting) == load(DAGGEN, *SIZES)
    with pytest.raises(mecopt.InputError, match='both the column "cycles" and the setting'):
        load(dot("a"), setting=setting)
    assert load(dot("a"), "cycles=", setting=setting).cycles.tolist() == [8000]
    with pytest.raises(mecopt.InputError, match='"cycles_per_bit" needs format 3'):
        load(DAGGEN, SIZES[0], setting=setting | {"format": 2})


@pytest.mark.parametrize(
    ("body", "names", "arcs"),
    [
        ("a -> b -> c", "a b c", "ab bc"),
        ("a -> {c b}; b; c [bits=800]", "a b c", "ab ac"),
        ("{a b} -> {c; d}", "a b c d", "ac ad bc bd"),
        ("a, b -> c", "a b c", "ac bc"),
        ("a -> subgraph s { b -> c }", "a b c", "ab ac bc"),
        ("subgraph s {a} subgraph s {b} -> c", "a b c", "ac bc"),
        ('a:out:s -> "b":in; "a" -> b', "a b", "ab"),
        ("b -> a\na b", "a b", "ba"),
        ("a /* a -> b */ b // b -> a\n# a -> b", "a b", ""),
        ('"a:b" "x" + "y" "say \\"" "li\\\nne" <h> é -1.5', 'a:b xy say_" line h é -1.5', ""),
        ('Nodes "node" EDGE [color=red] rankdir=LR', "Nodes node", ""),
    ],
)
def test_the_statements_of_dot(load, body, names, arcs):
    problem = load(dot(body))
    assert list(problem.names) == [name.replace("_", " ") for name in names.split()]
    assert arcs_of(problem) == set(map(tuple, arcs.split()))


def test_a_default_serves_the_nodes_that_are_first_named_after_it_in_its_braces(load, caplog):
    body = "a -> b; node [bits=1e3] c {node [bits=2e+3] d a} e b; f [bits=5] f [cycles=7][x=1]"
    problem = load(dot(body))
    assert dict(zip(problem.names, problem.bits, strict=True)) == {
        **{"a": 800, "b": 800, "c": 1000, "d": 2000, "e": 1000, "f": 5}
    }
    assert problem.cycles[-1] == 7
    load(dot("a; a -> typo"))
    assert 'only arcs name "typo"' in caplog.text


def test_all_that_is_not_used_is_named(load, caplog):
    load(dot('eta=5; graph [rankdir=LR]; edge [delay=1]; a [label=x label=y]; a:p -> b [w="2"]'))
    assert '''the graph's "eta", "rankdir"; the arcs' "delay", "w"; the ports "p"''' in caplog.text
    assert "--column name=label" in caplog.text
    problem = load(dot("1 [label=two] 2 [label=1] 1 -> 2"), "name=label")
    assert arcs_of(problem) == {("two", "1")}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("graph { a -- b }", "line 1: it has no directions"),
        (dot("a -- b"), "line 2: it has no directions"),
        (dot("a") + "\n" + dot("b"), "line 4: a second graph"),
        (dot("a") + " rest", 'line 3, column 3: broken DOT at "rest"'),
        (dot("task-1"), 'broken DOT at "-1"'),
        (dot("a [bits=1,500]"), "line 2, column 14: broken DOT"),
        (dot("a [bits=12 kB]"), "broken DOT"),
        (dot("a")[:-1], "the file ends"),
        (dot("a [bits=1]\na [bits=2]"), 'line 3, node "a": its "bits" is given as "1" and as "2"'),
        (dot("a -> b -> a"), 'cycle: "a" → "b" → "a"'),
        (dot("a -> a"), "cycle"),
        (dot("a [bits=lots]"), 'line 2, node "a", column "bits"'),
        (dot('a " a"'), "duplicate name"),
        (dot("{" * 5000 + "a" + "}" * 5000), "nested over"),
        (
            "digraph { a [bits=1, cycles=1]\na -> b }",
            'line 2, node "b": an arc names it, but it is',
        ),
        ("digraph { a [bits=1, cycles=1] b [bits=1] }", 'node "b": it has no "cycles"'),
        ("digraph { a -> b }", "no attributes"),
        ("digraph { }", "there are no tasks"),
    ],
    ids=lambda text: text[-30:],
)
def test_faults_in_dot_are_named(load, content, message):
    with pytest.raises(mecopt.InputError, match=re.escape(message)):
        load(content)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_encodings(load, encoding):
    head = '<?xml version="1.0" encoding="UTF-8"?>\r\n'
    assert load(dot("größe").encode(encoding)).names == ("größe",)
    content = (head + graphml('<node id="größe"/>')).encode(encoding)
    assert load(content, name="g.graphml").names == ("größe",)


def test_graphml_may_declare_a_code_page(load):
    content = '<?xml version="1.0" encoding="GBK"?>' + graphml('<node id="任务"/>')
    assert load(content.encode("gbk"), name="g.graphml").names == ("任务",)


def test_what_networkx_writes_is_read(tmp_path):
    problem, graph = mecopt.generate(30, 1, family="applications"), nx.DiGraph(title="x")
    columns = problem.columns()
    for i, name in enumerate(problem.names):
        own = {key: float(columns[key][i]) for key in ("bits", "cycles_per_bit", "result_bits")}
        graph.add_node(name, **own, device=problem.devices[problem.device[i]].name)
    graph.add_edges_from(arcs_of(problem), weight=1)
    nx.write_graphml(graph, tmp_path / "g.graphml")
    mecopt.save(problem, tmp_path / "p.json")
    setting = json.loads((tmp_path / "p.json").read_text())
    del setting["tasks"]
    assert mecopt.load(tmp_path / "g.graphml", setting=setting) == problem


def test_graphml_s_defaults_ports_and_drawings(load, caplog):
    keys = KEYS + '<key id="y" for="node" yfiles.type="nodegraphics"/><key id="w" for="edge"/>'
    body = """<edge source="b" target="a&amp;" directed="true"><data key="w">3</data></edge>
        <node id="a&amp;"><desc>first</desc><data key="b"> 1 kB </data><port name="in"/></node>
        <node id="b"><data key="y"><y:Shape><y:Label>7</y:Label></y:Shape></data></node>"""
    content = graphml(body, keys, 'edgedefault="undirected"')
    assert load(content, name="g.GraphML") == Problem(
        [8000, 800], cycles=900, names=["a&", "b"], after={"a&": "b"}
    )
    for said in ('"nodegraphics"', 'the arcs\' "w"', 'the ports "in"'):
        assert said in caplog.text
    with pytest.raises(mecopt.InputError, match='line 5: its "nodegraphics" holds XML'):
        load(content, "bits=nodegraphics:B", name="g.graphml")


TWO = '<node id="a"/><node id="b"/>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (graphml(TWO + '<edge source="a" target="b"/>', direction=""), "has no direction"),
        (graphml(TWO + '<edge source="a" target="b" directed="false"/>'), "has no direction"),
        (graphml(TWO + '<edge source="a" target="c"/>'), 'node "c": an arc names it'),
        (graphml(TWO + '<edge source="a"/>'), "line 3: this edge has no target"),
        (graphml(TWO + '<Edge source="a" target="b"/>'), 'GraphML has no "Edge"'),
        (graphml(TWO + "<hyperedge/>"), "hyperedge"),
        (graphml(TWO + TWO), 'the node "a" is on line 3 too'),
        (graphml(TWO + "</graph><graph>"), "a second graph"),
        (graphml('<node id="a"><graph/></node>'), "a graph inside a node"),
        (graphml('<node id="a"><locator/></node>'), "another file"),
        (graphml('<node id="a&b"/>'), "line 3: broken XML"),
        ('<!DOCTYPE graphml [<!ENTITY x "a">]>' + graphml('<node id="&x;"/>'), "DOCTYPE"),
        ("<gexf/>", "this is not GraphML"),
    ],
    ids=lambda text: text[-50:],
)
def test_faults_in_graphml_are_named(load, content, message):
    with pytest.raises(mecopt.InputError, match=re.escape(message)):
        load(content, name="g.graphml")


@pytest.mark.filterwarnings("ignore::mecopt.InputWarning")
@pytest.mark.parametrize("name", ["g.gv", "g.graphml"])
def test_a_damaged_file_is_read_or_refused(load, name):
    body = '<node id="a"><data key="b">5</data></node><node id="b"/><edge source="a" target="b"/>'
    clean = dot('a [bits="5"] subgraph s {b c:p} -> a') if name == "g.gv" else graphml(body)
    rng, refused = random.Random(0), 0
    splices = [*"\"';,\n[]{}<>/=-:+& \\", "", "->", "node ", "<data/>", "<default/>", "<key/>"]
    for _ in range(250):
        at = rng.randrange(len(clean))
        try:
            load(clean[:at] + rng.choice(splices) + clean[at + rng.choice([0, 1, 9]) :], name=name)
        except mecopt.InputError:
            refused += 1
    assert 0 < refused < 250


def test_a_chain_may_be_long(load):
    problem = load(dot(" -> ".join(map(str, range(10_000)))))
    assert problem.after == ((), *((i,) for i in range(9_999)))


def test_the_commands_take_a_graph(cli):
    graph, setting = (ROOT / "examples" / f"workflow{end}" for end in (".gv", "-setting.toml"))
    flags = ("--setting", setting, "--json")
    solved = json.loads(cli("solve", graph, "-s", "exhaustive", *flags, "-o", "s.csv").out)
    assert (solved["format"], solved["status"]) == (3, "optimal")
    scored = cli("evaluate", graph, "s.csv", *flags, "--decimal", ".", "--time-limit", "0.1")
    assert json.loads(scored.out)["objective"] == pytest.approx(solved["objective"], rel=1e-12)
    assert "a graph file holds a problem" in cli("evaluate", graph, graph, *flags).err
    assert "the arcs give it" in cli("solve", graph, "--column", "after=bits").err
    assert 'cannot write a ".gv" file' in cli("generate", 3, "-o", "g.gv").err
    assert not Path("g.gv").exists()
