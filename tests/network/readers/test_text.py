import pytest

from network.base.errors import InputError
from network.readers import read_instance, read_text

LINKS = "from,to,latency\n1,2,1\n2,{},1\n"
DEMAND = "origin,destination,demand\n1,2,3\n"
GMNS = {
    "link.csv": "name,from_node_id,to_node_id,length,free_speed,capacity\nSüd,1,2,5,60,900\n",
    "node.csv": "name,node_id,x_coord,y_coord,is_centroid\nSüd,1,0,0,1\nOst,2,1,0,0\n",
    "demand.csv": "name,o_node_id,d_node_id,volume\nSüd,1,2,3\n",
    "config.csv": "dataset_name,long_length,speed\nSüd,km,kph\n",
    "use_group.csv": "use_group,uses\nzu_fuß,walk\n",
    "settings.csv": "name,demand_period_starting_hours,demand_period_ending_hours\nfrüh,6,8\n",
    "settings.yml": "name: früh\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_read_text(write, encoding):
    assert read_text(write("a", "a = 'Köln'\r\nb = 1\r".encode(encoding))) == "a = 'Köln'\nb = 1\n"


def test_read_text_takes_only_utf8(write):
    path = write("a.toml", "a = 1\nb = 'Köln'".encode("cp1252"))
    with pytest.raises(InputError, match=r"line 2: This is not utf-8 text. Save it as UTF-8.$"):
        read_text(path)
    with pytest.raises(InputError, match=r"as UTF-16 does.* Save it as UTF-8.$"):
        read_text(write("b.toml", "a = 1".encode("utf-16")))
    with pytest.raises(InputError, match=r"Cannot read .*missing: No such file"):
        read_text(path.with_name("missing"))


@pytest.mark.parametrize(
    ("name", "encoding", "words"),
    [
        ("Größe", "cp1252", "line 3: This is not utf-8 text.* --encoding cp1252"),
        ("Москва", "cp1251", "line 3: This is not utf-8 text.* --encoding"),
        ("北京", "gbk", "line 3: This is not utf-8 text.* --encoding"),
        ("Köln", "utf-16", "NUL bytes.* --encoding utf-16"),
        ("Bonn", "utf-16-be", "NUL bytes.* --encoding"),
        ("Köln", "utf-32", "NUL bytes.* --encoding"),
    ],
)
def test_other_encodings_must_be_named(read, name, encoding, words):
    contents = LINKS.format(name).encode(encoding), DEMAND.encode(encoding)
    with pytest.raises(InputError, match=words):
        read(*contents)
    assert read(*contents, encoding=encoding).network.nodes[2] == name


def test_a_garbled_column_is_blamed_on_the_encoding(read, refusal, links):
    content = "from,to,Verzögerung\n1,2,7\n".encode("cp1252")
    named = {"attributes": {"latency": "Verzögerung"}}
    assert "--encoding cp1252" in refusal(content, **named)
    assert links(read(content, encoding="cp1252", **named)) == [("1->2", "7")]


def test_a_file_that_is_marked_as_utf8_is_not_read_as_anything_else(refusal):
    content = "toll,from,to,latency\n5,1,2,1\n".encode("utf-8-sig")
    assert "is marked as UTF-8" in refusal(content, encoding="cp1252")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
@pytest.mark.parametrize("odd", GMNS)
def test_no_file_of_a_folder_is_passed_over_for_its_encoding(write, tmp_path, odd, encoding):
    for name, text in GMNS.items():
        write(name, text.encode(encoding if name == odd else "utf-8"))
    with pytest.raises(InputError, match=f"{odd}.* --encoding {encoding}"):
        read_instance(tmp_path)
    for name, text in GMNS.items():
        write(name, text.encode(encoding))
    # Two hours of 900 an hour, on 5 km at 60 km/h.
    assert read_instance(tmp_path, encoding=encoding).network.latencies[0](1800) == 5.75


def test_an_unrelated_file_may_be_in_any_encoding(write, tmp_path):
    write("links.csv", LINKS.format("Köln"))
    write("demand.csv", DEMAND)
    write("budget.csv", "Größe,Preis\n1,2\n".encode("cp1252"))
    assert "Not read: budget.csv." in read_instance(tmp_path).notes


def test_a_stray_byte_does_not_split_a_node_in_two(refusal):
    mixed = LINKS.format("Köln").encode() + "Köln,1,1".encode("cp1252")
    assert "line 4: This is not utf-8 text" in refusal(mixed)


@pytest.mark.parametrize("encoding", ["klingon", "hex", "rot13", ""])
def test_unknown_encodings(refusal, encoding):
    assert f"Unknown encoding {encoding!r}" in refusal(LINKS, encoding=encoding)


def test_a_stray_nul_is_found(refusal):
    assert "line 3: This is not utf-8 text. It has NUL bytes" in refusal(LINKS.format("Bonn\0"))


def test_binary_files(refusal):
    assert "NUL bytes, as UTF-16 does, or a packed file" in refusal(
        b"\x1f\x8b\x08\x00" + bytes(range(256))
    )
