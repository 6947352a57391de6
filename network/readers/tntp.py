"""The TNTP format of Transportation Networks for Research: network, trips and node files."""

import difflib
import math
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from network.base import limits
from network.base.errors import InputError
from network.graph import Network
from network.latency.functions import Latency
from network.readers.costs import Costs
from network.readers.links import count_links
from network.readers.nodes import NodeData
from network.readers.notes import Notes
from network.readers.text import Text
from network.readers.trips import Trips
from network.readers.values import node_name, number

_TAG = re.compile(r"<([^<>]*)>([^~]*)")
_ORIGIN = re.compile(r"origin\s*([^\s:;]+)[\s:;]*", re.IGNORECASE)
_NETWORK_TAGS = ("NUMBER OF LINKS", "FIRST THRU NODE", "TOLL FACTOR", "DISTANCE FACTOR")
_TRIPS_TAGS = ("TOTAL OD FLOW", "DEMAND MULTIPLIER", "TOLL FACTOR", "DISTANCE FACTOR")
_DECISIVE_TAGS = ("FIRST THRU NODE", "TOLL FACTOR", "DISTANCE FACTOR", "DEMAND MULTIPLIER")
_USUAL_TAGS = ("NUMBER OF ZONES", "NUMBER OF NODES", "ORIGINAL HEADER", "END OF METADATA")
_COLUMNS = {
    "capacity": "capacity",
    "length": "length",
    "free_flow_time": "free-flow time",
    "b": "B",
    "power": "power",
    "speed": "speed",
    "toll": "toll",
}


class _DataLines:
    """Iterates over the numbered lines that hold data, and collects the `wanted` tags."""

    def __init__(self, text: Text, wanted: tuple[str, ...] = ()) -> None:
        self.text, self._wanted = text, wanted
        self._decisive = [name for name in wanted if name in _DECISIVE_TAGS]
        self._others: dict[str, None] = {}
        self.tags: dict[str, float] = {}
        self.header = ""

    def __iter__(self) -> Iterator[tuple[int, str]]:
        started = False
        for line, raw in enumerate(self.text.lines(), 1):
            content, _, comment = raw.partition("~")
            content = content.strip()
            if not content.strip("; \t"):
                if not started and "capacity" in comment.lower():
                    self.header = comment.lower()
            elif content[0] == "<":
                self._tag(line, content)
            elif content[0] != "#":
                started = True
                yield line, content

    def note_other_tags(self, notes: Notes) -> None:
        notes.not_used(self.text.name, "tags", (f"<{name}>" for name in self._others))

    def _tag(self, line: int, content: str) -> None:
        """Store the value of a wanted tag, or the name of an unknown one."""
        if not (tag := _TAG.match(content)):
            raise self.text.error(line, f"The tag {content[:40]!r} has no closing '>'.")
        name = " ".join(tag[1].upper().split()).replace("THROUGH", "THRU")
        if name in self._wanted:
            try:
                value = number(f"<{name}>", tag[2].strip("; \t"))
            except InputError as error:
                raise self.text.error(line, error) from None
            if value < 0:
                raise self.text.error(line, f"The <{name}> must not be negative.")
            if self.tags.setdefault(name, value) != value:
                raise self.text.error(line, f"The <{name}> was given before, with another value.")
        elif meant := difflib.get_close_matches(name[:40], self._decisive, n=1, cutoff=0.85):
            raise self.text.error(
                line, f"The tag <{name[:40]}> is unknown. Write <{meant[0]}>, or remove it."
            )
        elif name not in _USUAL_TAGS and len(self._others) < 20:
            self._others[name[:40]] = None


def kind(text: Text) -> str | None:
    """Return "network", "demand", "nodes" or "flows" if the text is clearly TNTP, and else None."""
    tags = b"".join(re.findall(rb"(?m)^[ \t]*<[^>\n]*>", text.data)).decode().lower()
    rows = _first_rows(text)
    if re.search("<(number of|end of metadata|first thr|total od flow)", tags):
        first = rows[0] if rows else [""]
        if "<total od flow" in tags or any(row[0].startswith("origin") for row in rows):
            return "demand"
        if first[:3] == ["node", "x", "y"]:
            return "nodes"
        return "flows" if "volume" in first[:4] or ":" in first[:3] else "network"
    if rows[:1] == [["node", "x", "y"]] and re.match(rb"(?i)\s*node\s", text.data):
        # If it has names or decimal commas, it is left to the CSV reader.
        return "nodes" if all(map(_is_numeric, rows[1:])) else None
    return None


def untagged_kind(text: Text) -> str | None:
    """Return the kind of a TNTP file without tags or a header, or None if it fits no kind."""
    rows = _first_rows(text)
    if rows and re.fullmatch(r"origin ?\d+( \d+ ?:.*|:)?", " ".join(rows[0])):
        return "demand"
    if rows and all(map(_is_numeric, rows[:2])):
        return "nodes" if len(rows[0]) == 3 else "network" if 7 <= len(rows[0]) <= 12 else None
    return None


def _first_rows(text: Text) -> list[list[str]]:
    """Return the fields of the first 20 lines of data, in lower case."""
    lines = (line.partition("~")[0].strip().lower() for line in text.lines())
    rows = (_fields(line) for line in lines if not line.startswith(("<", "#")))
    return list(islice(filter(None, rows), 20))


