import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from network.base.errors import InputError, InputWarning
from network.instance import Instance
from network.latency.functions import bpr
from network.readers import read_instance
from network.readers.nx import from_networkx, to_networkx

DEMAND = {("a", "b"): 2}

# Most of these graphs leave something to assume, and the tests of notes expect their own warnings.
pytestmark = pytest.mark.filterwarnings("ignore::wardrop.InputWarning")


def edge(kind=nx.DiGraph, **attributes):
    return kind([("a", "b", attributes)])


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        (nx.DiGraph, ("a->b", "b->b")),
        (nx.MultiDiGraph, ("a->b", "b->b")),
        (nx.Graph, ("a->b", "b->a", "b->b")),
        (nx.MultiGraph, ("a->b", "b->a", "b->b")),
    ],
)
def test_undirected_edges_run_both_ways(kind, names):
    graph = edge(kind, latency="x")
    graph.add_edge("b", "b", latency=1)
    assert from_networkx(graph, DEMAND).network.link_names == names


@pytest.mark.parametrize(
    ("attributes", "options"),
    [
        ({"latency": "1 + x^2", "weight": 9}, {}),
        ({"latency": lambda x: 1 + x * x}, {}),
        ({"a0": np.int64(1), "a2": np.float32(1)}, {}),
        ({"free_flow_time": "1", "capacity": 1, "b": 1, "power": 2, "name": ["A1"]}, {}),
        ({"Zeit": "1 + x^2", "latency": 9}, {"attributes": {"latency": "Zeit"}}),
        ({"latency": "x^2", "toll": -2, "length": 3}, {"toll_weight": 1, "distance_weight": 1}),
        ({"weight": 10}, {}),
    ],
)
def test_ways_to_give_a_latency(attributes, options):
    assert from_networkx(edge(**attributes), DEMAND, **options).network.latencies[0](3) == 10


def test_a_weight_is_taken_aloud():
    with pytest.warns(InputWarning, match="The latency is taken from 'weight'"):
        from_networkx(edge(weight=1), DEMAND)


def test_a_weight_beside_unknown_numbers_must_be_chosen():
    graph = edge(weight=1, minutes=np.float64(7), empty=np.nan, paved=True)
    with pytest.raises(InputError, match=r"'weight' may not be the latency.* in 'minutes'\. If"):
        from_networkx(graph, DEMAND)
    assert from_networkx(graph, DEMAND, attributes={"latency": "minutes"}).network.free_flow == [7]


def test_a_graph_may_have_nodes_with_similar_names():
    graph = nx.DiGraph([("a", "A", {"latency": 1}), ("A", "b", {"latency": 1})])
    with pytest.warns(InputWarning, match="different nodes: 'a' and 'A'"):
        assert from_networkx(graph, DEMAND).network.nodes == ("a", "A", "b")


def test_unused_attributes_are_listed():
    graph = edge(latency=1, capacity=9, name="High Street")
    graph.nodes["a"]["height"] = 3
    assert from_networkx(graph, DEMAND).notes == (
        "The graph: These edge attributes are not used: capacity.",
        "The graph: These node attributes are not used: height.",
    )


def test_defaults_from_graphml_apply():
    graph = nx.parse_graphml(
        """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
        <key id="l" for="edge" attr.name="latency" attr.type="string"><default>7</default></key>
        <key id="t" for="node" attr.name="through" attr.type="boolean"><default>false</default>
        </key><graph edgedefault="directed"><node id="a"/>
        <node id="b"><data key="t">true</data></node><edge source="a" target="b"/>
        <edge source="b" target="a"><data key="l">2</data></edge></graph></graphml>"""
    )
    network = from_networkx(graph, DEMAND).network
    assert (network.free_flow.tolist(), network.through.tolist()) == ([7, 2], [False, True])
    assert graph.edges["a", "b"] == {}


def test_marginal_costs_survive_graphml(tmp_path):
    instance = Instance.from_links([("a", "b", "x")], DEMAND).marginal()
    nx.write_graphml(to_networkx(instance), tmp_path / "net.graphml")
    (tmp_path / "demand.csv").write_text("o,d,demand\na,b,2")
    assert read_instance(tmp_path).network.marginal


def test_a_street_of_osmnx_that_is_closed_one_way_stays_so():
    graph = edge(nx.MultiDiGraph, osmid=[5, 6], oneway=False, lanes=["1", "2"], travel_time=30.0)
    assert from_networkx(graph, DEMAND).network.link_names == ("a->b",)


