"""Folders for DTALite and from osm2gmns.

The rules for centroids and the period are those of DTALite 0.8.1. Times follow from BPR's formula.
"""

import pytest

from network.base.errors import InputError
from network.readers import read_instance
from network.solver import solve

# From zone 1 to zone 2, the street 7->8 takes 6 + x/10, and the way through zone 3 takes 2.
LINKS = """link_id,from_node_id,to_node_id,lanes,capacity,vdf_fftt,vdf_alpha,vdf_beta
1,1,7,1,999,0,0,1
2,3,8,1,999,1,0,1
3,7,3,1,999,1,0,1
4,7,8,1,60,6,1,1
5,8,2,1,999,0,0,1
"""
STREET, SHORT_CUT = 18, 2
PERIOD = "demand_period_starting_hours,demand_period_ending_hours\n"
FIRST = "first_through_node_id\n"
OPEN = {"attributes": {"through": "true"}}


def nodes(rows="1,1 2,2 3,3 7, 8,", header="node_id,zone_id"):
    return "\n".join([header, *rows.split()])


@pytest.fixture
def folder(write, tmp_path):
    def folder(options=None, **files):
        usual = {"link": LINKS, "node": nodes(), "demand": "o_zone_id,d_zone_id,volume\n1,2,120"}
        for name, content in (usual | files).items():
            if content:
                write(f"{name}.csv", content)
        return read_instance(tmp_path, **options or {})

    return folder


def trip_time(instance):
    flow = solve(instance).flow
    total = sum(x * latency(x) for x, latency in zip(flow, instance.network.latencies, strict=True))
    return pytest.approx(total / instance.total_demand)


def said(instance, words):
    return any(words in note for note in instance.notes)


@pytest.mark.parametrize("rows", ["1,1 2,2 3,3 7, 8,", "3,3.0 1,1.0 2,2.0 8,0 7,0"])
def test_the_leading_zones_are_centroids(folder, tmp_path, rows):
    for instance in folder(node=nodes(rows)), read_instance(tmp_path / "link.csv"):
        assert trip_time(instance) == STREET
        assert said(instance, "set first_through_node_id to 0")
    assert trip_time(folder(OPEN)) == SHORT_CUT


def test_centroids_do_not_depend_on_how_the_demand_is_headed(folder):
    between_nodes = "o_node_id,d_node_id,volume\n1,2,120"
    assert trip_time(folder(demand=between_nodes)) == STREET
    with pytest.raises(InputError, match=r"node\.csv, line 7"):
        folder(demand=between_nodes, node=nodes() + "\n,9")


@pytest.mark.parametrize(
    ("first", "time"),
    [(7, STREET), (-1, STREET), (3, SHORT_CUT), (1, SHORT_CUT), (0, SHORT_CUT)],
)
def test_the_settings_name_the_first_through_node(folder, first, time):
    instance = folder(settings=f"{FIRST}{first}")
    assert trip_time(instance) == time


def test_the_first_through_node_goes_by_its_row_and_not_by_its_number(folder):
    instance = folder(node=nodes("1,1 2,2 3,3 8, 7,"), settings=FIRST + "8")
    assert trip_time(instance) == STREET


def test_a_first_through_node_that_cannot_be_placed(folder):
    files = {"node": "", "settings": FIRST + "7", "demand": "o_node_id,d_node_id,volume\n1,2,120"}
    with pytest.raises(InputError, match="first_through_node_id in the settings needs the node"):
        folder(**files)
    assert trip_time(folder(OPEN, **files)) == SHORT_CUT
    with pytest.raises(InputError, match=r"node\.csv has no node 4, the first_through_node_id"):
        folder(settings=FIRST + "4")


def test_where_every_node_is_a_zone_none_is_closed(folder):
    instance = folder(node=nodes("1,1 2,2 3,3 7,7 8,8"))
    assert trip_time(instance) == SHORT_CUT


@pytest.mark.parametrize(
    "files",
    [
        {"node": nodes("1,1 2,2 7, 3,3 8,")},
        {"node": nodes("1,1 2,2 3,3 7,-1 8,-1")},
        {"link": LINKS.replace("vdf_fftt,vdf_alpha,vdf_beta", "VDF_fftt1,VDF_alpha1,VDF_beta1")},
    ],
    ids=["a late zone", "no empty zone_id", "Path4GMNS"],
)
def test_other_zones_that_paths_could_cross_must_be_opened_or_closed(folder, files):
    with pytest.raises(InputError, match=r"may be centroids, .*: 3\. .* through=(true|dtalite)"):
        folder(**files)
    assert trip_time(folder(OPEN, **files)) == SHORT_CUT
    marked = nodes("1,1,1 2,2,1 7,, 3,3,1 8,,", "node_id,zone_id,is_centroid")
    assert trip_time(folder(**files | {"node": marked})) == STREET


def test_zones_that_no_path_could_cross_are_in_no_doubt(folder):
    assert (
        trip_time(folder(node=nodes("1,1 2,2 3,9 7, 8,"), link=LINKS + "6,7,1,1,9,0,0,1"))
        == SHORT_CUT
    )


