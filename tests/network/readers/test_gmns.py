"""Folders in the General Modeling Network Specification, with Path4GMNS's columns."""

import pytest

from network.base.errors import InputError
from network.readers import read_instance
from network.solver import solve

ENDS = "link_id,from_node_id,to_node_id"
ROAD = f"{ENDS},length,free_speed,capacity,lanes\n1,1,2,10,30,50,2"
CHAIN = f"{ENDS},latency\n1,1,2,1\n2,2,3,10\n3,3,4,100"


def nodes(*zones):
    rows = (f"{node},{node},0,{zone}" for node, zone in enumerate(zones, 1))
    return "\n".join(["node_id,x_coord,y_coord,zone_id", *rows])


def demand(*rows):
    return "\n".join(["o_zone_id,d_zone_id,volume", *rows])


@pytest.fixture
def folder(write, tmp_path):
    def folder(link, attributes=None, **others):
        usual = {"node": nodes(1, 2), "demand": demand("1,2,5")}
        usual["config"] = "dataset_name,long_length,speed\ntown,mile,mph"
        for name, content in {"link": link, **usual, **others}.items():
            if content:
                write(f"{name}.csv", content)
        return read_instance(tmp_path, attributes=attributes)

    return folder


def test_demand_goes_by_zones(folder, pairs, tmp_path):
    assert pairs(folder(CHAIN, node=nodes(2.0, 1, "NaN", 7), demand=demand("1,7,5"))) == {"2->4": 5}
    assert pairs(read_instance(tmp_path / "link.csv")) == {"2->4": 5}
    assert pairs(folder(CHAIN, node=nodes(2, 1, "", 7), demand="zone,7\n1,5")) == {"2->4": 5}


def test_a_node_is_not_taken_for_a_missing_zone(folder):
    with pytest.raises(InputError, match="line 2: The network has no zone 3, for the 5 trips"):
        folder(CHAIN, node=nodes(1, "", "", 2), demand=demand("1,3,5"))


@pytest.mark.parametrize(
    ("table", "pair"),
    [
        ("o_node_id,d_node_id,trips\n1,2,5", "1->2"),
        ("node,2\n1,5", "1->2"),
        ("origin,destination,trips\n2,3,5", "2->3"),
        ("o_taz,d_taz,trips\n1,2,5", "1->4"),
        ("Origin 1\n2 : 5;", "1->4"),
    ],
)
def test_demand_that_shows_whether_it_is_between_nodes_or_zones(folder, pairs, table, pair):
    assert pairs(folder(CHAIN, node=nodes(1, "", "", 2), demand=table)) == {pair: 5}


@pytest.mark.parametrize("roads", [CHAIN, CHAIN.replace("_node_id", "")], ids=["GMNS", "plain"])
@pytest.mark.parametrize("table", ["origin,destination,trips\n1,2,5", ",1,2\n1,0,5\n2,0,0"])
def test_other_demand_is_refused_where_that_matters(folder, pairs, roads, table):
    files = {"node": nodes(1, "", "", 2), "demand": table}
    with pytest.raises(InputError, match="could be between zones or between nodes"):
        folder(roads, **files)
    assert pairs(folder(roads, {"zone_id": "node"}, **files)) == {"1->2": 5}
    assert pairs(folder(roads, {"ends": "zones"}, **files)) == {"1->4": 5}
    assert pairs(folder(roads, node=nodes(1, 2, 3, 4), demand=table)) == {"1->2": 5}


@pytest.mark.parametrize("table", ["", nodes(0, 0, 0, 0), nodes("east", "east", "west", "west")])
def test_demand_between_zones_needs_the_zones(folder, pairs, table):
    with pytest.raises(InputError, match="is between zones, but no node has one of them"):
        folder(CHAIN, node=table)
    assert pairs(folder(CHAIN, {"zone_id": "node"}, node=table)) == {"1->2": 5}


def test_outside_gmns_a_network_without_zones_has_its_nodes_as_zones(folder, pairs):
    instance = folder(CHAIN.replace("_node_id", ""), node="")
    assert pairs(instance) == {"1->2": 5}
    assert "the demand's zones are taken to be nodes" in instance.notes[-1]


