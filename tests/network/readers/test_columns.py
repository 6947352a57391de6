"""Columns that change the answer are honoured or refused, and advice leads to the right answer."""

import re

import pytest

from network.base.errors import InputError
from network.readers import read_instance

ON, BACK, BOTH = ["1->2"], ["2->1"], ["1->2", "2->1"]


@pytest.fixture
def ways(read):
    """The links of a table, apart from a last one that carries the demand."""

    def ways(header, *rows):
        table = "\n".join([header, *rows, "8,9,1,"])
        return list(read(table, "o,d,demand\n8,9,1").network.link_names[:-1])

    return ways


@pytest.mark.parametrize(
    ("header", "value", "names"),
    [
        ("a_node,b_node,latency,direction", "1", ON),
        ("a_node,b_node,latency,direction", "0", BOTH),
        ("a_node,b_node,latency,direction", "−1.0", BACK),
        ("from,to,latency,direction", "Both", BOTH),
        ("from,to,latency,direction", "north", ON),
        ("from,to,latency,direction", "Two way", BOTH),
        ("from,to,latency,direction", "TF", BACK),
        ("from,to,latency,type", "two-way", BOTH),
        ("from,to,latency,is_oneway", "N", BOTH),
        ("from,to,latency,directed", "backward", BACK),
        ("Source,Target,Weight,Type", "Undirected", BOTH),
        ("Source,Target,Weight,Type", "Directed", ON),
        ("Source,Target,Weight,Type", "0", ON),
        ("from,to,latency,directed", "FALSE", BOTH),
        ("from,to,latency,two_way", "yes", BOTH),
        ("from,to,latency,oneway", "no", BOTH),
        ("from,to,latency,oneway", "-1", BACK),
        ("from_node_id,to_node_id,latency,dir_flag", "-1", ON),
    ],
)
def test_directions(ways, header, value, names):
    assert ways(header, f"1,2,5,{value}") == names


@pytest.mark.parametrize(
    ("column", "there", "back"),
    [
        ("oneway", "False", "False"),
        ("two_way", "1", "1"),
        ("direction", "1", "-1"),
        ("dir", "AB", "BA"),
        ("direction", "0", "180"),
    ],
)
def test_a_street_with_a_row_for_each_way_stays_as_listed(ways, column, there, back):
    assert ways(f"u,v,latency,{column}", f"1,2,5,{there}", f"2,1,6,{back}") == BOTH


def test_a_graph_that_aequilibrae_has_made_directed_is_not_turned_again(read):
    table = "link_id,a_node,b_node,direction,latency\n7,1,2,1,5\n7,2,1,-1,5\n8,3,1,-1,5"
    assert read(table).network.link_names == ("1->2", "2->1", "3->1")
    assert read(table.replace("7,2", "9,2")).network.link_names == ("1->2#0", "1->2#1", "1->3")


def test_columns_for_a_way_back_that_hold_nothing(read, links):
    table = "from,to,latency_ab,latency_ba,toll_ab,toll_ba\n1,2,5,,0,0"
    assert links(read(table)) == [("1->2", "5")]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("from,to,latency,direction\n1,2,1,0", "line 2: The direction '0' leaves open which way"),
        ("from,to,latency,directed\n1,2,1,maybe", "The directed 'maybe' leaves open"),
        ("from,to,latency,type\n1,2,1,Undirected\n1,2,1,Mixed", "line 3: The type 'mixed'"),
        ("from,to,latency,directed,two_way\n1,2,1,1,1", "directed '1' contradicts its two_way"),
        ("from,to,latency,dir\n1,2,1,1\n2,1,1,0", "line 3: The dir '0' leaves open which way"),
        ("u,v,cost,oneway\n1,2,1,no\n2,1,1,no\n2,3,1,no", "is listed, but not that from 2->3"),
        ("source,target,cost,reverse_cost\n1,2,1,4", "A reverse_cost other than -1"),
        ("from,to,latency_ab,latency_ba\n1,2,1,2", "'latency_ba' is for the way back"),
    ],
)
def test_unclear_directions(refusal, table, message):
    assert message in refusal(table)


AEQUILIBRAE = """a_node,b_node,direction,modes,travel_time_ab,travel_time_ba,capacity_ab,capacity_ba
1,2,0,cw,20,40,7,8
3,2,-1,tc,,60,,9
1,3,0,wb,,,,
"""


