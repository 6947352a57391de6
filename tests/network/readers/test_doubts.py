"""Files with two likely meanings are refused, and each way on leads to the right answer."""

import json
import re
import shlex

import pytest
from typer.testing import CliRunner

import wardrop
from network.base.errors import DoubtError
from wardrop.cli import app

TRIPS = "origin,destination,demand\n1,2,20\n"
BPR = "from,to,fft,capacity,"


def one_link(time, capacity, factor, power):
    """Return the BPR latency at the 20 trips."""
    return time * (1 + factor * (20 / capacity) ** power)


# For each case: its files, what the refusal must name, and the latency for each way on.
CASES = {
    "alpha is the power": (
        {"links": BPR + "Beta,Alpha\n1,2,8,10,0.25,3"},
        ["'Alpha'", "'Beta'"],
        {
            "b=Beta power=Alpha": one_link(8, 10, 0.25, 3),
            "b=Alpha power=Beta": one_link(8, 10, 3, 0.25),
        },
    ),
    "both are above 1": (
        {"links": BPR + "a,b\n1,2,8,10,5,2"},
        ["'a'", "'b'"],
        {"b=b power=a": one_link(8, 10, 2, 5), "b=a power=b": one_link(8, 10, 5, 2)},
    ),
    "b is below 1": (
        {"links": BPR + "a,b\n1,2,8,10,3,0.5"},
        ["'a'", "'b'"],
        {"power=b": one_link(8, 10, 3, 0.5), "power=a": one_link(8, 10, 0.5, 3)},
    ),
    "a lone alpha": (
        {"links": BPR + "alpha\n1,2,8,10,3"},
        ["'alpha'"],
        {"power=alpha": one_link(8, 10, 0.15, 3), "b=alpha": one_link(8, 10, 3, 4)},
    ),
    "a lone beta": (
        {"links": BPR + "beta\n1,2,8,10,0.5"},
        ["'beta'"],
        {"b=beta": one_link(8, 10, 0.5, 4), "power=beta": one_link(8, 10, 0.15, 0.5)},
    ),
    "parameters in another language": (
        {"links": BPR + "facteur,puissance\n1,2,8,10,0.5,2"},
        ["'facteur'", "'puissance'"],
        {
            "b=facteur power=puissance": one_link(8, 10, 0.5, 2),
            "b=0.15 power=4": one_link(8, 10, 0.15, 4),
        },
    ),
    "lanes in another language": (
        {"links": "from,to,fft,lane_capacity,b,power,voies\n1,2,8,10,1,1,2"},
        ["'voies'"],
        {"lanes=voies": one_link(8, 20, 1, 1), "lanes=1": one_link(8, 10, 1, 1)},
    ),
    "a cost beside a time": (
        {"links": "from;to;durée;débit;cost\n1;2;7,5;40;3"},
        ["'cost'", "'durée'", "'débit'"],
        {"latency=cost": 3, "free_flow_time=durée capacity=débit": one_link(7.5, 40, 0.15, 4)},
    ),
    "a weight beside formulas": (
        {"links": "from,to,weight,retard\n1,2,1,x/2"},
        ["'weight'", "'retard'"],
        {"latency=weight": 1, "latency=retard": 10},
    ),
    "a measured latency": (
        {"links": BPR + "latency\n1,2,8,10,9"},
        ["'latency'", "'fft'", "line 2"],
        {"latency=latency": 9, "free_flow_time=fft": one_link(8, 10, 0.15, 4)},
    ),
    "coefficients too": (
        {"links": BPR + "a0,a1\n1,2,8,10,1,2"},
        ["'fft'", "'a0'"],
        {"free_flow_time=fft": one_link(8, 10, 0.15, 4), "a0=a0": 41},
    ),
    "lanes": (
        {"links": BPR + "lanes\n1,2,8,10,2"},
        ["'capacity'", "'lanes'"],
        {
            "capacity=capacity": one_link(8, 10, 0.15, 4),
            "lane_capacity=capacity": one_link(8, 20, 0.15, 4),
        },
    ),
    "a value beside the trips": (
        {"links": "from,to,latency\n1,2,x", "trips": "o,d,voyages,value\n1,2,20,7"},
        ["'value'", "'voyages'"],
        {"demand=value": 7, "demand=voyages": 20},
    ),
    "two periods": (
        {"links": "from,to,latency\n1,2,x", "trips": "o,d,period,trips\n1,2,AM,4\n1,2,PM,5"},
        ["lines 2 and 3", "'period'"],
        {"demand=trips": 9},
    ),
    "zones or nodes": (
        {"links": "from,to,latency\n1,2,1\n2,3,x", "nodes": "node_id,taz\n1,1\n3,2"},
        ["between zones or between nodes"],
        {"zone_id=node": 1, "ends=zones": 21},
    ),
    "centroids or not": (
        {
            "links": "from_node_id,to_node_id,latency\n1,3,1\n3,2,1\n1,4,5\n4,2,5",
            "nodes": "node_id,zone_id\n1,1\n2,2\n3,3\n4,",
        },
        ["may be centroids"],
        {"through=true": 2},
    ),
}