def test_a_table_of_zones_is_not_taken_for_the_nodes(folder, pairs):
    zone = "zone_id,name,x_coord,y_coord\n1,Docks,0,0"
    assert pairs(folder(CHAIN, node=nodes(1, "", 2, ""), zone=zone)) == {"1->3": 5}


def test_trips_use_any_node_of_their_zone_but_take_no_short_cut_through_one(folder, pairs):
    instance = folder(CHAIN, node=nodes("A", "B", "B", "C"), demand=demand("A,C,1", "B,C,2"))
    assert pairs(instance) == {"1->4": 1, "zone B->4": 2}
    assert solve(instance).flow[:3] == pytest.approx([1, 1, 3])
    assert instance.network.positions[-1].tolist() == [2.5, 0]


def test_a_new_centroid_leaves_the_others_closed(folder):
    network = folder(CHAIN, node="node_id,zone_id,is_centroid\n1,1,1\n3,2,0\n4,2,0").network
    assert network.through.tolist() == [False, True, True, True, False]


def test_a_connector_without_congestion_needs_no_lanes(folder, links):
    assert links(folder(f"{ENDS},fftt,capacity,lanes,alpha\n1,1,2,3,0,0,0")) == [("1->2", "3")]


def test_a_zone_with_a_centroid_starts_there(folder, pairs):
    table = "node_id,zone_id,is_centroid\n1,1,1\n2,1,0\n3,2,{}\n4,2,1"
    assert pairs(folder(CHAIN, node=table.format(0))) == {"1->4": 5}
    with pytest.raises(InputError, match="The zone 2 has two centroids, 3 and 4"):
        folder(CHAIN, node=table.format(1))


@pytest.mark.parametrize(
    "table",
    [nodes(1, 2) + "\n3,east,0,", "node_id,lon,long,zone_id\n", '{"type": "Point", "zone_id": 1'],
)
def test_a_broken_file_of_zones_is_not_left_out(folder, table):
    with pytest.raises(InputError, match=r"node\.csv, line"):
        folder(CHAIN, node=table)


def test_undirected_links(folder):
    instance = folder(f"{ENDS},directed,latency\n1,2,1,false,1\n2,2,3,true,1")
    assert instance.network.link_names == ("2->1", "1->2", "2->3")


def test_a_link_with_a_row_for_each_way_is_not_doubled(folder):
    instance = folder(f"{ENDS},directed,latency\n7,1,2,0,1\n7,2,1,1,1")
    assert instance.network.link_names == ("1->2", "2->1")


@pytest.mark.parametrize(
    ("units", "minutes"),
    [("mile,mph", 20), ("km,km/h", 20), ("Meter,kph", 0.02), ("foot,mph", 20 / 5280)],
)
def test_time_from_length_and_speed_and_capacity_by_the_lane(folder, units, minutes):
    (latency,) = folder(ROAD, config=f"long_length,speed\n{units}").network.latencies
    assert [latency(0), latency(100)] == pytest.approx([minutes, minutes * 1.15])


def test_path4gmns_columns_go_first_where_they_are_filled(folder, links):
    header = f"{ENDS},length,free_speed,capacity,lanes,cost,VDF_fftt1,VDF_cap1,VDF_alpha1,VDF_beta1"
    table = f"{header}\n1,1,2,10,30,50,2,0,8,70,0.5,2\n2,2,1,10,30,50,NaN,0,,,,"
    assert links(folder(table)) == [("1->2", "8 + 4(x/70)^2"), ("2->1", "20 + 3(x/50)^4")]


def test_links_that_are_closed_to_cars_are_left_out(folder):
    rows = ["1,2,1,", '2,3,1,"BIKE, AUTO"', "3,4,1,walk;bike", "4,5,0,all"]
    header = f"{ENDS},lanes,allowed_uses,fftt,capacity"
    instance = folder("\n".join([header, *(f"{k},{row},1,9" for k, row in enumerate(rows))]))
    assert instance.network.link_names == ("1->2", "2->3")
    assert "Links without cars among their allowed_uses are left out." in instance.notes
    assert "Links with 0 lanes are left out." in instance.notes


