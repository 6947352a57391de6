"""Instances from users' files."""

from pathlib import Path

from network.errors import InputError
from network.instance import Instance
from network.readers import tntp
from network.readers.links import Costs
from network.readers.text import PathLike, decode, read_text

__all__ = ["read_instance", "read_text"]


def read_instance(
    path: PathLike,
    *,
    demand: PathLike | None = None,
    nodes: PathLike | None = None,
    toll_weight: float | None = None,
    distance_weight: float | None = None,
    drop_unreachable: bool = False,
    encoding: str | None = None,
    attributes: dict[str, str] | None = None,
) -> Instance:
    """Read a TNTP network and its trips."""
    path = Path(path)
    folder = path if path.is_dir() else path.parent
    files = [*sorted(folder.glob("*.tntp")), *(Path(p) for p in (path, demand) if p)]
    texts = [decode(str(p), p.read_bytes(), encoding) for p in files if p.is_file()]
    found = {tntp.kind(text): text for text in texts}
    if not {"network", "demand"} <= found.keys():
        raise InputError(f"{path} needs a TNTP network and a trips file.")
    network, notes = tntp.read_network(found["network"], Costs(toll_weight, distance_weight))
    return tntp.read_trips(found["demand"], network).instance(path.stem, notes, drop_unreachable)
