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
        self.edges = list(enumerate(zip(dag.tail.tolist(), dag.head.tolist(), strict=True)))
        self.sink = int(dag.head[-1])
        self.out = [[e for e, (u, _) in self.edges if u == node] for node in range(self.sink)]

    def step(self):
        if len(self.edges) > self.sink:  # Like Wardrop, it leaves a single path alone.
            latency = [self.model.latency[link] for link in self.links]
            average = sum(f * t for f, t in zip(self.flow, latency, strict=True)) / self.demand
            self.flow = self.next_flow(latency, average)

    def ratios(self, weight):
        total = [0.0] * self.sink
        for e, (u, _) in self.edges:
            total[u] += weight[e]
        return [weight[e] / total[u] for e, (u, _) in self.edges]


class Replicator(Router):
    def next_flow(self, latency, average):
        flow, ratio = self.flow, self.ratios(self.flow)
        behind, arrived, spent = ([0.0] * (self.sink + 1) for _ in range(3))
        for e, (u, v) in reversed(self.edges):
            behind[u] += ratio[e] * (latency[e] + behind[v])
        mean = []
        for e, (u, v) in self.edges:
            so_far = latency[e] + (spent[u] / arrived[u] if u else 0.0)
            arrived[v] += flow[e]
            spent[v] += flow[e] * so_far
            mean.append(so_far + behind[v])
        rate = self.model.rate
        return [f * (1 + rate * (average - t)) for f, t in zip(flow, mean, strict=True)]


class Balancer(Router):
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
            node = self.edges[e][1][1]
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
