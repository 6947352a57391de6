"""DTALite folders whose settings or zones are incomplete, or are written in an unusual form."""

import pytest

from network.base.errors import InputError
from network.readers import read_instance
from network.solver import solve

# From zone 1 to zone 2, the street 7->8 takes 4 + x/10, and the path through zone 3 takes 2.
LINKS = """from_node_id,to_node_id,capacity,vdf_fftt,vdf_alpha,vdf_beta
1,7,999,0,0,1
3,8,999,1,0,1
7,3,999,1,0,1
7,8,40,4,1,1
8,2,999,0,0,1
"""
NODES = "node_id,zone_id\n1,1\n2,2\n3,3\n7,\n8,\n"
START, END = "demand_period_starting_hours", "demand_period_ending_hours"


@pytest.fixture
def read_folder(write, tmp_path):
    """Return the average latency at the equilibrium, and all notes as one text."""

    def read_folder(**files):
        usual = {"link": LINKS, "node": NODES, "demand": "o_zone_id,d_zone_id,volume\n1,2,120"}
        for name, content in (usual | files).items():
            write(f"{name}.csv", content)
        instance = read_instance(tmp_path)
        return pytest.approx(solve(instance).average_latency), " ".join(instance.notes)

    return read_folder


def test_the_advice_to_open_the_centroids_works_beside_a_node_called_0(read_folder):
    files = {"link": LINKS.replace("7,", "0,"), "node": NODES.replace("7,", "0,")}
    latency, notes = read_folder(**files)
    assert latency == 16
    assert "the nodes listed before node 0 in" in notes
    assert "set first_through_node_id to 0" in notes
    assert read_folder(**files, settings="first_through_node_id\n0")[0] == 2


@pytest.mark.parametrize(
    ("settings", "missing"), [(f"{START},{END}\n,9", START), (f"{START}\n4", END)]
)
def test_half_a_period_is_refused(read_folder, settings, missing):
    with pytest.raises(InputError, match=f"line 2: The demand period has no {missing}"):
        read_folder(settings=settings)
    assert read_folder(settings=f"{START},{END}\n7,9")[0] == 10


@pytest.mark.parametrize("settings", [f"{START},{END}\n6,9", "first_through_node_id\n7"])
def test_a_whole_period_or_none_needs_no_such_note(read_folder, settings):
    assert "default" not in read_folder(settings=settings)[1]
