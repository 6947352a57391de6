"""A small study in SimPy, to be as fast as it can: the README's policy on parallel links.

Link k has the latency k + 1 + x. It measures nothing, checks no posts, and keeps no history.
"""

import random

import numpy as np
import simpy

DEMAND = 6


class Study:
    """Agents that think for exponential times, and then shift a tenth of their flow."""

    def __init__(self, agents, links):
        self.clock, self.think = simpy.Environment(), random.Random(1).expovariate
        self.share, self.links = DEMAND / agents, links
        self.flows = np.full((agents, links), self.share / links)
        self.load, self.when_empty = np.full(links, DEMAND / links), np.arange(links) + 1.0

    def turn(self, agent):
        latency, old, best = self.when_empty + self.load, self.flows[agent], np.zeros(self.links)
        best[latency.argmin()] = self.share
        new = 0.9 * old + 0.1 * best
        yield self.clock.timeout(self.think(1))
        self.load += new - old
        self.flows[agent] = new

    def never_waiting(self, agent, turns):
        for _ in range(turns):
            yield from self.turn(agent)

    def in_rounds(self, turns):
        for _ in range(turns):
            tasks = [self.clock.process(self.turn(agent)) for agent in range(len(self.flows))]
            yield self.clock.all_of(tasks)

    def run(self, turns, barrier):
        """Give each agent so many turns."""
        if barrier:
            self.clock.process(self.in_rounds(turns))
        else:
            for agent in range(len(self.flows)):
                self.clock.process(self.never_waiting(agent, turns))
        self.clock.run()