@pytest.mark.parametrize(
    ("first", "second", "names"), [("tc", "wb", ("1->2",)), ("walk", "bike", ("1->2", "2->3"))]
)
def test_uses_as_letters_and_uses_without_any_car(folder, first, second, names):
    table = f"{ENDS},latency,allowed_uses\n1,1,2,1,{first}\n2,2,3,1,{second}"
    assert folder(table).network.link_names == names


def with_column(name, value):
    return ROAD.replace("lanes", f"lanes,{name}") + f",{value}"


@pytest.mark.parametrize(
    ("link", "others", "message"),
    [
        (ROAD, {"config": ""}, "line 2: .* units are not stated. Put a config.csv beside"),
        (ROAD, {"config": "long_length,speed\nell,mph"}, "length must be one of .*, not 'ell'"),
        (ROAD, {"config2": "long_length,speed\nkm,kph"}, "Several files state the units"),
        (ROAD.replace(",30,", ",0,"), {}, "line 2: The speed must be a finite number above 0"),
        (ROAD.replace(",50,2", ",50,0"), {}, "has no links that are open to cars"),
        (ROAD.replace(",10,", ",,"), {}, "line 2: .* It has a speed but no length"),
        (with_column("toll", 2), {}, "line 2: The link has a toll. Give --toll-weight"),
        (with_column("VDF_plf", 0.8), {}, "A VDF_plf other than 1 is not modelled"),
        (with_column("vdf_toll", 3), {}, "A vdf_toll other than 0 is not modelled"),
        (with_column("allowed_uses", "taxi\n2,2,1,1,1,1,1,all"), {}, "whether the use 'taxi'"),
    ],
)
def test_refusals(folder, link, others, message):
    with pytest.raises(InputError, match=message):
        folder(link, **others)


def test_files_for_dynamic_models_are_mentioned(folder, write):
    write("settings.yml", "special_event:\n  enable: false\n")
    instance = folder(ROAD, movement="mvmt_id,node_id,ib_link_id,ob_link_id,type\n1,2,1,1,uturn")
    assert instance.notes[0].endswith("Not read: movement.csv and settings.yml.")
    write("settings.yml", "special_event:\n  enable: true\n")
    with pytest.raises(InputError, match="enables a special event"):
        folder(ROAD)


GROUPS = """use_group,uses,description
Motor-Vehicles,"heavy, private",
private,"SOV, hov2",Groups may hold groups.
heavy,"truck,bus",
slow,"walk,bike,slow",
auto,"sedan,pickup",
"""


def test_groups_of_uses(folder):
    uses = ["motor-vehicles", "heavy", '"slow, private"', "slow", "auto", '"heavy,walk"']
    rows = (f"{k},{k},{k + 1},1,{listed}" for k, listed in enumerate(uses, 1))
    table = "\n".join([f"{ENDS},latency,allowed_uses", *rows])
    instance = folder(table, use_group=GROUPS)
    assert instance.network.link_names == ("1->2", "3->4", "5->6")
    assert not any("Not read" in note for note in instance.notes)
    with pytest.raises(InputError, match="line 3: Cannot tell whether the use 'heavy'"):
        folder(table, use_group=GROUPS.replace("truck", "tram"))
    with pytest.raises(InputError, match=r"use_group\.csv, line 1: There is no column 'uses'"):
        folder(table, use_group=GROUPS.replace("uses", "members"))


@pytest.mark.parametrize("header", ["orig_taz,dest_taz,total", "from_taz,to_taz,trips"])
def test_other_headings_of_demand_between_zones(folder, pairs, header):
    assert pairs(folder(CHAIN, node=nodes(1, "", "", 2), demand=f"{header}\n1,2,5")) == {"1->4": 5}


def test_a_total_is_the_demand_only_where_nothing_else_fits(read, pairs):
    instance = read(
        "from,to,cost,total\n1,2,4,9", "o,d,total,trips\n1,2,8,5", attributes={"latency": "cost"}
    )
    assert (pairs(instance), instance.network.latencies[0](0)) == ({"1->2": 5}, 4)
