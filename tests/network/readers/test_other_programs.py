"""Files as igraph, yEd, Gephi, GIS programs, pandas, R and spreadsheets write them."""

import json

import networkx as nx
import pytest

from network.base import limits
from network.base.errors import InputError, InputWarning
from network.readers import read_instance
from network.readers.nx import from_networkx

ROADS = "from,to,latency\na,b,1\nb,a,1\n"
IGRAPH = """<graphml><key id="v_name" for="node" attr.name="name"/>
<key id="e" for="edge" attr.name="latency"/><graph edgedefault="directed">
<node id="n0"><data key="v_name">Home</data></node><node id="n1"><data key="v_name">7</data></node>
<edge source="n0" target="n1"><data key="e">x</data></edge></graph></graphml>"""


@pytest.mark.parametrize(
    ("attributes", "ends"),
    [(None, ("Home", 7)), ({"node": "name"}, ("Home", 7)), ({"node": "id"}, ("n0", "n1"))],
)
def test_igraphs_nodes_go_by_name(read, attributes, ends):
    instance = read(IGRAPH, "o,d,demand\n{},{},1".format(*ends), attributes=attributes)
    assert instance.network.nodes == ends


def test_names_of_nodes_must_be_there_and_differ(read, refusal):
    twice, by_name = IGRAPH.replace(">7<", ">Home<"), {"node": "name"}
    assert "n0 and n1 both have the name 'Home'" in refusal(twice, attributes=by_name)
    assert "n1 has no name" in refusal(IGRAPH.replace(">7<", "><"), attributes=by_name)
    files, by_label = (IGRAPH, "o,d,demand\nn0,n1,1"), {"node": "label"}
    assert "The nodes have no attribute 'label'" in refusal(*files, attributes=by_label)
    instance = read(*files, "label,x,y\nn0,0,0\nn1,1,1", attributes=by_label)
    assert "no attribute 'label'" in instance.notes[0]


def test_igraphs_none_is_unset(read, links):
    graph = IGRAPH.replace("<graph ", '<key id="a0"/><graph ').replace(
        ">x</data>", '>None</data><data key="a0">4</data>'
    )
    assert links(read(graph, "o,d,demand\nHome,7,1")) == [("Home->7", "4")]


def drawn(node, label, x):
    return f"""<node id="{node}"><data key="look"><y:ShapeNode>
    <y:Geometry x="{x}" y="100" width="20" height="40"/>
    <y:NodeLabel>{label}<y:LabelModel><y:SmartNodeLabelModel/></y:LabelModel>
    </y:NodeLabel></y:ShapeNode></data></node>"""


YED = f"""<graphml xmlns:y="http://www.yworks.com/xml/graphml">
<key id="look" for="node" yfiles.type="nodegraphics"/><key id="line" for="edge"/>
<key id="l" for="edge" attr.name="latency"/><graph edgedefault="directed">
{drawn("n0", "Mill", 0)}{drawn("n1", "Pond", 50)}{drawn("n2", "", 90)}
<edge source="n0" target="n1"><data key="l">x</data><data key="line"><y:PolyLineEdge>
<y:Arrows source="none" target="standard"/><y:EdgeLabel>2 + x</y:EdgeLabel></y:PolyLineEdge></data>
</edge></graph></graphml>"""
MILL = "o,d,demand\nMill,Pond,1"


def test_yeds_labels_and_positions(read, refusal, links):
    instance = read(YED, MILL)
    assert instance.network.nodes == ("Mill", "Pond", "n2")
    assert instance.network.positions.tolist() == [[10, -120], [60, -120], [100, -120]]
    assert instance.notes == ("Nodes go by their labels, as the demand does.",)
    assert links(read(YED, MILL, attributes={"latency": "label"})) == [("Mill->Pond", "2 + x")]
    assert "n0 and n1 both have the label 'Mill'" in refusal(YED.replace("Pond", "Mill"), MILL)


def test_demand_may_still_name_yeds_ids(read):
    assert read(YED, "o,d,demand\nn0,n1,1").network.nodes == ("n0", "n1", "n2")


def test_labels_that_the_demand_could_also_mean_are_refused(read, refusal):
    drawing = YED.replace("Mill", "n1").replace("Pond", "n0").replace('"directed"', '"undirected"')
    files = drawing, "o,d,demand\nn0,n1,1"
    assert "--attribute node=label or --attribute node=id" in refusal(*files)
    assert read(*files, attributes={"node": "id"}).source.tolist() == [0]
    assert read(*files, attributes={"node": "label"}).source.tolist() == [1]


def with_arrows(source, target):
    return YED.replace('"none" target="standard"', f'"{source}" target="{target}"')


@pytest.mark.parametrize(
    ("source", "target", "names"),
    [
        ("standard", "delta", ("Mill->Pond", "Pond->Mill")),
        ("standard", "none", ("Pond->Mill",)),
        ("circle", "standard", ("Mill->Pond",)),
    ],
)
def test_an_edge_runs_as_its_arrowheads_point(read, source, target, names):
    demand = f"o,d,demand\n{names[0].replace('->', ',')},1"
    assert read(with_arrows(source, target), demand).network.link_names == names


