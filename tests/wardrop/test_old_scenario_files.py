"""A scenario up to version 3 keeps the defaults that it had for input files with two meanings."""

import tomllib

import pytest

import wardrop

pytestmark = pytest.mark.filterwarnings("ignore::wardrop.InputWarning")

PAIR = "origin,destination,demand\n1,2,10\n"
TNTP = "<NUMBER OF LINKS> 1\n{}<END OF METADATA>\n1 2 10 1 2 0.5 1 50 3 1;\n"
OSM = "from_node_id,to_node_id,osm_way_id,free_flow_time,capacity,lanes,{}\n1,2,9,2,10,2,{}\n"
# The files, and the average latency with all 10 trips on the only path.
CASES = {
    "toll": ({"links": "from,to,latency,toll\n1,2,x,5\n"}, 10),
    "toll in TNTP": ({"links": TNTP.format("")}, 3),
    "power": (
        {"links": "from,to,free_flow_time,capacity,shape\n1,2,2,5,2\n"},
        2 * (1 + 0.15 * 2**4),
    ),
    "lanes and toll": ({"links": "from,to,fft,capacity,lanes,toll\n1,2,2,10,2,5\n"}, 2.3),
    "osm2gmns 1": ({"links": OSM.format("facility_type", "primary")}, 2.3),
    "osm2gmns": ({"links": OSM.format("name", "High Street")}, 2 * (1 + 0.15 / 2**4)),
    "a pair twice": (
        {"links": "from,to,latency\n1,2,x\n", "demand": "o,d,trips,period\n1,2,4,am\n1,2,6,pm\n"},
        10,
    ),
    "through a zone": (
        {
            "links": "from_node_id,to_node_id,latency\n1,3,x\n3,4,1\n4,2,1\n",
            "node": "node_id,zone_id\n1,1\n2,2\n3,3\n4,\n",
        },
        12,
    ),
}


def scenario(folder, version, files):
    for name, text in ({"demand": PAIR} | files).items():
        (folder / f"{name}.csv").write_text(text)
    text = f'version = {version}\nstop.rounds = 1\ninstance.source = "links.csv"\n'
    (file := folder / "old.toml").write_text(text)
    return file


@pytest.mark.parametrize(("files", "latency"), CASES.values(), ids=CASES)
def test_the_default_applies_and_is_saved(tmp_path, files, latency):
    with pytest.raises(wardrop.InputError, match=r"in the table \[instance\]"):
        wardrop.read(scenario(tmp_path, 4, files))
    with pytest.warns(wardrop.InputWarning, match="The default of version 3 applies"):
        result = wardrop.run(scenario(tmp_path, 3, files), out=tmp_path / "out")
    saved = tmp_path / "out" / "scenario.toml"
    assert tomllib.loads(saved.read_text())["version"] == 4
    assert [result.average_latency, wardrop.run(saved).average_latency] == pytest.approx(
        [latency] * 2
    )


def test_the_default_does_not_override_a_toll_factor(tmp_path):
    file = scenario(tmp_path, 1, {"links": TNTP.format("<TOLL FACTOR> 2\n")})
    assert wardrop.run(file, out=tmp_path / "out").average_latency == pytest.approx(3 + 2 * 3)
    assert wardrop.run(tmp_path / "out" / "scenario.toml").average_latency == pytest.approx(9)


def test_a_sweep_has_the_default_too(tmp_path):
    table = wardrop.sweep(scenario(tmp_path, 2, CASES["toll"][0]), {"seed": [0]}, observers=[id])
    assert table["average_latency"].tolist() == [10]


def test_a_likely_misreading_is_still_refused(tmp_path):
    links = "from,to,free_flow_time,capacity,alpha,beta\n1,2,2,5,4,0.15\n"
    with pytest.raises(wardrop.InputError, match="suggest the reverse"):
        wardrop.read(scenario(tmp_path, 3, {"links": links}))
