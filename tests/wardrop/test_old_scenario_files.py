"""A scenario up to version 3 keeps the defaults that it had for input files with two meanings."""

import tomllib
import zipfile

import pytest

import wardrop

pytestmark = pytest.mark.filterwarnings("ignore::wardrop.InputWarning")

PAIR = "origin,destination,demand\n1,2,10\n"
TNTP = "<NUMBER OF LINKS> 1\n{}<END OF METADATA>\n1 2 10 1 2 0.5 1 50 3 1;\n"
OSM = "from_node_id,to_node_id,osm_way_id,free_flow_time,capacity,lanes,{}\n1,2,9,2,10,2,{}\n"
ROAD = "from,to,latency\n1,2,x\n"
ZONE_PAIR = "o_zone_id,d_zone_id,volume\n1,2,10\n"
SWAPPED = "1,0,0,2\n2,1,0,1\n"
GRAPHML = """<graphml><key id="label" for="node"/><key id="latency" for="edge"/>
<graph edgedefault="directed">
<node id="1"><data key="label">2</data></node><node id="2"><data key="label">1</data></node>
<edge source="1" target="2"><data key="latency">x</data></edge></graph></graphml>"""
# The files, with a further line of [instance] under "", and the average latency at equilibrium.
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
    "through a late zone of DTALite": (
        {
            "links": "from_node_id,to_node_id,vdf_fftt,vdf_alpha\n"
            "1,3,1,0\n3,2,1,0\n1,4,5,0\n4,2,5,0\n1,5,9,0\n",
            "node": "node_id,zone_id\n1,1\n2,2\n3,3\n5,\n4,4\n",
        },
        10,
    ),
    "a vague latency": ({"links": "from,to,t_free,cost\n1,2,9,7\n"}, 7),
    "a vague demand": ({"links": ROAD, "demand": "o,d,value,cars\n1,2,4,6\n"}, 4),
    "exchanged": ({"links": "from,to,fft,capacity,alpha,beta\n1,2,2,2.5,4,0.5\n"}, 18),
    "a large factor": ({"links": "from,to,fft,capacity,alpha\n1,2,2,10,4\n"}, 10),
    "a small power": ({"links": "from,to,fft,capacity,beta\n1,2,2,2.5,0.5\n"}, 2.6),
    "two latencies": ({"links": "from,to,latency,fft,capacity\n1,2,7,2,10\n"}, 7),
    "unknown tolls": ({"links": "from,to,latency,fee\n1,2,x,5\n", "": "toll_weight = 2"}, 10),
    "zones that no node has": (
        {"links": "from_node_id,to_node_id,latency\n1,2,x\n", "demand": ZONE_PAIR},
        10,
    ),
    "zones or nodes": ({"links": ROAD + "2,1,1\n", "node": "node,x,y,zone\n" + SWAPPED}, 10),
    "zones or nodes, by a chosen column": (
        {
            "links": ROAD + "2,1,1\n",
            "node": "node,x,y,area\n" + SWAPPED,
            "": 'attributes.zone_id = "area"',
        },
        10,
    ),
    "a first through node without nodes": (
        {
            "links": "from_node_id,to_node_id,latency\n1,2,x\n",
            "settings": "number_of_iterations,first_through_node_id\n5,2\n",
        },
        10,
    ),
    "similar names": ({"links": "from,to,latency\n1,a,x\na,A,1\nA,2,2\n"}, 13),
    "a similar name among the nodes": (
        {"links": "from,to,latency\n1,a,x\na,2,1\n", "node": "node,through\n1,true\nA,false\n"},
        11,
    ),
    "ids or labels": ({"links": GRAPHML, "node": "node,through\n1,false\n"}, 10),
    "an idle attribute in GraphML": ({"links": GRAPHML, "": 'attributes.node = "name"'}, 10),
    "an idle attribute in TNTP": (
        {"links": TNTP.format("<TOLL FACTOR> 0\n"), "": 'attributes.capacity = "c"'},
        3,
    ),
}

