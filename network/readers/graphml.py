"""Reading GraphML files.

NetworkX's reader is not used, because it reorders the edges, gives no line numbers for errors, and
has no limits on size.
"""

import re
from collections.abc import Collection, Hashable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple
from xml.parsers import expat

from network.base import limits
from network.base.errors import InputError, located, suggestion
from network.graph import Network
from network.readers.costs import Costs
from network.readers.doubts import doubt
from network.readers.graphs import build_network, renamed
from network.readers.names import Names
from network.readers.notes import Notes
from network.readers.records import Attributes, Edge
from network.readers.text import Text
from network.readers.values import node_name, truth
from network.readers.zones import Zones

_DEPTH = 100
_MOST_NAMES = 1000
_ARROWHEADS = ("standard", "delta", "white_delta", "short", "plain", "concave", "convex")
"""The marks on a yEd edge that point somewhere, unlike its diamonds, circles and dashes."""


def is_graphml(text: Text) -> bool:
    return bool(re.match(rb"\s*<", text.data) and re.search(rb"<(\w+:)?graphml\b", text.data))


def read_network(
    text: Text, names: Names, costs: Costs, wanted: Collection[Hashable], *, has_node_file: bool
) -> tuple[Network, Zones]:
    """Read a GraphML file. `wanted` has the node names that the demand uses."""
    for what, tag, limit in (
        ("links", b"<edge ", limits.LINKS),
        ("nodes", b"<node ", limits.NODES),
    ):
        limits.check(f"{what} in {text.name}", text.data.count(tag), limit)
    limits.check(f"tags in {text.name}", text.data.count(b"<"), limits.LINES)
    document = _Document()
    document.parse(text)
    for edge in document.edges:
        for end in (edge.tail, edge.head):
            if end not in document.nodes:
                raise text.error(edge.line, f"The edge's node {end!r} is not declared.")
    chosen = names.chosen.get("node")
    if not has_node_file and chosen not in (None, "id"):
        attributes = dict.fromkeys(name for given in document.nodes.values() for name in given)
        if chosen not in attributes:
            hint = suggestion(chosen, ["id", *attributes])
            cause = f"{text.name}: The nodes have no attribute {chosen!r}.{hint}"
            raise doubt(cause, {"node": "id"}, node="id")
    try:
        nodes, edges = _by_name(document, chosen, wanted, costs.notes)
    except InputError as error:
        raise located(text.name, error) from None
    return build_network(text.name, document.graph, nodes, edges, names, costs)


def _by_name(
    document: "_Document", chosen: str | None, wanted: Collection[Hashable], notes: Notes
) -> tuple[Mapping[Hashable, Attributes], list[Edge]]:
    """Return the graph's nodes and edges, with the nodes renamed if their ids are not their names.

    igraph numbers its nodes n0, n1, … and keeps what they are called in `name`.
    yEd and Gephi show a label for each node, and a user may not know the ids at all.
    """
    nodes, edges = document.nodes, document.edges
    if chosen is None:
        if all(node == f"n{k}" for k, node in enumerate(nodes)):
            with suppress(InputError):
                graph = renamed(nodes, edges, "name", node_name)
                notes.add("Nodes go by their names. For n0, n1, … give --attribute node=id.")
                return graph
        labels = {node: given["label"].strip() for node, given in nodes.items() if "label" in given}
        shown: dict[Hashable, Hashable] = {}
        for node, label in labels.items():
            with suppress(InputError):  # A label may be any text.
                shown[node_name(label)] = node
        if nodes.keys().isdisjoint(wanted) and not shown.keys().isdisjoint(wanted):
            notes.add("Nodes go by their labels, as the demand does.")
            return _by_label(document)
        if all(name in shown for name in wanted) and any(shown[name] != name for name in wanted):
            raise doubt(
                "The demand could name the nodes by their labels or by their ids, which differ. "
                "Give --attribute node=label or --attribute node=id.",
                {"node": "id"},
                node="label",
            )
    elif chosen == "label" and any("label" in given for given in nodes.values()):
        return _by_label(document)
    elif any(chosen in given for given in nodes.values()):
        return renamed(nodes, edges, chosen, node_name)
    elif chosen != "id":  # It is meant for the node file.
        notes.add(f"The graph's nodes have no attribute {chosen!r}, so they go by their ids.")
    return nodes, edges


