"""What columns are called and what their values mean, in general and in other programs' files.

Columns are spelled here without case, punctuation and a unit in brackets.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from network.readers.values import NO, YES

# The usual names of the two columns with the ends of a link or of a pair.
ENDS = [
    pair.split("/")
    for pair in """from/to fromnode/tonode fromnodeid/tonodeid fromid/toid initnode/termnode
    tail/head tailnode/headnode origin/destination origin/dest orig/dest source/target source/sink
    source/destination src/dst src/dest fromzone/tozone ozoneid/dzoneid originid/destinationid
    onodeid/dnodeid originzone/destinationzone otaz/dtaz origtaz/desttaz origintaz/destinationtaz
    fromtaz/totaz origzone/destzone
    startnode/endnode anode/bnode node1/node2 start/end o/d u/v i/j a/b""".split()  # noqa: SIM905
]
# For each standard name, the column names that mean it, separated by spaces.
SPELLINGS = {
    "latency": "latency costfunction delayfunction",
    "free_flow_time": "freeflowtime freeflowtraveltime freeflow fft fftt fftime t0 vdffftt "
    "vdffftt1",
    "capacity": "capacity cap vdfcap vdfcap1",
    "lane_capacity": "lanecapacity capacityperlane",
    "lanes": "lanes numlanes numberoflanes nlanes",
    "b": "b bprb alpha bpralpha vdfalpha vdfalpha1 α a bpra",
    "power": "power beta bprbeta bprpower vdfbeta vdfbeta1 β exponent",
    "toll": "toll",
    "length": "length distance",
    "speed": "",
    "uses": "",
    "demand": "demand trips ton tons amount",
    "node": "node nodeid id name",
    "x": "x xcoord lon lng long longitude",
    "y": "y ycoord lat latitude",
    "through": "through",
    "is_centroid": "iscentroid",
    "node_type": "nodetype",
    "zone_id": "zoneid zone taz",
}
FALLBACKS = {"latency": "cost time traveltime delay weight", "demand": "flow volume count value"}
"""Vague column names, which are used only if no column has a name from SPELLINGS."""
LOOKALIKES = {
    "capacity": "^(link|road|total)?capacity",
    "b": "alpha|^(bpr)?coef(f|ficient)?$|^bprfactor",
    "power": "beta|power$|exponent|^(bpr)?(n|p|exp|pow)$",
}
"""Patterns of column names that may mean a parameter of the BPR latency function.

If a parameter is missing but such a column exists, the file is refused instead of using a default.
"""
DESCRIPTIVE = re.compile(
    "id$|type$|class$|code$|name$|^(ref|index|year|geometry|wkt|bearing|grade|width|[rgb])$"
    "|^(from|to|start|end)?([xyz]|lat|lon|lng)[12]?$"
)
"""Names of columns whose numbers only describe a link or a pair, and are never taken for more."""

Sides = tuple[str, ...]
"""The directions in which a link runs: "ab" from its first node to its second, and "ba" back."""
FORWARD, BACKWARD, BOTH, UNCLEAR = ("ab",), ("ba",), ("ab", "ba"), ()


def _meanings(forward: str = "", backward: str = "", both: str = "") -> dict[str, Sides]:
    """Return the directions that each word means: the common words, and the ones given here."""
    lists = {
        FORWARD: f"forward,oneway,one-way,one way,one_way,directed,{forward}",
        BACKWARD: f"backward,{backward}",
        BOTH: f"both,twoway,two-way,two way,two_way,bidirectional,undirected,{both}",
    }
    return {word: sides for sides, words in lists.items() for word in words.split(",") if word}


_YES, _NO = ",".join(YES), ",".join(NO)
_DIRECTED, _TWO_WAY = _meanings(_YES, both=_NO), _meanings(_NO, both=_YES)
_DIRECTION = _meanings("ab,ft,->,1", "reverse,ba,tf,<-", "<->")
# For each name of a column of directions, the meaning of each of its values.
DIRECTIONS = {
    **dict.fromkeys(["directed", "isdirected"], _DIRECTED),
    **dict.fromkeys(["oneway", "isoneway"], _DIRECTED | {"-1": BACKWARD}),  # OpenStreetMap
    **dict.fromkeys(["undirected", "twoway", "istwoway", "bothways", "bidirectional"], _TWO_WAY),
    **dict.fromkeys(["direction", "dir"], _DIRECTION | dict.fromkeys(["0", "-1", "2"], UNCLEAR)),
    "type": _meanings(both="mutual"),  # Gephi
}
MAY_BE_LABELS = ("direction", "dir", "type")
"""With none of the words above in it, such a column is a label, as in "north" or "motorway"."""
OPPOSITE = {"backward": "forward", "reverse": "forward", "ba": "ab", "tf": "ft", "-1": "1"}
"""In a table with a row for each direction: a backward row's word, and that of its forward row."""