STREET = "from,to,latency\n1,Süd,x\nSüd,2,1\n1,2,50\n"
TO_SOUTH = "origin,destination,demand\n1,Süd,10\n"
# These close the short way, and the file's name does not show that it has nodes.
PLACES = "node,through\nSüd,false\n"
ENCODED = {
    "cp1252": ({"links": STREET.encode("cp1252"), "demand": TO_SOUTH.encode("cp1252")}, 10),
    "cp1252 beside UTF-8": ({"links": STREET.encode("cp1252"), "demand": TO_SOUTH}, 10),
    **{
        encoding: ({"links": STREET, "demand": TO_SOUTH.encode(encoding)}, 10)
        for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "a mark beside a named encoding": (
        {
            "links": STREET.encode("cp850"),
            "demand": TO_SOUTH.encode("utf-8-sig"),
            "": 'encoding = "cp850"',
        },
        10,
    ),
    "a comment in TNTP": ({"links": TNTP.format("~ Ѓурѓево\n").encode("cp1251")}, 3),
    "declared in XML": (
        {
            "links": ('<?xml version="1.0" encoding="KOI8-R"?>' + GRAPHML)
            .replace('"2"', '"Тверь"')
            .encode("koi8-r"),
            "demand": "origin,destination,demand\n1,Тверь,10\n",
        },
        10,
    ),
    "nodes in UTF-16": ({"links": STREET, "places": PLACES.encode("utf-16")}, 50),
}


def scenario(folder, version, files):
    for name, text in ({"demand": PAIR} | files).items():
        if name:
            (folder / f"{name}.csv").write_bytes(text.encode() if isinstance(text, str) else text)
    text = f'version = {version}\nstop.rounds = 1\n[instance]\nsource = "links.csv"\n'
    (file := folder / "old.toml").write_text(text + files.get("", ""))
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


@pytest.mark.parametrize(("files", "latency"), ENCODED.values(), ids=ENCODED)
def test_each_file_keeps_its_encoding(tmp_path, files, latency):
    with pytest.warns(wardrop.InputWarning, match=r"version 2 applies: \w+\.csv is "):
        result = wardrop.run(scenario(tmp_path, 2, files), out=tmp_path / "out")
    again = wardrop.run(tmp_path / "out" / "scenario.toml")
    assert [result.average_latency, again.average_latency] == pytest.approx([latency] * 2)


def test_the_files_of_an_archive_keep_their_encodings(tmp_path):
    with zipfile.ZipFile(tmp_path / "town.zip", "w") as archive:
        archive.writestr("town/links.txt", STREET.encode("utf-16"))
        archive.writestr("town/demand.csv", TO_SOUTH.encode("cp1252"))
    (file := tmp_path / "old.toml").write_text('version = 1\ninstance = "town.zip"\n')
    assert wardrop.read(file).names == ("1->Süd",)


@pytest.mark.parametrize(
    ("version", "links"),
    [(4, STREET.encode("cp1252")), (3, STREET.encode() + "Süd,1,1".encode("cp1252"))],
    ids=["the present version", "damaged UTF-8"],
)
def test_no_other_encoding_is_guessed(tmp_path, version, links):
    with pytest.raises(wardrop.InputError, match="This is not utf-8 text"):
        wardrop.read(scenario(tmp_path, version, {"links": links}))


def test_a_run_is_still_a_source_beside_a_file_in_another_encoding(tmp_path):
    wardrop.run("braess", rounds=1, out=tmp_path / "run")
    (tmp_path / "run" / "remarks.txt").write_bytes("Süd".encode("cp1252"))
    (file := tmp_path / "old.toml").write_text('version = 3\ninstance = "run"\n')
    assert wardrop.read(file).network.link_names == wardrop.read("braess").network.link_names


def test_the_default_does_not_override_a_toll_factor(tmp_path):
    file = scenario(tmp_path, 1, {"links": TNTP.format("<TOLL FACTOR> 2\n")})
    assert wardrop.run(file, out=tmp_path / "out").average_latency == pytest.approx(3 + 2 * 3)
    assert wardrop.run(tmp_path / "out" / "scenario.toml").average_latency == pytest.approx(9)


def test_a_sweep_has_the_default_too(tmp_path):
    table = wardrop.sweep(scenario(tmp_path, 2, CASES["toll"][0]), {"seed": [0]}, observers=[id])
    assert table["average_latency"].tolist() == [10]


def test_the_note_names_a_likely_misreading(tmp_path):
    links = "from,to,free_flow_time,capacity,alpha,beta\n1,2,2,5,4,0.15\n"
    with pytest.warns(wardrop.InputWarning, match="suggest the reverse"):
        wardrop.read(scenario(tmp_path, 3, {"links": links}))