def _is_numeric(fields: list[str]) -> bool:
    return all(re.fullmatch(r"[-+.\d][-+.\de]*", field) for field in fields)


def read_network(text: Text, costs: Costs) -> Network:
    """Read a TNTP network. The nodes below its <FIRST THRU NODE> become zones."""
    body = _DataLines(text, _NETWORK_TAGS)
    count = count_links(text.name, (content.split(None, 2)[:2] for _, content in body))
    body.note_other_tags(costs.notes)
    costs.take_weights(body.tags)
    tolled = not body.header or "toll" in body.header
    if costs.toll_weight and not tolled:
        raise InputError(f"{text.name}: There is a toll weight, but the header names no toll.")
    links = list(_links(body, costs, tolled))
    if (stated := body.tags.get("NUMBER OF LINKS", count)) != count:
        raise InputError(
            f"{text.name} has {count:,} links, but its <NUMBER OF LINKS> is {stated:,.0f}. "
            "Is the file cut short, or the tag out of date?"
        )
    first = body.tags.get("FIRST THRU NODE", 1)
    zones = {node for link in links for node in link[:2] if node < first} if first > 1 else ()
    return Network.from_links(links, zones=zones)


def _links(body: _DataLines, costs: Costs, tolled: bool) -> Iterator[tuple[int, int, Latency]]:
    """Yield each link's tail, head and latency. `tolled` says whether the ninth field is a toll."""
    first = width = 0
    for line, content in body:
        fields = _fields(content)
        first, width = first or line, width or len(fields)
        try:
            if len(fields) < 7:
                raise InputError(
                    "A link needs 7 fields (from, to, capacity, length, free-flow time, B, power); "
                    f"this line has {len(fields)}."
                )
            if len(fields) != width:
                raise InputError(
                    f"This link has {len(fields)} fields, but that on line {first} has {width}. "
                    "Is a field empty, or the file cut short?"
                )
            if ";" in content.rstrip("; \t"):
                raise InputError("A semicolon may only end a line. Write one link on each line.")
            link = {
                name: number(label, field)
                for (name, label), field in zip(_COLUMNS.items(), fields[2:], strict=False)
                if name != "speed" and (tolled or name != "toll")
            }
            yield _node(fields[0]), _node(fields[1]), costs.latency(link)
        except InputError as error:
            raise body.text.error(line, error) from None


def read_trips(text: Text) -> Trips:
    """Read TNTP trips, and check their sum against the <TOTAL OD FLOW>."""
    limits.check(f"pairs in {text.name}", text.data.count(b":"), limits.AGENTS)
    body, trips, origin = _DataLines(text, _TRIPS_TAGS), Trips(text), None
    for line, content in body:
        try:
            if start := _ORIGIN.match(content):
                origin, content = str(_node(start[1])), content[start.end() :]
            if origin is None:
                raise InputError("Trips must follow a line such as 'Origin 1'.")
            trips.add(line, origin, *_entries(content))
        except InputError as error:
            raise text.error(line, error) from None
    body.note_other_tags(trips.notes)
    trips.tags = body.tags
    if (factor := body.tags.get("DEMAND MULTIPLIER", 1)) != 1:
        trips.notes.add(f"Demand is scaled by the <DEMAND MULTIPLIER> of {factor:g}.")
    with np.errstate(over="ignore"):
        total = float(trips.amounts().sum())
    stated = body.tags.get("TOTAL OD FLOW", total)
    if not any(math.isclose(stated, total * k, rel_tol=1e-5) for k in (1, factor)):
        raise InputError(
            f"{text.name} has {total:,.10g} trips, but its <TOTAL OD FLOW> is {stated:,.10g}. "
            "Is the file cut short, or the tag out of date?"
        )
    return trips


def _entries(content: str) -> tuple[list[str], list[float]]:
    """Return the destinations and the amounts in a line such as "2 : 100; 3 : 50;"."""
    words = _fields(content.replace(":", " : "))
    count = len(words) // 3
    if len(words) % 3 or words[1::3].count(":") != count or content.count(":") != count:
        raise InputError(f"Trips are written 'destination : amount;', not {content[:60]!r}.")
    try:
        return words[::3], list(map(float, words[2::3]))
    except ValueError:
        return words[::3], [number("demand", word) for word in words[2::3]]


def read_nodes(text: Text) -> Iterator[NodeData]:
    """Yield the position of each node in a TNTP node file."""
    for index, (line, content) in enumerate(_DataLines(text)):
        fields = _fields(content)
        if index == 0 and fields[0].isalpha():
            continue
        try:
            if len(fields) < 3:
                raise InputError("A node needs 3 fields: its number, x and y.")
            position = number("x", fields[1]), number("y", fields[2])
            yield NodeData(f"{text.name}, line {line}", _node(fields[0]), position)
        except InputError as error:
            raise text.error(line, error) from None


def _fields(content: str) -> list[str]:
    return content.replace(";", " ").split()


def _node(text: str) -> int:
    node = node_name(text.lstrip("0") if text.isdigit() and text.strip("0") else text)
    if not isinstance(node, int):
        raise InputError(f"A node must be a whole number, not {text[:40]!r}.")
    return node
