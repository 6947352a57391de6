"""The network, with flow as width and latency as colour."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize

from network.base.arrays import Floats
from network.graph import Network
from wardrop.display.figures.axes import given_or_new, literal
from wardrop.display.replay import style
from wardrop.display.replay.layout import Layout, Points
from wardrop.results.outcome import Outcome

# A link is drawn as a band through points at these shares of its length. The point at index
# _MIDDLE is repeated at _WING, where the band widens to form the arrowhead.
_STOPS = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.46, 0.46, 0.58, 0.7, 0.8, 0.9, 1])
_MIDDLE, _WING = 5, 6


def network(result: Outcome, ax: Axes | None = None) -> Axes:
    """Draw the last flow on the network, and return the axes."""
    ax = given_or_new(ax, (6.4, 4.8))
    graph, layout, flow = result.instance.network, Layout.of(result.instance), result.flow
    labelled = len(flow) <= style.LABELLED_LINKS
    widest = float(np.clip(0.16 * layout.typical, 0.012, 0.04))
    # On a small network the widest band stands for all the demand, so that figures compare.
    full = min(result.instance.total_demand, 2 * flow.max()) if labelled else flow.max()
    width = widest * (0.07 + 0.93 * flow / full)
    centre, right = _centre_lines(graph, layout)
    half = np.repeat(width[:, None] / 2, len(_STOPS), axis=1)
    centre = centre + right * (half + 0.04 * widest) * layout.two_way[:, None]
    wing = np.zeros_like(half)
    wing[:, _WING] = min(0.07 * layout.typical, 0.02)
    outer = centre + right * (half + wing)
    inner = centre - right * (half + wing * ~layout.two_way[:, None])
    outline = np.hstack((outer, inner[:, ::-1]))

    scale = style.LatencyScale.of(result.latency)
    bands = PolyCollection(
        list(np.dstack((outline.real, outline.imag))),
        array=np.clip(result.latency, scale.low, scale.high),
        cmap=LinearSegmentedColormap.from_list("latency", style.LATENCY),
        norm=(LogNorm if scale.logarithmic else Normalize)(scale.low, scale.high),
        linewidths=0,
    )
    ax.add_collection(bands)
    if closed := centre[sorted(graph.closed), _MIDDLE].tolist():
        ax.plot(np.real(closed), np.imag(closed), "kX", ms=11, mec="white")
    extend = "max" if scale.clipped else "neither"
    ax.figure.colorbar(bands, ax=ax, label="latency", shrink=0.7, extend=extend)

    if len(graph.nodes) <= style.LABELLED_NODES:
        _name_nodes(ax, graph, layout.nodes)
    if labelled:
        _label_links(ax, result, layout, centre[:, _MIDDLE], right[:, _MIDDLE], width)
    ax.margins(0.14 if labelled else 0.05)
    ax.set_aspect("equal", adjustable="datalim")
    ax.autoscale_view()
    ax.set_axis_off()
    most = np.format_float_positional(flow.max(), 3, fractional=False, trim="-")
    ax.set_title(f"{literal(result.instance.name)}\nwidth: flow up to {most}")
    return ax


def _centre_lines(graph: Network, layout: Layout) -> tuple[Points, Points]:
    """Return, for each link and each of `_STOPS`, the point and the unit vector to its right."""
    a, b = layout.nodes[graph.tail, None], layout.nodes[graph.head, None]
    c, t = layout.control[:, None], _STOPS
    ahead = np.sign((1 - t) * (c - a) + t * (b - c))
    return (1 - t) ** 2 * a + 2 * t * (1 - t) * c + t**2 * b, -1j * ahead


def _name_nodes(ax: Axes, graph: Network, nodes: Points) -> None:
    size = 11 if len(nodes) <= 8 else 7
    for name, point in zip(graph.nodes, nodes, strict=True):
        text = literal(name, 16)
        shape = "circle,pad=0.25" if len(text) <= 2 else "round,pad=0.2"
        box = {"boxstyle": shape, "facecolor": "white", "edgecolor": "grey"}
        ax.text(point.real, point.imag, text, size=size, ha="center", va="center", bbox=box)


def _label_links(
    ax: Axes, result: Outcome, layout: Layout, middle: Points, right: Points, width: Floats
) -> None:
    """Write each link's flow and latency beside its middle, on the side that faces outward."""
    outward = ((middle - layout.nodes.mean()) / right).real > 1e-3
    away = np.where(outward | layout.two_way, right, -right)
    # Where other links crowd that side, the other is taken.
    others = np.concatenate((middle, layout.nodes))
    here, there = (
        np.minimum(
            abs((middle + direction * 0.5 * layout.typical)[:, None] - others), layout.typical
        ).sum(1)
        for direction in (away, -away)
    )
    away = np.where((there > here + 1e-6) & ~layout.two_way, -away, away)
    for link, (point, direction) in enumerate(
        zip(middle + away * (width / 2 + 0.025), away, strict=True)
    ):
        # Flow that has all but died away reads better as 0 than as 3.1e-09.
        flow = result.flow[link] * (result.flow[link] > 1e-4 * result.flow.max())
        figures = f"flow {flow:.3g}\nlatency {result.latency[link]:.3g}"
        ax.text(
            point.real,
            point.imag,
            "closed" if link in result.instance.network.closed else figures,
            size=9,
            ha="center" if abs(direction.real) < 0.3 else "left" if direction.real > 0 else "right",
            va="center" if abs(direction.imag) < 0.3 else "bottom" if direction.imag > 0 else "top",
        )
