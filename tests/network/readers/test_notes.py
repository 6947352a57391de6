"""Nothing that may change the answer is passed over without a word."""

import pytest

from network.base.errors import InputError
from network.readers import read_instance

ROADS, DEMAND = "from,to,latency\n1,2,x\n", "o,d,demand\n1,2,3\n"


@pytest.mark.parametrize(
    ("first", "second"),
    [("Dock", "DOCK"), ("Old Town", "old_town"), ("Zürich", "Zurich"), ("N 7", "ｎ7"), (7, "007")],
)
def test_names_that_nearly_agree_are_two_nodes_only_if_both_are_listed(
    read, refusal, first, second
):
    roads = f"from,to,latency\n1,{first},1\n{second},2,1\n1,2,9"
    for nodes in None, f"node,through\n{first},true":
        assert f"could mean the same node: {first!r} and {second!r}." in refusal(roads, nodes=nodes)
    instance = read(roads, nodes=f"node,through\n{first},true\n{second},true")
    assert instance.network.nodes == (1, first, second, 2)


def test_names_that_differ_for_good_reason_are_not(read):
    names = ["1_12", "11_2", "v", "v'", -1, "1.5", "1.05", "A+", "A"]
    assert read(ROADS + "".join(f"2,{name},1\n" for name in names)).notes == ()


@pytest.mark.parametrize(
    ("other", "gap"), [("Mill", "#N/A"), ("Mill", "#REF!"), (3, "#DIV/0!"), (3, "NA"), (3, "nan")]
)
def test_a_missing_value_is_not_taken_for_a_node(read, refusal, other, gap):
    roads = f"from,to,latency\n1,2,9\n1,{other},1\n{gap},2,1\n"
    assert f"The node {gap!r} could stand for a missing value" in refusal(roads)
    assert gap in read(roads, attributes={"names": "exact"}).network.nodes


def test_a_node_in_a_spreadsheets_scientific_format(refusal):
    assert "line 3: The node 1E+11 looks like a long id" in refusal(ROADS + "1E+11,2,1")


@pytest.mark.parametrize("column", ["through", "is_centroid"])
def test_a_node_file_with_centroids_is_not_left_out_for_its_header(write, column):
    write("demand.csv", DEMAND)
    nodes, links = write("nodes.csv", f"Knoten,x,y,{column}\n1,0,0,1\n"), write("links.csv", ROADS)
    with pytest.raises(InputError, match=r"Cannot tell what .*nodes.csv holds"):
        read_instance(links)
    nodes.write_text("Knoten,x,y\n1,0,0\n")
    assert "The node file is left out" in " ".join(read_instance(links).notes)


def test_a_node_file_that_spells_a_node_in_another_way(read, refusal):
    roads = ROADS + "2,Mill,1"
    message = refusal(roads, nodes="node,through\n1,true\nmill,false")
    assert "line 3: No link has the node 'mill', but one has 'Mill'" in message
    assert "'Mill' and 'mill'" in read(roads, nodes="node,x,y\n1,0,0\nmill,1,1").notes[0]


@pytest.mark.parametrize(
    ("header", "row", "options", "column"),
    [
        ("FFT,cap", ",9", {}, "FFT"),
        ("FFT,cap", "3,", {}, "cap"),
        ("a0,a1", ",", {}, "a1"),
        ("latency,Distance", "3,", {"distance_weight": 1}, "Distance"),
    ],
)
def test_an_empty_cell_is_named(refusal, header, row, options, column):
    message = refusal(f"from,to,{header}\n1,2,{row}\n", **options)
    assert "line 2" in message
    assert message.endswith(f"Its {column!r} is empty.")


def test_tables_in_the_folder_that_are_not_read_are_named(write, tmp_path):
    net = write("west_net.csv", ROADS)
    write("west_trips.csv", DEMAND), write("README.txt", "Hello")
    write("west_turns.csv", "via,penalty\n2,5"), write("budget.csv", "year,sum\n1,2")
    assert read_instance(tmp_path).notes == ("Not read: budget.csv and west_turns.csv.",)
    assert read_instance(net).notes[0] == "Not read: west_turns.csv."


def test_a_node_file_counts_as_read_by_whichever_path(write, tmp_path, monkeypatch):
    write("links.csv", ROADS), write("trips.csv", DEMAND)
    write("a.csv", "node,x,y\n1,0,0\n2,1,1"), write("b.csv", "node,through\n1,true")
    monkeypatch.chdir(tmp_path)
    assert read_instance(tmp_path, nodes="a.csv").notes == ("Not read: b.csv.",)
