"""The exact solver, which finds the equilibrium or the optimum that a run is compared with.

It keeps one acyclic flow for each origin, called a bush (`bushes`). Each iteration (`descent`)
builds a spanning tree of each bush (`trees`). An edge outside the tree gives a pair of path
segments with the same ends, and flow moves from the more expensive segment to the cheaper one
(`pairs`). From time to time, a Newton step moves flow on all pairs at once (`newton`).
"""

from network.solver.solution import Solution, price_of_anarchy, solve

__all__ = ["Solution", "price_of_anarchy", "solve"]