UNSET = ("", "None")
"""igraph and OSMnx write Python's None as text."""

CAR_USES = {"all", "auto", "a", "car", "c", "sov", "drive"}
OTHER_USES = {"walk", "w", "bike", "b", "bus", "transit", "rail", "truck", "hov2", "hov3+", "none"}


@dataclass(frozen=True)
class Dialect:
    """How one program's links differ from the general case.

    Attributes:
        marks: The columns that identify the program.
        spellings, directions: These replace the general ones.
        unset: Values that mean an empty cell.
        mode_letters: A regular expression for allowed uses that are written as one letter per
            mode of transport, such as "cwb". The letter c means cars.
        neutral: Columns that are not modelled, each with the value at which it has no effect.
        toll_advice: What to tell a user who gives no toll weight, if the program charges tolls.
        defines_capacity: Whether the program says if a capacity is for a lane or the whole link.
    """

    marks: str = ""
    spellings: Mapping[str, str] = field(default_factory=dict)
    directions: Mapping[str, Mapping[str, Sides]] = field(default_factory=dict)
    unset: tuple[str, ...] = UNSET
    mode_letters: str = ""
    neutral: Mapping[str, float] = field(default_factory=dict)
    toll_advice: str = ""
    defines_capacity: bool = False
    is_gmns: bool = False


GMNS = Dialect(
    "fromnodeid tonodeid",
    spellings={
        "capacity": "vdfcap vdfcap1",
        "lane_capacity": "capacity cap lanecapacity capacityperlane",
        "speed": "freespeed",
        "uses": "alloweduses alloweduse allowuses vdfalloweduses1",
    },
    directions={"directed": _DIRECTED},
    mode_letters="[ctwb]+",  # As AequilibraE exports its usual modes.
    unset=(*UNSET, "NaN", "NULL", "NA"),
    neutral={"vdfplf": 1, "bprplf": 1, "basevolume": 0, "vdfpreload1": 0, "vdftoll": 0},
    is_gmns=True,
    defines_capacity=True,
)
PATH4GMNS = replace(
    GMNS,
    marks="fromnodeid tonodeid freespeed",
    toll_advice="Path4GMNS charges 60 / vot minutes for a unit of toll, which by default is 6.",
)
_AEQUILIBRAE = Dialect(
    "anode bnode",
    spellings={"uses": "modes"},
    directions=dict.fromkeys(["direction", "dir"], _DIRECTION | {"0": BOTH, "-1": BACKWARD}),
    mode_letters=".+",
    defines_capacity=True,
)
_PGROUTING = Dialect("reversecost", neutral={"reversecost": -1})
# Gephi takes r, g and b for an edge's colour.
_GEPHI = Dialect("r g b", spellings={"b": "bprb alpha bpralpha α bpra"})
DIALECTS = (PATH4GMNS, GMNS, _AEQUILIBRAE, _PGROUTING, _GEPHI, Dialect())
"""A file's dialect is the first of these for which it has all the columns in `marks`."""