@pytest.fixture
def folder(write, tmp_path):
    def folder(**files):
        for name, content in ({"trips": TRIPS} | files).items():
            write(f"town/{name}.csv", content)
        return tmp_path / "town"

    return folder


def solved_by_command(*arguments):
    done = CliRunner().invoke(
        app, ["solve", *map(str, arguments), "--json"], catch_exceptions=False
    )
    return json.loads(done.stdout)["average_latency"]


@pytest.mark.filterwarnings("ignore::wardrop.InputWarning")
@pytest.mark.parametrize(("files", "named", "ways"), CASES.values(), ids=CASES)
def test_a_doubt_is_refused_and_each_way_on_works(folder, files, named, ways):
    path = folder(**files)
    with pytest.raises(DoubtError) as caught:
        wardrop.read(path)
    message, first = str(caught.value), next(iter(ways))
    assert [words for words in named if words not in message] == []
    assert " ".join(f"--attribute {pair}" for pair in first.split()) in message
    offered = json.loads(re.search(r"attributes=(\{.*\})\.$", message)[1])
    assert offered == dict(pair.split("=") for pair in first.split())
    for way, latency in ways.items():
        instance = wardrop.read(path, attributes=dict(pair.split("=") for pair in way.split()))
        assert wardrop.solve(instance).average_latency == pytest.approx(latency)
        flags = [f"--attribute={pair}" for pair in shlex.split(way)]
        assert solved_by_command(path, *flags) == pytest.approx(latency)


@pytest.mark.parametrize(
    ("table", "latency"),
    [
        (BPR + "alpha,beta\n1,2,8,10,2,3", one_link(8, 10, 2, 3)),
        (BPR + "alpha,beta\n1,2,8,10,3,2\n2,1,8,10,0.15,4", one_link(8, 10, 3, 2)),
        (BPR + "alpha,beta\n1,2,8,10,0,0", 8),
        (BPR + "b,power\n1,2,8,10,2,0.5", one_link(8, 10, 2, 0.5)),
        (BPR + "link_type,speed,built\n1,2,8,10,2,15,1970", one_link(8, 10, 0.15, 4)),
        ("from,to,cost,street,edge_id,length\n1,2,6,High Street,17,300", 6),
        ("from,to,cost,built\n1,2,6 + x,1970", 26),
        ("from,to,travel_time,speed_kph\n1,2,6,50", 6),
        (BPR + "latency\n1,2,8,10,2x", 40),
        (BPR + "latency\n1,2,,,9\n2,1,8,10,", 9),
    ],
)
def test_what_the_file_settles_needs_no_option(read, table, latency):
    assert read(table).network.latencies[0](20) == pytest.approx(latency)


@pytest.mark.filterwarnings("ignore::wardrop.InputWarning")
def test_tolls_under_another_name(folder):
    path = folder(links="from,to,latency,péage\n1,2,5,3")
    with pytest.raises(DoubtError, match="If the tolls are in 'péage'"):
        wardrop.read(path, toll_weight=2)
    assert solved_by_command(path, "--toll-weight=2", "--attribute=toll=péage") == 11
    assert solved_by_command(path, "--toll-weight=0") == 5


def test_a_number_for_all_links_replaces_their_column(read, refusal):
    instance = read(BPR + "b,power\n1,2,8,10,0.5,2", attributes={"power": 1})
    assert instance.network.latencies[0](20) == one_link(8, 10, 0.5, 1)
    assert "b is given, but no link has a" in refusal("u,v,latency\n1,2,1", attributes={"b": "1"})
    assert "b must be a finite number" in refusal(BPR + "name\n1,2,8,10,", attributes={"b": "-1"})


@pytest.mark.parametrize(
    ("columns", "latency"),
    [
        ("Beta,Alpha\n1,2,8,10,0.25,3", one_link(8, 10, 0.25, 3)),
        ("b,power,toll\n1,2,8,10,0.5,2,9", one_link(8, 10, 0.5, 2)),
    ],
)
def test_a_scenario_is_told_what_to_add(folder, write, columns, latency):
    folder(links=BPR + columns)
    text = 'version = 4\n[instance]\nsource = "town"\n'
    with pytest.raises(wardrop.InputError, match=r"In \S*old\.toml, write") as caught:
        wardrop.solve(write("old.toml", text))
    lines = re.search(r"for example (.*) in the table \[instance\]", str(caught.value))[1]
    mended = write("old.toml", text + lines.replace(" and ", "\n"))
    assert wardrop.solve(mended).average_latency == pytest.approx(latency)