def _by_label(document: "_Document") -> tuple[Mapping[Hashable, Attributes], list[Edge]]:
    """Return the graph with its nodes named by their labels. A node without one keeps its id."""
    labelled = {
        node: {**given, "label": given.get("label", "").strip() or str(node)}
        for node, given in document.nodes.items()
    }
    return renamed(labelled, document.edges, "label", node_name)


class _Element(NamedTuple):
    """An XML element whose end tag has not been reached yet.

    `given` has its XML attributes, and `content` the pieces of its text. `data` collects the values
    of the innermost node, edge or graph, which may be this element itself.
    """

    tag: str
    given: dict[str, str]
    data: dict[str, Any]
    content: list[str]


class _Document:
    """Gathers nodes and edges as the parser comes upon them. Nested graphs are flattened."""

    def __init__(self) -> None:
        self.nodes: dict[Hashable, dict[str, Any]] = {}
        self.graph: dict[str, Any] = {}
        self.edges: list[Edge] = []
        self._keys: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._open = [_Element("", {}, self.graph, [])]
        self._directed: list[bool] = []
        self._ids: set[tuple[Hashable, ...]] = set()
        self._xml_names: dict[str, Any] = {}
        self._parser = expat.ParserCreate("utf-8", intern=self._xml_names)

    def parse(self, text: Text) -> None:
        """Parse the text into `nodes`, `edges` and `graph`."""
        parser, data, step = self._parser, text.data, limits.LINE_BYTES
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._doctype
        parser.SkippedEntityHandler = lambda *_: self._doctype(None, None, None, True)
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        # The XML declaration must come first, but the lines above it still count.
        blank = len(data) - len(data.lstrip())
        self._lines_above = data.count(b"\n", 0, blank)
        try:
            for start in range(blank, len(data), step):
                parser.Parse(data[start : start + step], start + step >= len(data))
                if start - blank - parser.CurrentByteIndex > 2 * step:
                    raise InputError(f"A tag or comment must be under {step:,} bytes long.")
                limits.check("kinds of tag and attribute", len(self._xml_names), _MOST_NAMES)
        except expat.ExpatError as error:
            cause = f"The XML is broken or cut short ({expat.ErrorString(error.code)})."
            raise text.error(self._line(), cause) from None
        except InputError as error:
            raise text.error(self._line(), error) from None

    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._lines_above

    def _doctype(self, _name: object, _system: object, _public: object, declares: int) -> None:
        """Refuse a document that declares XML entities, which could expand without limit."""
        if declares:
            raise InputError("XML entities are not read. Remove them and the <!DOCTYPE>.")

    def _start(self, tag: str, given: dict[str, str]) -> None:
        """Handle a start tag."""
        limits.check("nested elements", len(self._open), _DEPTH)
        parent, tag = self._open[-1], tag.rpartition(":")[2]
        data = parent.data
        try:
            # Elements inside <data> are extensions by other programs, such as yEd's drawings.
            if parent.tag.startswith("data"):
                tag = f"data/{tag}"
                if tag == "data/Geometry":
                    _read_box(given, data)
                elif tag == "data/Arrows" and self.edges and self.edges[-1].attributes is data:
                    self.edges[-1] = _as_drawn(self.edges[-1], given)
            elif tag in ("node", "edge"):
                data = dict(self._defaults[tag])
                (self._node if tag == "node" else self._edge)(given, data)
            elif tag == "key":
                self._keys[given["id"]] = given.get("attr.name", given["id"])
                limits.check("keys", len(self._keys), _MOST_NAMES)
            elif tag == "graph":
                self._graph(given["edgedefault"])
            elif tag == "hyperedge":
                raise InputError("A hyperedge cannot be a link.")
        except KeyError as missing:
            raise InputError(f"This <{tag}> has no {missing}.") from None
        self._open.append(_Element(tag, given, data, []))

    def _graph(self, default: str) -> None:
        if self.nodes and not self._directed:
            raise InputError("The file holds more than one graph.")
        if default not in ("directed", "undirected"):
            raise InputError(f"The edgedefault is directed or undirected, not {default[:40]!r}.")
        self._directed.append(default == "directed")

    def _node(self, given: dict[str, str], data: dict[str, str]) -> None:
        if self.nodes.setdefault(node_name(given["id"]), data) is not data:
            raise InputError(f"The node {given['id']} is declared twice.")
        limits.check("nodes", len(self.nodes), limits.NODES)

    def _edge(self, given: dict[str, str], data: dict[str, str]) -> None:
        if not self._directed:
            raise InputError("An edge must be inside a <graph>.")
        directed = (
            truth("directed", given["directed"]) if "directed" in given else self._directed[-1]
        )
        key = node_name(given["id"]) if given.get("id") else None
        ends = node_name(given["source"]), node_name(given["target"])
        self.edges.append(Edge(*ends, key, data, directed, self._line()))
        limits.check("links", len(self.edges), limits.LINKS)
        if key is not None:
            if (*ends, key) in self._ids:
                raise InputError(f"Two edges between the same nodes have the id {key}.")
            self._ids.update((*way, key) for way in ([ends] if directed else [ends, ends[::-1]]))

    def _characters(self, content: str) -> None:
        element = self._open[-1]
        if element.tag.startswith(("data", "default")) and len(element.content) < _DEPTH:
            element.content.append(content)

    def _end(self, _: str) -> None:
        """Handle an end tag. Store the element's text if it is a value, a label or a default."""
        tag, given, data, parts = self._open.pop()
        parent, content = self._open[-1], "".join(parts)
        if tag == "graph":
            self._directed.pop()
        elif tag == "data" and parent.tag in ("node", "edge", "graph"):
            if (name := self._keys.get(given.get("key", ""))) is None:
                if parent.tag != "graph":
                    raise InputError(f"No <key> declares the data {given.get('key')!r}.")
            elif content.strip() or name in self._defaults.get(parent.tag, ()):
                data[name] = content
        elif tag in ("data/NodeLabel", "data/EdgeLabel") and content.strip():
            data.setdefault("label", content)
        elif tag == "default" and parent.tag == "key":
            for domain, defaults in self._defaults.items():
                if parent.given.get("for", "all") in (domain, "all"):
                    defaults[self._keys[parent.given["id"]]] = content


def _read_box(box: Mapping[str, str], data: dict[str, Any]) -> None:
    """Store the centre of a yEd node as its position.

    yEd gives the top left corner of the node's box, with y growing downwards.
    """
    with suppress(ValueError):
        x, y, width, height = (float(box.get(name, 0)) for name in ("x", "y", "width", "height"))
        data.setdefault("pos", (x + width / 2, -y - height / 2))


def _as_drawn(edge: Edge, arrows: Mapping[str, str]) -> Edge:
    """Return a yEd edge with the direction that its arrowheads show.

    yEd saves an edge as directed from the node where the user began to draw it, whatever it shows.
    """
    source, target = arrows.get("source", "none"), arrows.get("target", "none")
    if edge.directed and source == target == "none" and edge.tail != edge.head:
        raise InputError(
            f"The edge {edge.tail}->{edge.head} is drawn without an arrowhead. "
            "Give it one, or one at each end if it runs both ways."
        )
    if not edge.directed or source not in _ARROWHEADS:
        return edge
    if target in _ARROWHEADS:
        return edge._replace(directed=False)
    return edge._replace(tail=edge.head, head=edge.tail)
