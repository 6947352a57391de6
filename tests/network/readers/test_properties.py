import csv
import io
import zipfile
from xml.sax.saxutils import quoteattr

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from network.base.errors import InputError
from network.latency.functions import bpr
from tests.slow import slow

amounts = st.floats(1e-3, 1e6)
ids = st.lists(st.integers(1, 2**40), min_size=2, max_size=6, unique=True)
# A semicolon at the end of a line may be TNTP's.
word = st.text("aqÖ東,;\"'<&#", min_size=1, max_size=5).filter(lambda name: name[-1] != ";")
words = st.lists(word, min_size=2, max_size=6, unique=True)


@st.composite
def rings(draw, names):
    """Links (tail, head, capacity, time, b, power) round a ring, and trips from its first node."""
    nodes = draw(names)
    ends = zip(nodes, [*nodes[1:], nodes[0]], strict=True)
    links = [(*pair, *(draw(amounts) for _ in range(3)), draw(st.floats(0, 9))) for pair in ends]
    return links, [(nodes[0], sink, draw(amounts)) for sink in nodes[1:]]


def assert_is(instance, links, trips):
    network = instance.network
    names = np.array(network.nodes, dtype=object)
    assert list(zip(names[network.tail], names[network.head], strict=True)) == [
        link[:2] for link in links
    ]
    assert list(network.latencies) == [bpr(t, c, b, p) for _, _, c, t, b, p in links]
    found = zip(names[instance.source], names[instance.sink], instance.demand, strict=True)
    assert list(found) == trips


def as_csv(rows, separator=",", mark="."):
    def cell(value):
        return f"{value:.17e}".replace(".", mark) if isinstance(value, float) else value

    stream = io.StringIO()
    csv.writer(stream, delimiter=separator).writerows([map(cell, row) for row in rows])
    return stream.getvalue()


@given(rings(ids), st.sampled_from([" ", "\t", " \t"]), st.sampled_from([";\n", " ;\r\n", "\n"]))
def test_tntp_is_read_as_written(read, ring, gap, end):
    links, trips = ring
    net = f"<NUMBER OF LINKS> {len(links)}\n"
    net += "".join(gap.join(map(str, (*link[:3], 0, *link[3:]))) + end for link in links)
    demand = "".join(f"Origin{gap}{o}\n{d}{gap}:{gap}{r}{end}" for o, d, r in trips)
    assert_is(read(net, demand), links, trips)


@given(
    rings(ids | words),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.permutations(range(6)),
    st.booleans(),
)
def test_csv_is_read_as_written(read, ring, separator, mark, encoding, order, as_matrix):
    links, trips = ring
    rows = [("from", "to", "capacity", "free_flow_time", "b", "power"), *links]
    net = as_csv([[row[k] for k in order] for row in rows], separator, mark)
    origins, sinks, sizes = zip(*trips, strict=True)
    rows = [("", *sinks), (origins[0], *sizes)] if as_matrix else [("o", "d", "trips"), *trips]
    demand = as_csv(rows, separator, mark)
    assert_is(read(net.encode(encoding), demand.encode(encoding), encoding=encoding), links, trips)


@given(rings(ids | words))
def test_graphml_is_read_as_written(read, ring):
    links, trips = ring
    net = '<graphml><key id="latency"/><graph edgedefault="directed">'
    for tail, head, c, t, b, p in links:
        u, v = quoteattr(str(tail)), quoteattr(str(head))
        net += f'<node id={u}/><edge source={u} target={v}><data key="latency">{bpr(t, c, b, p)}'
        net += "</data></edge>"
    assert_is(read(net + "</graph></graphml>", as_csv([("o", "d", "trips"), *trips])), links, trips)


def _archive():
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("net"), "1 2 1 1 1 1 1", zipfile.ZIP_DEFLATED)
    return stream.getvalue()


