"""The central solver, which finds the exact equilibrium or optimum that agents are judged by."""

from network.solver.solution import Solution, price_of_anarchy, solve

__all__ = ["Solution", "price_of_anarchy", "solve"]