def test_an_edge_without_arrowheads_must_be_undirected(read, refusal):
    drawing = with_arrows("none", "none")
    assert "The edge n0->n1 is drawn without an arrowhead" in refusal(drawing, MILL)
    undirected = read(drawing.replace('"directed"', '"undirected"'), MILL)
    assert undirected.network.link_names == ("Mill->Pond", "Pond->Mill")


def test_a_graphs_own_attributes_are_listed():
    graph = nx.DiGraph([(1, 2, {"latency": 1})], name="town", toll_factor=2)
    with pytest.warns(InputWarning, match="These graph attributes are not used: toll_factor"):
        from_networkx(graph, {(1, 2): 1})


def test_gephis_blue_is_no_bpr_factor():
    graph = nx.DiGraph([(1, 2, {"fft": 20, "capacity": 5, "r": 0, "g": 0, "b": 255})])
    with pytest.warns(InputWarning):
        assert from_networkx(graph, {(1, 2): 1}).network.latencies[0](5) == 23


def points(*features):
    shapes = [
        {"geometry": {"type": "Point", "coordinates": [k, 2.5, 0]}, **feature}
        for k, feature in enumerate(features)
    ]
    return json.dumps({"type": "FeatureCollection", "features": [*shapes, {"geometry": None}]})


POINTS = points({"id": 0, "properties": {"id": "b"}}, {"id": "a", "properties": None})


def test_geojson_points_are_nodes(write, tmp_path):
    write("links.csv", ROADS), write("trips.csv", "o,d,demand\na,b,1")
    write("nodes.geojson", POINTS)
    assert read_instance(tmp_path).network.positions.tolist() == [[1, 2.5], [0, 2.5]]
    write("places.csv", "node,x,y\na,7,7\nb,8,8")
    assert read_instance(tmp_path).network.positions.tolist() == [[7, 7], [8, 8]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (POINTS[:-9], "places, line 1: The JSON is broken or cut short."),
        (POINTS.replace("features", "things"), "not a GeoJSON collection of features"),
        (POINTS.replace("2.5", '"north"'), "feature 1: Its position is not a pair of numbers"),
        (points({"properties": {"stop": "a"}}), "The nodes have no id"),
    ],
)
def test_broken_geojson(refusal, content, message):
    assert message in refusal(ROADS, "o,d,demand\na,b,1", content)


def test_a_point_at_infinity_has_no_position(read):
    instance = read(ROADS, "o,d,demand\na,b,1", POINTS.replace("2.5", "Infinity", 1))
    assert instance.notes[0].endswith("has no coordinates for 1 of 2 nodes.")


def test_a_node_file_that_cannot_be_read_is_mentioned(write, tmp_path):
    write("links.csv", ROADS), write("trips.csv", "o,d,demand\na,b,1")
    write("town_nodes.json", "[1]")
    (note,) = read_instance(tmp_path).notes
    assert "The node file is left out" in note
    assert "town_nodes.json" in note


def test_networkx_nodes_can_go_by_an_attribute():
    graph = nx.DiGraph([(0, 1, {"latency": "x"})])
    nx.set_node_attributes(graph, {0: "a", 1: "b"}, "name")
    instance = from_networkx(graph, {("a", "b"): 1}, attributes={"node": "name"})
    assert instance.network.nodes == ("a", "b")


@pytest.mark.parametrize(
    "matrix",
    [
        "destination,a,b\norigin,,\na,,3\nb,2,\n",
        ",trips,trips\ndestination,a,b\norigin,,\na,,3\nb,2,\n",
        '"","a","b"\n"a",NA,3\n"b",2,NA\n',
        '"a","b"\n"a",NA,3\n"b",2,NA\n',
    ],
)
def test_matrices_from_pandas_and_r(read, pairs, matrix):
    assert pairs(read(ROADS, matrix)) == {"a->b": 3, "b->a": 2}


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ("destination,a,b\na,,3\nb,2,\n", "write origin in the corner"),
        ("origin,a,b\ndestination,,\na,,3\nb,2,\n", "Transpose it"),
        (",a,b\na,0,NA\nb,2,0\n", "line 2: The demand must be a finite number, not 'NA'"),
    ],
)
def test_matrices_that_leave_a_doubt_are_refused(refusal, matrix, words):
    assert words in refusal(ROADS, matrix)


def test_a_spreadsheet_gets_advice_wherever_it_is(write, tmp_path):
    def refused(path):
        with pytest.raises(InputError, match=r"data\.xlsx is a spreadsheet.*as CSV"):
            read_instance(path)

    refused(write("data.xlsx", b"PK\x05\x06" + bytes(18)))
    refused(tmp_path)
    refused(write("data.csv", ROADS))
    refused(tmp_path)


def test_powers_of_sums_are_counted_before_any_is_multiplied_out(refusal, monkeypatch):
    monkeypatch.setattr(limits, "LATENCY_TERMS", 30)
    roads = "from,to,latency\n1,2,(1 + x)^16\n1,2,(2 + x)**16\n"
    assert "Too many terms in the latencies of" in refusal(roads)