SAMPLES = {
    "tntp": (0, b"<NUMBER OF LINKS> 2\n<TOLL FACTOR> 1\n1 2 9 1 2 .1 4 0 3;\n2 3 9 1 2 0 0 0 0;"),
    "links": (0, b"from,to,latency,toll\n1,2,1.5 + 2x^2,0\n2,3,exp(x),\n"),
    "bpr": (0, b"A;B;fft;cap;b;a1\n1;2;1,5;1.000;0,15;\n2;3;;;;2\n"),
    "graphml": (
        0,
        b'<?xml version="1.0" encoding="latin-1"?><graphml><key id="latency"><default>x</default>'
        b'</key><key id="x"/><key id="y"/><graph edgedefault="undirected"><node id="1">'
        b'<data key="x">1</data><data key="y">2</data></node><node id="2"/>'
        b'<edge id="e" source="1" target="2"/></graph></graphml>',
    ),
    "two-way": (0, b"a_node,b_node,direction,modes,fft,cap_ab,cap_ba\n2,1,0,c,1,2,3\n1,2,1,w,,,\n"),
    "gmns": (0, b"link_id,from_node_id,to_node_id,directed,fft,capacity,lanes\n1,2,1,0,1,9,2\n"),
    "zip": (0, _archive()),
    "trips": (1, b"<DEMAND MULTIPLIER> 2\n<END OF METADATA>\nOrigin 1\n1 : 0; 2 : 3.5;\n"),
    "pairs": (1, b'origin,destination,demand\n1,2,"1,5"\n1,1,4\n'),
    "matrix": (1, b"zone,1,2\n1,0,3\n2,,0\n"),
    "nodes": (2, b"node x y ;\n1 0.5 1 ;\n2 3 4 ;\n"),
    "points": (2, b'{"features":[{"id":1,"geometry":{"type":"Point","coordinates":[1,2]}}]}'),
    "node table": (2, b"id,x,y,through\n1,0,1,no\n2,,,\n"),
}
SOUND = [b"1 2 1 1 1 1 1", b"o,d,trips\n1,2,3", None]
PIECES = [
    *(bytes([byte]) for byte in b'\n\r\t ,;:."<>~#-0129eEx(/^\0\xff'),
    *(b"1e308", b"1e999", b"nan", b"9" * 5000, b"Origin", b"\xef\xbb\xbf", "²٣\x85".encode()),
]
edits = st.lists(
    st.tuples(
        st.integers(0, 400),
        st.sampled_from([0, 0, 1, 1, 2, 7, 400]),
        st.just(b"") | st.sampled_from(PIECES) | st.binary(max_size=3),
    ),
    max_size=4,
)


def assert_sound_or_refused(read, place, content):
    try:
        instance = read(*SOUND[:place], content, *SOUND[place + 1 :])
    except InputError as error:
        message = str(error)
    else:
        message = None
        assert np.isfinite(instance.demand).all()
        assert (instance.demand > 0).all()
        assert (instance.network.free_flow >= 0).all()
        assert {type(node) for node in instance.network.nodes} <= {int, str}
    assert message is None or any(name in message for name in ("roads", "wishes", "places"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("examples", [20, slow(100)])
def test_damaged_files_give_an_instance_or_an_input_error(read, sample, examples):
    place, whole = SAMPLES[sample]
    assert len(read(*SOUND[:place], whole, *SOUND[place + 1 :])) == 1

    @settings(max_examples=examples)
    @given(edits)
    def damage(edits):
        content = whole
        for at, cut, piece in edits:
            at %= len(content) + 1
            content = content[:at] + piece + content[at + cut :]
        assert_sound_or_refused(read, place, content)

    damage()


@given(st.integers(0, 2), st.binary() | st.lists(st.sampled_from(PIECES)).map(b"".join))
def test_any_bytes_give_an_instance_or_an_input_error(read, place, content):
    assert_sound_or_refused(read, place, content)
