"""All links' latency functions, evaluated together."""

from collections.abc import Sequence

import numpy as np

from network.base.arrays import Floats, frozen
from network.latency.functions import Formula, Latency, samples, tabulate
from network.latency.terms import complete_snapshot, integrals, values_and_slopes


class LatencyTable:
    """All links' latencies. Formulas run in one compiled loop, and users' functions in Python."""

    def __init__(self, latencies: Sequence[Latency]) -> None:
        self.first, self.terms = tabulate(latencies)
        self.custom = {e: f for e, f in enumerate(latencies) if not isinstance(f, Formula)}

    def evaluate(self, flow: Floats) -> tuple[Floats, Floats]:
        """Return each link's latency and slope at its flow."""
        value, slope = values_and_slopes(self.first, self.terms, flow)
        for link, latency in self.custom.items():
            value[link], slope[link] = latency(flow[link]), latency.slope(flow[link])
        return value, slope

    def for_snapshot(self, flow: Floats) -> tuple[Floats, Floats, int]:
        """Return each link's latency and sensitivity, and the first link with a bad latency or -1.

        The sensitivity is the flow times the slope. A latency is bad if it is negative or too
        large.
        """
        value, slope = np.zeros(len(flow)), np.zeros(len(flow))
        for link, latency in self.custom.items():
            value[link], slope[link] = latency(flow[link]), latency.slope(flow[link])
        return value, slope, complete_snapshot(self.first, self.terms, flow, value, slope)

    def potential(self, flow: Floats) -> float:
        """Return the potential Φ, the sum of the latencies' integrals up to these flows."""
        area = integrals(self.first, self.terms, flow)
        for link, latency in self.custom.items():
            area[link] = latency.integral(flow[link])
        return float(np.add.reduce(area))

    def elasticity(self, up_to: float) -> float:
        """Return an upper bound, at least 1, on every link's elasticity. The paper calls it d."""
        formulas = float((self.terms[:, 2] + self.terms[:, 3] * up_to).max(initial=1.0))
        return max([formulas, *(latency.elasticity(up_to) for latency in self.custom.values())])

    def steepest(self, up_to: Floats) -> Floats:
        """Return the largest slope of each link at flows from 0 to its entry of `up_to`."""
        # A formula is steepest at one end: it is convex, or a term like √x makes it steep at 0.
        empty, full = (self.evaluate(frozen(x))[1] for x in (np.zeros_like(up_to), up_to.copy()))
        slope: Floats = np.maximum(empty, full)
        for link, latency in self.custom.items():
            slope[link] = max(map(latency.slope, samples(up_to[link])))
        return slope
