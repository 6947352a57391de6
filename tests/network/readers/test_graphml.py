import networkx as nx
import pytest

from network.readers import read_instance

GRAPH = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="edge" attr.name="latency"><default>1 + x</default></key>
<key id="d1" for="node" attr.name="through"/>
<graph edgedefault="directed">
<node id="2"/><node id="Köln &amp; Bonn"><data key="d1">false</data></node><node id="1"/>
<edge source="Köln &amp; Bonn" target="2" directed="false"/>
<edge id="slow" source="1" target="2"><data key="d0"> 5 </data></edge>
<edge id="fast" source="1" target="2"><data key="d0"><![CDATA[2x]]></data></edge>
</graph></graphml>
"""
SAVED = {
    "plain": GRAPH,
    "marked": GRAPH.encode("utf-8-sig"),
    "blank lines": "\n\n" + GRAPH,
    "doctype": GRAPH.replace("<graphml", '<!DOCTYPE graphml SYSTEM "graphml.dtd"><graphml'),
    "drawing": GRAPH.replace('<node id="1"/>', '<node id="1"><data key="d1"><node/></data></node>'),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_links_keep_their_order_and_ids(read, links, content):
    instance = read(content)
    assert links(instance) == [
        ("Köln & Bonn->2", "1 + x"),
        ("2->Köln & Bonn", "1 + x"),
        ("1->2#slow", "5"),
        ("1->2#fast", "2x"),
    ]
    assert instance.network.through.tolist() == [True, False, True]


def test_a_file_from_networkx(write, links, tmp_path):
    graph = nx.DiGraph()
    graph.add_edge(1, 2, minutes=2, capacity=10.0, b=0.5, power=2, length=3)
    graph.add_nodes_from([(1, {"x": 0.5, "y": 1}), (2, {"x": "2", "y": "3"})])
    nx.write_graphml(graph, tmp_path / "town.graphml")
    write("trips.txt", "Origin 1\n2 : 3;")
    instance = read_instance(tmp_path, attributes={"free_flow_time": "minutes"}, distance_weight=1)
    assert links(instance) == [("1->2", "5 + (x/10)^2")]
    assert instance.network.positions.tolist() == [[0.5, 1], [2, 3]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</graph></graphml>\n", "", "roads, line 10: The XML is broken or cut short"),
        (" 5 ", "-5", "roads, line 8, edge 1->2: A latency must be finite and not negative"),
        ('<node id="1"/>', "", "line 8: The edge's node 1 is not declared."),
        ('<node id="1"/>', '<node id="2.0"/>', "line 6: The node 2.0 is declared twice."),
        ('"fast"', '"slow"', "line 9: Two edges between the same nodes have the id slow."),
        (' edgedefault="directed"', "", "line 5: This <graph> has no 'edgedefault'."),
        ('key="d0"> 5', 'key="d9"> 5', "line 8: No <key> declares the data 'd9'."),
        ('"latency"', '"speed"', "Links need a latency"),
        ("</graph>", "<hyperedge/></graph>", "line 10: A hyperedge cannot be a link."),
        ("</graph>", '</graph><graph edgedefault="directed"/>', "more than one graph"),
        ("</graph>", "<a>" * 200, "Too many nested elements"),
        ("</graph>", "".join(f"<a{k}/>" for k in range(2000)) + "</graph>", "kinds of tag"),
        ("</graph>", "<!--" + "a" * 2**22, "A tag or comment must be under"),
    ],
    ids=lambda value: value[:20],
)
def test_broken_files(refusal, old, new, message):
    assert message in refusal(GRAPH.replace(old, new))


@pytest.mark.parametrize(
    "doctype",
    [
        '[<!ENTITY a "1"><!ENTITY e "&a;&a;&a;">]',
        '[<!ENTITY e SYSTEM "latency.txt">]',
        'SYSTEM "entities.dtd"',
    ],
)
def test_entities_are_refused(refusal, doctype):
    content = GRAPH.replace("<graphml", f"<!DOCTYPE graphml {doctype}><graphml")
    assert "XML entities are not read" in refusal(content.replace(" 5 ", "&e;"))
