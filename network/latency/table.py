"""All links' latency functions, evaluated together."""

from collections.abc import Sequence

import numpy as np

from network.base.arrays import Floats, frozen
from network.latency.functions import Formula, Latency, samples, tabulate
from network.latency.terms import complete_snapshot, integrals, values_and_slopes


class LatencyTable:
    """Formulas run in one compiled loop; users' own functions are then called one by one."""

    def __init__(self, latencies: Sequence[Latency]) -> None:
        self.first, self.terms = tabulate(latencies)
        self.custom = {e: f for e, f in enumerate(latencies) if not isinstance(f, Formula)}

    def evaluate(self, flow: Floats) -> tuple[Floats, Floats]:
        """ℓ_e(x_e) and ℓ'_e(x_e) for every link."""
        value, slope = values_and_slopes(self.first, self.terms, flow)
        for link, latency in self.custom.items():
            value[link], slope[link] = latency(flow[link]), latency.slope(flow[link])
        return value, slope

    def for_snapshot(self, flow: Floats) -> tuple[Floats, Floats, int]:
        """Return ℓ_e(x_e), x_e ℓ'_e(x_e), and the first link whose latency is unusable, or -1."""
        value, slope = np.zeros(len(flow)), np.zeros(len(flow))
        for link, latency in self.custom.items():
            value[link], slope[link] = latency(flow[link]), latency.slope(flow[link])
        return value, slope, complete_snapshot(self.first, self.terms, flow, value, slope)

    def potential(self, flow: Floats) -> float:
        """Φ, which exactly the Wardrop equilibria minimise."""
        area = integrals(self.first, self.terms, flow)
        for link, latency in self.custom.items():
            area[link] = latency.integral(flow[link])
        return float(np.add.reduce(area))

    def elasticity(self, up_to: float) -> float:
        """The paper's d: at least 1, and a bound on every link's elasticity."""
        formulas = float((self.terms[:, 2] + self.terms[:, 3] * up_to).max(initial=1.0))
        return max([formulas, *(latency.elasticity(up_to) for latency in self.custom.values())])

    def steepest(self, up_to: Floats) -> Floats:
        """The largest slope of each link at flows from 0 to its entry of `up_to`."""
        # A formula is convex, or else has a root term and is infinitely steep at 0.
        empty, full = (self.evaluate(frozen(x))[1] for x in (np.zeros_like(up_to), up_to.copy()))
        slope: Floats = np.maximum(empty, full)
        for link, latency in self.custom.items():
            slope[link] = max(map(latency.slope, samples(up_to[link])))
        return slope
