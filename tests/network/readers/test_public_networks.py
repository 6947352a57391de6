import numpy as np
import pytest

from network.base.errors import InputError
from network.readers import read_instance
from network.readers.costs import Costs
from network.readers.text import decode
from network.readers.tntp import read_network
from tests.slow import slow


@pytest.mark.parametrize(
    ("name", "links", "agents", "potential"),
    [
        ("SiouxFalls", 76, 528, 4231335.28710744),
        ("Anaheim", 914, 1406, 1286032.17109603),
        ("Barcelona", 2522, 7922, 1265654.92203176),
        ("Winnipeg", 2836, 4344, 827911.494629963),
        slow("Chicago-Sketch", 2950, 93135, 17313018.7387477),
        ("Berlin-Friedrichshain", 523, 506, None),
        slow("Berlin-Center", 28376, 49688, None),
        ("Braess-Example", 5, 1, None),
        ("Terrassa-Asymmetric", 3264, 2215, None),
    ],
)
def test_counts_and_published_flows(tntp, name, links, agents, potential):
    weights = {"toll_weight": 0.02, "distance_weight": 0.04} if "Chicago" in name else {}
    instance = read_instance(tntp / name, **weights)
    network = instance.network
    assert (instance.name, len(network.tail), len(instance)) == (name, links, agents)
    if potential:
        (path,) = (tntp / name).glob("*_flow.tntp")
        _, _, flow, cost = np.loadtxt(path, skiprows=1).T.copy()
        area = sum(f.integral(x) for f, x in zip(network.latencies, flow, strict=True))
        assert area == pytest.approx(potential, rel=1e-12)
        np.testing.assert_allclose(network.table.evaluate(flow)[0], cost, rtol=1e-9)


def test_anaheims_zones_are_closed(tntp):
    network = read_instance(tntp / "Anaheim").network
    assert sorted(np.array(network.nodes)[~network.through]) == list(range(1, 39))


def test_sioux_falls_as_csv(tntp, pairs):
    path = tntp / "SiouxFalls"
    table, original = read_instance(path / "CSV-data"), read_instance(path)
    assert pairs(table) == pairs(original)
    assert table.network.link_names == original.network.link_names
    assert table.network.latencies[0](1e4) == pytest.approx(original.network.latencies[0](1e4))


def test_munich_is_refused_at_its_first_fault(tntp):
    with pytest.raises(InputError, match=r"munich_net.tntp, line 294: The capacity must"):
        read_instance(tntp / "Munich")


def test_gold_coasts_ninth_column_is_no_toll(tntp):
    (path,) = (tntp / "GoldCoast").glob("*network*")
    text = decode(path.name, path.read_bytes(), None)
    network = read_network(text, costs := Costs())
    assert (len(network.tail), costs.notes) == (11140, {})
    with pytest.raises(InputError, match="the header names no toll"):
        read_network(text, Costs(toll_weight=1))
