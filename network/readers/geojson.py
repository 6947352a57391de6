"""Nodes as the points of a GeoJSON file."""

import json
import re
from collections.abc import Iterator

from network.base import limits
from network.base.errors import InputError
from network.readers.names import Names
from network.readers.nodes import NodeData, read_nodes
from network.readers.notes import Notes
from network.readers.records import Columns
from network.readers.text import Text


def has_points(text: Text) -> bool:
    return bool(re.match(rb"\s*\{", text.data) and re.search(rb'"type"\s*:\s*"Point"', text.data))


def property_names(text: Text) -> list[str]:
    """Return the JSON keys in the start of a file, which is cut short and cannot be parsed."""
    return sorted({name.decode() for name in re.findall(rb'"(\w+)"\s*:', text.data)})


def read_points(text: Text, names: Names, notes: Notes) -> Iterator[NodeData]:
    """Read the points as nodes, named by a property such as node_id, or by the feature's id."""
    limits.check(f"values in {text.name}", text.data.count(b","), limits.LINES)
    points = {}
    try:
        for count, feature in enumerate(json.loads(text.data)["features"], 1):
            if (shape := feature["geometry"]) and shape["type"] == "Point":
                own = {"id": feature["id"]} if "id" in feature else {}
                given = {**own, **(feature.get("properties") or {})}
                points[f"{text.name}, feature {count}"] = given | {"pos": shape["coordinates"][:2]}
    except json.JSONDecodeError as error:
        raise text.error(error.lineno, "The JSON is broken or cut short.") from None
    except (LookupError, TypeError, ValueError, RecursionError):
        raise InputError(f"{text.name} is not a GeoJSON collection of features.") from None
    rows = ((where, None, given) for where, given in points.items())
    return read_nodes(Columns.of(text.name, points.values()), rows, names, notes, named=True)
