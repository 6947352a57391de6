"""The solver's iterations, each of which lowers the potential."""

import numpy as np

from network.base.arrays import Floats, Ints, frozen
from network.dag import Dags
from network.instance import Instance
from network.solver.bushes import empty_bushes, sum_flows
from network.solver.links import CurveFitter, Links, evaluate
from network.solver.newton import newton_step
from network.solver.pairs import Pairs, balance
from network.solver.trees import Tree, improve, load

# The most edges of pairs that are stored. Further pairs are balanced once, when they are found.
_MOST_PAIR_EDGES = 20_000_000
# A sweep balances every stored pair once. A pair's waste is the total cost that would be saved if
# its flow paid the cheaper segment's cost. An iteration ends when the share _AIM of all waste is
# left, or after _SWEEPS sweeps. After each sweep, the pairs with the most waste are balanced
# _REPEATS more times. Every _NEWTON_EVERY sweeps, a Newton step moves flow on all pairs at once.
_AIM, _SWEEPS, _REPEATS, _NEWTON_EVERY = 0.01, 10, 8, 4


class Descent:
    """A feasible flow that each iteration moves closer to the equilibrium.

    Commodity confined[k] may use only dags[k]. All others may use the whole network.
    """

    def __init__(self, instance: Instance, confined: Ints, dags: Dags) -> None:
        network = instance.network
        self._nodes, links = len(network.nodes), len(network.tail)
        self._graphs, self._bushes = empty_bushes(instance, confined, dags)
        self._links = Links(*np.zeros((4, links)))
        self._tree = Tree.with_room(self._nodes, links)
        room = min(16 * len(self._bushes.flow), _MOST_PAIR_EDGES) + self._nodes + 3
        self._pairs, self._waste = Pairs.with_room(room), np.zeros(room // 2)
        self._rng, self._damping = np.random.default_rng(0), 0.1
        self._fitter = CurveFitter(network.table, instance.total_demand)
        self._recompute_links()
        load(self._graphs, self._bushes, self._curves, self._links, self._tree)
        self._recompute_links()

    @property
    def flow(self) -> Floats:
        return frozen(self._links.flow.copy())

    @np.errstate(all="ignore")
    def iterate(self) -> float:
        """Find new pairs of segments and balance them. Return the estimated gap before that."""
        curves, links, bushes, pairs = self._curves, self._links, self._bushes, self._pairs
        count, wasted = improve(self._graphs, bushes, curves, links, self._tree, pairs, self._waste)
        waste = self._waste[:count]
        for sweep in range(1, _SWEEPS + 1):
            # The order is random. In a fixed one, n parallel links would need about n² sweeps.
            balance(curves, links, bushes.flow, pairs, self._rng.permutation(count), waste)
            if (left := waste.sum()) <= _AIM * wasted:
                break
            if sweep % _NEWTON_EVERY == 0:
                self._newton(count)
            worst = np.flatnonzero(waste * count > 0.01 * left)
            balance(curves, links, bushes.flow, pairs, np.tile(worst, _REPEATS), waste)
        self._recompute_links()
        total = float((links.flow * links.cost).sum())
        return wasted / total if total else 0.0

    def _newton(self, count: int) -> None:
        """Take a Newton step. Lower the damping after a full step; raise it after a small one."""
        flow, damping = self._bushes.flow, self._damping
        share = newton_step(self._curves, self._links, flow, self._pairs, count, damping)
        factor = 0.3 if share == 1 else 1 if share == 0.5 else 4
        self._damping = min(max(factor * damping, 1e-4), 100.0)

    def _recompute_links(self) -> None:
        """Compute each link's flow from the bushes, and its exact cost at that flow."""
        sum_flows(self._graphs, self._bushes, self._nodes, self._links.flow)
        self._curves = self._fitter.fit(self._links.flow)
        evaluate(self._curves, self._links)
