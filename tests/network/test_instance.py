import math

import numpy as np
import pytest

from network.base.errors import InputError, InputWarning
from network.examples import EXAMPLES, example
from network.instance import Commodity, Instance

ROAD = [("a", "b", "1 + x")]


def test_nodes_may_have_any_name():
    links = [((0, 0), "Köln Süd", 1), ("Köln Süd", 5_000_000_001, "x")]
    instance = Instance.from_links(links, {((0, 0), 5_000_000_001): 2})
    assert instance.commodity(0) == Commodity((0, 0), 5_000_000_001, 2, "(0, 0)->5000000001")


def test_links_are_found_by_number_name_ends_and_key():
    network = Instance.from_links(
        [("a", "b", 1), ("a", "b", 2), ("b", "c", 3)], [("a", "c", 1)]
    ).network
    assert [network.link(ref) for ref in (1, "a->b#1", ("a", "b", 1), ("b", "c"))] == [1, 1, 1, 2]
    with pytest.raises(InputError, match="any of the parallel links a->b#0, a->b#1"):
        network.link(("a", "b"))


def test_commodities_between_the_same_nodes_get_names_of_their_own():
    demand = [("a", "b", 1), Commodity("a", "b", 1, "bus"), ("a", "b", 1)]
    assert Instance.from_links(ROAD, demand).names == ("a->b", "bus", "a->b#2")
    demand[1] = Commodity("a", "b", 1, "a->b#2")
    assert Instance.from_links(ROAD, demand).names == ("a->b", "a->b#2", "a->b#3")


def test_what_is_not_routed_is_noted():
    demand = [("a", "b", 2), ("a", "a", 3), ("b", "a", 5), ("a", "b", 0)]
    with pytest.warns(InputWarning) as caught:
        instance = Instance.from_links(ROAD, demand, drop_unreachable=True)
    assert tuple(str(warning.message) for warning in caught) == instance.notes
    assert instance.demand.tolist() == [2]
    assert instance.notes == (
        "3 trips end where they start and are not routed.",
        "No path leads from b to a for its 5 trips: left out.",
    )


@pytest.mark.parametrize(
    ("links", "demand", "message"),
    [
        (ROAD, {("b", "a"): 5}, "from b to a for its 5 trips"),
        (ROAD, {("a", "b"): -1}, "demand a->b must be .* not -1"),
        (ROAD, {("a", "b"): math.nan}, "not nan"),
        (ROAD, {("a", "z"): 1}, "no node 'z'"),
        (ROAD, {}, "no demand"),
        (ROAD, 3, "Demand is"),
        (ROAD, [Commodity("a", "b", 1, links=3)], "links must be a list"),
        (ROAD, [Commodity("a", "b", 1, start=[1])], "start must be"),
        (ROAD, [Commodity("a", "b", 1, "x")] * 2, "Two commodities are called 'x'"),
        ([("a", "b")], {("a", "b"): 1}, r"A link is \(tail, head, latency\)"),
        ([], {}, "no links"),
    ],
)
def test_bad_input_is_named(links, demand, message):
    with pytest.raises(InputError, match=message):
        Instance.from_links(links, demand)


@pytest.mark.parametrize("name", EXAMPLES)
def test_built_in_instances_are_the_same_every_time(name):
    first, second = example(name), example(name)
    assert first.network.latencies == second.network.latencies
    assert np.array_equal(first.demand, second.demand)


def test_sizes_are_options():
    instance = example("grid:size=4,agents=50,seed=3")
    assert (len(instance.network.nodes), len(instance.network.tail), len(instance)) == (16, 48, 50)
    assert not np.array_equal(instance.demand, example("grid:size=4,agents=50").demand)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("brass", "Did you mean 'braess'"),
        ("grid:sise=3", "Did you mean 'size'"),
        ("grid:size=big", "whole number"),
        ("grid:size=100000", "the limit is"),
        ("layered:layers=1000000000", "the limit is"),
        ("grid:size", "name=value"),
        ("pigou:demand=-2", "not -2"),
    ],
)
def test_bad_options_are_named(spec, message):
    with pytest.raises(InputError, match=message):
        example(spec)