def test_an_undirected_edge_cannot_be_one_way():
    assert len(from_networkx(edge(nx.Graph, latency=1, oneway=False), DEMAND).network.tail) == 2
    with pytest.raises(InputError, match="undirected contradicts its oneway 'true'"):
        from_networkx(edge(nx.Graph, latency=1, oneway=True), DEMAND)
    # Whoever makes an OSMnx graph undirected opens its one-way streets, there as here.
    opened = from_networkx(edge(nx.Graph, latency=1, osmid=5, oneway=True), DEMAND)
    assert opened.network.link_names == ("a->b", "b->a")


def test_any_nodes_with_positions():
    graph = nx.grid_2d_graph(2, 2)
    nx.set_edge_attributes(graph, "x", "latency")
    nx.set_node_attributes(graph, {node: np.array(node) for node in graph}, "pos")
    network = from_networkx(graph, {((0, 0), (1, 1)): 1}).network
    assert network.nodes == tuple(graph) == tuple(map(tuple, network.positions))


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (edge(speed=3), {}, "Links need a latency.*these have speed"),
        (edge(delay=3), {"attributes": {"latency": "dely"}}, "Did you mean 'delay'"),
        (edge(latency=3), {"attributes": {"x": "east"}}, "Nothing is called 'east'"),
        (edge(latency=np.nan), {}, "edge a->b: A constant latency must be a finite number"),
        (edge(latency=None), {}, "edge a->b: The link has no latency"),
        (edge(latency=[1, 2]), {}, "edge a->b: A latency is a number"),
        (edge(latency=lambda x: 5 - x), {}, "decreasing"),
        (edge(latency=1, toll=np.ones(2)), {}, "edge a->b: The toll must be a finite number"),
        (edge(free_flow_time=1, capacity=np.ones(2), b=0), {}, "capacity must be a finite number"),
        (edge(latency=1), {"distance_weight": 1}, "the link has no length"),
        (nx.DiGraph(), {}, "The graph has no links"),
        ({"a": ["b"]}, {}, "Expected a NetworkX graph, not a dict"),
    ],
)
def test_refusals(graph, options, message):
    with pytest.raises(InputError, match=message):
        from_networkx(graph, DEMAND, **options)


def assert_same(first, second):
    for name in ("nodes", "keys", "latencies", "marginal"):
        assert getattr(first.network, name) == getattr(second.network, name)
    for name in ("tail", "head", "through", "positions"):
        np.testing.assert_equal(getattr(first.network, name), getattr(second.network, name))


nodes = st.sampled_from(["a", "b", 1, 2, (0, 1)])
sizes = st.floats(1e-6, 1e6)
latencies = st.builds(bpr, sizes, sizes, sizes, st.floats(0, 9)) | st.just(abs)


@given(st.lists(st.tuples(nodes, nodes, latencies)), st.booleans(), st.booleans())
def test_round_trip(links, marginal, with_values):
    links = [*links, ("a", "b", "2exp(3x)", "key")]
    instance = Instance.from_links(links, DEMAND, name="n", zones="a", positions={"b": (1, 2)})
    instance = instance.marginal() if marginal else instance
    values = {"latency": np.zeros(len(links))} if with_values else {}
    back = from_networkx(to_networkx(instance, **values), DEMAND)
    assert_same(instance, back)
    assert back.name == "n"


def test_arrays_become_attributes_that_graphml_can_hold(tmp_path):
    links = [("a", "b", "1 + x", "old"), ("a", "b", 2, "new")]
    instance = Instance.from_links(links, DEMAND, zones="b", positions={"a": (1, 2)})
    graph = to_networkx(instance, flow=np.array([1.5, 0.5]), latency=[2.5, 2])
    assert graph.edges["a", "b", "old"] == {
        "flow": 1.5,
        "latency": 2.5,
        "latency_function": "1 + x",
        "link_number": 0,
    }
    nx.write_graphml(graph, tmp_path / "net.graphml")
    (tmp_path / "demand.csv").write_text("o,d,demand\na,b,2")
    assert_same(instance, read_instance(tmp_path))
    with pytest.raises(InputError, match="flow needs one value for each of the 2 links"):
        to_networkx(instance, flow=[1])


def test_parallel_links_cannot_share_a_key():
    with pytest.raises(InputError, match="Two links from a to b have the key 0"):
        Instance.from_links([("a", "b", 1), ("a", "b", 2, 0)], DEMAND)
