"""Replication and balancing as one would write them in Mesa, to be as fast as they can.

It takes the DAGs and the starting flow from Wardrop, and keeps them in plain lists, which at these
sizes are faster than arrays. It measures nothing, checks no posts, and lets rounding errors gather.
"""

import math

import mesa
import numpy as np

from network.base.arrays import frozen


class Router(mesa.Agent):
    def __init__(self, model, dag, flow, demand):
        super().__init__(model)
        self.links, self.flow, self.demand = dag.links.tolist(), flow.tolist(), demand
        self.tails, self.heads, self.sink = dag.tail.tolist(), dag.head.tolist(), int(dag.head[-1])


class Replicator(Router):
    def step(self):
        latency, flow, rate = self.model.latency, self.flow, self.model.rate
        rows = list(
            zip(self.tails, self.heads, flow, [latency[k] for k in self.links], strict=True)
        )
        # By node, the flow through it, and the mean latency of that flow behind it and ahead of it.
        through = [self.demand] + [0.0] * self.sink
        behind, ahead = [0.0] * len(through), [0.0] * len(through)
        for u, v, f, t in rows:
            through[v] += f
            behind[v] += f * (t + behind[u] / through[u])
        for u, v, f, t in rows[::-1]:
            ahead[u] += f / through[u] * (t + ahead[v])
        top = 1 + rate * ahead[0]
        self.flow = [
            f * (top - rate * (behind[u] / through[u] + t + ahead[v])) for u, v, f, t in rows
        ]


class Balancer(Router):
    def __init__(self, model, dag, flow, demand):
        super().__init__(model, dag, flow, demand)
        self.out = [np.flatnonzero(dag.tail == node).tolist() for node in range(self.sink)]

    def step(self):
        if len(self.flow) > self.sink:  # Like Wardrop, it leaves a single path alone.
            latency = [self.model.latency[link] for link in self.links]
            average = sum(f * t for f, t in zip(self.flow, latency, strict=True)) / self.demand
            self.flow = self.next_flow(latency, average)

    def ratios(self, flow):
        total = [sum(flow[e] for e in edges) for edges in self.out]
        return [f / total[u] for u, f in zip(self.tails, flow, strict=True)]

    def next_flow(self, latency, average):
        flow, ratio, m = self.flow, self.ratios(self.flow), len(self.flow)
        log_m = max(1.0, math.log2(m))
        portion = [min(self.demand / m, f) / (7 * log_m) for f in flow]
        unassigned, removed, moved = flow[:], [0.0] * m, 0.0
        for _ in range(math.ceil(m * log_m)):
            path = self.sample(ratio)
            volume, total = min(portion[e] for e in path), sum(latency[e] for e in path)
            amount = volume * max(total - average, 0) / (4 * self.model.elasticity * total)
            moved += amount
            for e in path:
                unassigned[e] -= volume
                removed[e] += amount
            if any(unassigned[e] < portion[e] for e in path):
                break
        return [f - gone + f / self.demand * moved for f, gone in zip(flow, removed, strict=True)]

    def sample(self, ratio):
        path, node = [], 0
        while node != self.sink:
            choices = self.out[node]
            draw = self.random.random() if len(choices) > 1 else 0.0
            for e in choices:
                draw -= ratio[e]
                if draw < 0:
                    break
            path.append(e)
            node = self.heads[e]
        return path


class Routing(mesa.Model):
    def __init__(self, start, kind):
        super().__init__(seed=0)
        self.table, self.elasticity = start.instance.network.table, start.instance.elasticity
        self.latency, self.rate = start.latency.tolist(), 1 / start.max_slope()
        for i, demand in enumerate(start.instance.demand.tolist()):
            kind(self, start.dags[i], start.flow_of(i), demand)

    def step(self):
        self.agents.do("step")
        load = [0.0] * len(self.latency)
        for agent in self.agents:
            for link, flow in zip(agent.links, agent.flow, strict=True):
                load[link] += flow
        self.load = frozen(np.array(load))
        self.latency = self.table.evaluate(self.load)[0].tolist()