@pytest.mark.parametrize("column", ["travel_time", "travel_time_ab"])
def test_each_way_has_its_own_columns_and_only_cars_count(read, links, column):
    assert links(read(AEQUILIBRAE, attributes={"free_flow_time": column})) == [
        ("1->2", "20 + 3(x/7)^4"),
        ("2->1", "40 + 6(x/8)^4"),
        ("2->3", "60 + 9(x/9)^4"),
    ]


def test_a_column_for_the_way_back_can_be_chosen_outright(read, links):
    instance = read("from,to,t_ab,t_ba\n1,2,3,4", attributes={"latency": "t_ba"})
    assert links(instance) == [("1->2", "4")]


def test_modes_that_all_links_share_are_those_of_the_demand(read):
    instance = read("a_node,b_node,latency,modes\n1,2,1,w")
    assert instance.notes[0].endswith("These columns are not used: modes.")


@pytest.mark.parametrize(
    ("nodes", "through"),
    [
        ("node_id,is_centroid\n1,1\n2,0", [False, True]),
        ("node_id,is_centroid\n1,Y\n2,N", [False, True]),
        ("node_id,x,y,node_type\n1,0,0,signal\n2,0,0,Centroid", [True, False]),
        ("node_id,is_centroid,through\n1,1,yes\n2,0,", [True, True]),
        ("node_id,is_centroid\n1,1\n2,1", [True, True]),
    ],
)
def test_centroids_are_closed_unless_all_nodes_are_such(read, nodes, through):
    assert read("from,to,latency\n1,2,1", nodes=nodes).network.through.tolist() == through


def test_a_node_file_that_closes_nodes_is_never_left_out(write, tmp_path):
    write("links.csv", "from,to,latency\n1,2,1"), write("trips.csv", "o,d,demand\n1,2,1")
    write("drawing.csv", "node,x,y\n1,0,0"), write("closed.csv", "node,through\n1,no")
    assert read_instance(tmp_path).network.through.tolist() == [False, True]
    write("closed.csv", "node,through\n1,no\n2,never")
    with pytest.raises(InputError, match=r"closed.csv, line 3: The value of through"):
        read_instance(tmp_path)


@pytest.mark.parametrize(
    ("header", "values", "attributes"),
    [
        ("a,b", "0.5,2", {}),
        ("b,alpha", "2,0.5", {}),
        ("bpr_a,bpr_b", "0.5,2", {}),
        ("b,beta", "0.5,2", {}),
        ("a,exponent", "0.5,2", {}),
        ("α,β", "0.5,2", {}),
        ("VDF_alpha1,VDF_beta1", "0.5,2", {}),
        ("b,alpha,power,beta", "0.5,0.5,2,2", {}),
        ("a,b,power", "High Street,0.5,2", {}),
        ("a,b", "0.5,2", {"b": "a"}),
        ("a,b", "0.5,2", {"power": "b"}),
    ],
)
def test_names_of_the_bpr_parameters(read, links, header, values, attributes):
    instance = read(f"from,to,fft,capacity,{header}\n1,2,6,10,{values}", attributes=attributes)
    assert links(instance) == [("1->2", "6 + 3(x/10)^2")]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("b,alpha,power", "line 2: Both 'b' and 'alpha' could be the b."),
        ("b,power,beta", "line 2: Both 'power' and 'beta' could be the power."),
        ("b,power,cap", "line 2: Both 'capacity' and 'cap' could be the capacity."),
        ("bpr_factor,power,name", "'bpr_factor' may be the BPR function's b."),
        ("alpha_am,power,name", "'alpha_am' may be the BPR function's b."),
    ],
)
def test_rival_columns_are_refused(refusal, header, message):
    assert message in refusal(f"from,to,fft,capacity,{header}\n1,2,6,10,1,2,3")


def test_a_lone_a_is_taken_aloud(read):
    assert "The BPR factor is 'a'." in read("from,to,fft,capacity,a\n1,2,6,10,0.5").notes


def test_a_ratio_is_no_capacity(read, refusal, links):
    table = "from,to,time,volume_capacity_ratio\n1,2,6,0.5"
    assert links(read(table, attributes={"latency": "time"})) == [("1->2", "6")]
    assert "'time' may not be the latency" in refusal(table)