def test_a_pair_that_dtalite_would_overwrite(folder):
    twice = "o_zone_id,d_zone_id,volume\n1,2,50\n1,2,70"
    with pytest.raises(InputError, match=r"DTALite keeps only the last.* demand=volume"):
        folder(demand=twice)
    assert trip_time(folder({"attributes": {"demand": "volume"}}, demand=twice)) == STREET


def test_the_settings_alone_show_that_the_files_are_dtalites(folder):
    assert trip_time(folder(link=LINKS.replace("vdf_", ""), settings=PERIOD + "7,8")) == STREET


@pytest.mark.parametrize(("column", "value"), [("through", "true"), ("is_centroid", "0")])
def test_what_a_node_says_of_itself_goes_first(folder, column, value):
    table = nodes(f"1,1, 2,2, 3,3,{value} 7,, 8,,", f"node_id,zone_id,{column}")
    assert trip_time(folder(node=table)) == SHORT_CUT


def test_a_pair_that_the_centroids_cut_off_is_told_why(folder):
    with pytest.raises(InputError, match=r"No path leads from 1 to 2 .* As in DTALite"):
        folder(link=LINKS.replace("4,7,8,1,60,6,1,1\n", ""))


@pytest.mark.parametrize(
    ("settings", "time"),
    [
        (PERIOD + "15,19", 9),
        (PERIOD + "7,7.5\n1,9", 30),
        (PERIOD.replace(",", ";") + "7;7,5", 30),
    ],
)
def test_capacities_are_for_an_hour_of_the_demand_period(folder, settings, time):
    instance = folder(settings=settings)
    assert (trip_time(instance), instance.total_demand) == (time, 120)
    assert said(instance, "hourly capacities are multiplied")


def test_a_links_whole_capacity_is_hourly_too_but_a_vdf_cap_is_not(folder):
    whole = {"attributes": {"capacity": "capacity"}}
    assert trip_time(folder(whole, settings=PERIOD + "15,19")) == 9
    assert trip_time(folder(link=LINKS.replace("capacity", "VDF_cap"))) == STREET


@pytest.mark.parametrize(
    ("row", "message"),
    [("22,2", "must end after it starts"), ("7:00,8:00", "must be a finite number, not '7:00'")],
)
def test_a_period_that_cannot_be_used(folder, row, message):
    with pytest.raises(InputError, match=rf"settings\.csv, line 2: .*{message}"):
        folder(settings=PERIOD + row)


def test_settings_that_are_not_read_are_named(folder):
    instance = folder(settings="odme_mode,first_through_node_id\n1,-1", mode_type="name,pce\nsov,2")
    assert instance.notes[0].endswith("Not read: mode_type.csv.")
    assert said(instance, "These columns are not used: odme_mode.")
    sections = "[demand_period],demand_period,time_period\n,AM,0700_1000"
    assert folder(settings=sections).notes[0].endswith("Not read: mode_type.csv and settings.csv.")


def test_a_network_takes_the_settings_that_are_named_for_it(folder, write):
    folder(settings=PERIOD + "7,9")
    write("east_node.csv", nodes()), write("east_demand.csv", "o_zone_id,d_zone_id,volume\n1,2,120")
    write("east_settings.csv", PERIOD + "15,19")
    assert trip_time(read_instance(write("east_link.csv", LINKS))) == 9


def test_what_dtalite_writes_into_the_folder_is_no_input(folder, tmp_path):
    results = {
        "link_performance": "iteration_no,from_node_id,to_node_id,volume,vdf_fftt\n1,1,2,5,1",
        "od_performance": "route_key,o_zone_id,d_zone_id,volume\n1_2,1,2,5",
        "sample_settings": PERIOD + "14,18",
    }
    for instance in folder(**results), read_instance(tmp_path / "link.csv"):
        assert trip_time(instance) == STREET


OSM = "osm_way_id,from_node_id,to_node_id,facility_type,fftt,lanes,capacity\n55,1,2,trunk,20,3,40"


@pytest.mark.parametrize(("meaning", "capacity"), [("capacity", 40), ("lane_capacity", 120)])
def test_an_osm2gmns_capacity_may_be_for_a_lane_or_for_the_link(folder, meaning, capacity):
    with pytest.raises(InputError, match=f"version 1 of osm2gmns.*--attribute {meaning}=capacity"):
        folder(link=OSM)
    link = OSM + "\n56,2,1,trunk,20,0,0"  # A way without lanes is left out.
    (latency,) = folder({"attributes": {meaning: "capacity"}}, link=link).network.latencies
    assert latency(capacity) == pytest.approx(23)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"settings": "\n"}, "settings.csv is empty"),
        ({"settings": PERIOD}, "settings.csv has no row of values"),
        ({"demand": "o_zone_id,d_zone_id,volume\n"}, "There is no demand to route"),
        ({"demand": "2,1,\n5,0,1\n"}, r"Cannot tell what .*demand.csv holds"),
    ],
)
def test_a_failed_export_is_refused_by_name(folder, files, words):
    with pytest.raises(InputError, match=words):
        folder(**files)
