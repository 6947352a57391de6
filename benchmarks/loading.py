"""How long files take to load, and how that grows with their size.

    python benchmarks/loading.py

Times are CPU seconds, the least of three runs. Chicago-Sketch is read from the folder that
WARDROP_TNTP names. The exit status is 1 if it takes a second, or if ten times the input takes
more than fifteen times as long.
"""

import math
import os
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from network.readers import read_instance

LINKS = 3_000
PAIRS = 40_000
ZONES = 1_000


def ring(count: int) -> Iterator[tuple[int, int]]:
    return ((node + 1, (node + 1) % count + 1) for node in range(count))


def tntp_network(count: int) -> Iterable[str]:
    yield f"<NUMBER OF LINKS> {count}"
    yield from (f"\t{u}\t{v}\t{900 + u}\t1.5\t2.25\t0.15\t4\t0\t0\t1\t;" for u, v in ring(count))


def csv_links(count: int) -> Iterable[str]:
    yield "from,to,latency"
    yield from (f"{u},{v},2.25 + 0.3(x/{900 + u})^4" for u, v in ring(count))


def csv_bpr(count: int) -> Iterable[str]:
    yield "from,to,free_flow_time,capacity,b,power"
    yield from (f"{u},{v},2.25,{900 + u},0.15,4" for u, v in ring(count))


def graphml(count: int) -> Iterable[str]:
    yield '<graphml><key id="free_flow_time"/><key id="capacity"/><graph edgedefault="directed">'
    for u, v in ring(count):
        yield f'<node id="{u}"/><edge source="{u}" target="{v}">'
        yield f'<data key="free_flow_time">2.25</data><data key="capacity">{900 + u}</data></edge>'
    yield "</graph></graphml>"


def tntp_trips(count: int) -> Iterable[str]:
    for origin in range(1, count // ZONES + 1):
        yield f"Origin {origin}"
        for first in range(1, ZONES + 1, 5):
            yield "".join(f"{sink:8} : {sink / 4:8.2f};" for sink in range(first, first + 5))


def csv_pairs(count: int) -> Iterable[str]:
    yield "origin,destination,demand"
    yield from (f"{k // ZONES + 1},{k % ZONES + 1},{k % 997 / 4 + 1}" for k in range(count))


def csv_matrix(count: int) -> Iterable[str]:
    yield "," + ",".join(str(sink + 1) for sink in range(ZONES))
    for origin in range(1, count // ZONES + 1):
        yield f"{origin}," + ",".join(str(sink / 4 + 1) for sink in range(ZONES))


NETWORKS, DEMANDS = [tntp_network, csv_links, csv_bpr, graphml], [tntp_trips, csv_pairs, csv_matrix]


@contextmanager
def written(write, scale: int = 1) -> Iterator[Path]:
    """A folder with a file from `write`, and a small one to complete the instance."""
    if write in NETWORKS:
        network, demand = write(scale * LINKS), csv_pairs(2)
    else:
        network, demand = tntp_network(ZONES), write(scale * PAIRS)
    with tempfile.TemporaryDirectory() as folder:
        for name, lines in ("network", network), ("demand", demand):
            Path(folder, name).write_text("\n".join(lines), encoding="utf-8")
        yield Path(folder)


def seconds(path: Path) -> float:
    least = math.inf
    for _ in range(3):
        start = time.process_time()
        read_instance(path)
        least = min(least, time.process_time() - start)
    return least


def main() -> int:
    met = True
    if folder := os.environ.get("WARDROP_TNTP"):
        chicago = seconds(Path(folder, "Chicago-Sketch"))
        print(f"Chicago-Sketch: {chicago:.2f} s")
        met = chicago < 1
    else:
        print("Chicago-Sketch is skipped, as WARDROP_TNTP is not set.")
    print(f"{'format':14}{'size':>14}{'seconds':>9}{'at 10×':>9}{'ratio':>7}")
    for write in NETWORKS + DEMANDS:
        size = f"{LINKS:,} links" if write in NETWORKS else f"{PAIRS:,} pairs"
        with written(write) as path, written(write, 10) as larger:
            small, large = seconds(path), seconds(larger)
        print(f"{write.__name__:14}{size:>14}{small:9.3f}{large:9.3f}{large / small:7.1f}")
        met &= large < 15 * small
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