def test_a_b_below_one_is_not_taken_for_the_power(read, refusal, links):
    table = "from,to,fft,capacity,alpha,b\n1,2,6,10,0.5,{}"
    assert links(read(table.format(0.5))) == [("1->2", "6 + 3(x/10)^4")]
    assert "If it is the power, give --attribute power=b." in refusal(table.format(0.9))
    assert links(read(table.format(0.9), attributes={"power": "b"})) == [
        ("1->2", "6 + 3(x/10)^0.9")
    ]


def test_a_capacity_beside_single_lanes_is_in_no_doubt(read, links):
    assert links(read("from,to,fft,capacity,lanes\n1,2,20,10,1")) == [("1->2", "20 + 3(x/10)^4")]


@pytest.mark.parametrize("header", ["capacity_per_lane,num_lanes", "Capacity (veh/h/lane),Lanes"])
def test_lanes_multiply_a_capacity_that_is_for_one_lane(read, links, header):
    assert links(read(f"from,to,fft,{header}\n1,2,20,10,3")) == [("1->2", "20 + 3(x/30)^4")]


TIMED = """<graphml><key id="time"/><key id="cap"/><graph edgedefault="directed"><node id="1"/>
<node id="2"/><edge source="1" target="2"><data key="time">20</data><data key="cap">7</data></edge>
</graph></graphml>"""


@pytest.mark.parametrize(
    "network",
    [
        TIMED,
        AEQUILIBRAE,
        "u,v,cost,cap,flow\n1,2,20,7,5",
        "from,to,fft,cap,n\n1,2,20,7,4",
        "from,to,Travel time (min),capacity_vph\n1,2,20,7",
    ],
    ids=["graphml", "aequilibrae", "table", "power", "two steps"],
)
def test_advice_leads_to_the_right_latency(read, links, network):
    chosen = {}
    for _ in range(3):
        try:
            instance = read(network, attributes=chosen)
        except InputError as error:
            typed = re.search(r'--attribute (?:"(.+?)"|(\w+=\w+))', str(error))
            chosen.update([(typed[1] or typed[2]).split("=")])
    assert chosen
    assert links(instance)[0] == ("1->2", "20 + 3(x/7)^4")


def test_a_capacity_is_not_dropped_in_silence(read):
    unused, advice = read(TIMED, attributes={"latency": "time"}).notes
    assert unused.endswith("roads: These edge attributes are not used: cap.")
    assert "--attribute free_flow_time=time" in advice


def test_unused_columns_of_nodes_and_demand_are_listed(read):
    notes = read("from,to,latency\n1,2,1", "o,d,trips,why\n1,2,1,", "id,x,y,z\n1,0,0,0").notes
    assert notes[0].endswith("places: These columns are not used: z.")
    assert notes[-1].endswith("wishes: These columns are not used: why.")


@pytest.mark.parametrize(
    ("files", "missing"),
    [
        (["from,fft,capacity,b\n1,5,9,1"], "'to'"),
        (["target,latency\n2,5"], "'from'"),
        (["from,a0,a1\n1,5,1"], "'to'"),
        (["von,nach,latency\n1,2,5"], "'from' or 'to'"),
        (["from,to,latency\n1,2,1", "destination,trips\n2,5"], "'origin'"),
        (["from,to,latency\n1,2,1", "origin,volume\n1,5"], "'destination'"),
    ],
)
def test_a_missing_column_is_named(refusal, files, missing):
    assert f"line 1: There is no column {missing}, only" in refusal(*files)


def test_a_missing_column_is_named_in_a_file_that_was_not_asked_for(write):
    write("demand.csv", "destination,demand\n2,5")
    with pytest.raises(InputError, match="There is no column 'origin'"):
        read_instance(write("links.csv", "from,to,latency\n1,2,1"))


@pytest.mark.parametrize(
    "demand", ["Trips,1,2\n1,0,4\n2,0,0", "<DEMAND MULTIPLIER> 4\nOrigin 1\n2 : 1"]
)
def test_a_word_for_demand_does_not_make_a_header(read, pairs, demand):
    assert pairs(read("from,to,latency\n1,2,1", demand)) == {"1->2": 4}


def test_a_matrix_may_have_destinations_named_like_coefficients(read, pairs):
    assert pairs(read("from,to,latency\nB,A1,1", "origin,A1,A2\nB,4,")) == {"B->A1": 4}
