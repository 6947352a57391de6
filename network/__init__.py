"""The routing problem: a network, its latencies, and commodities with their DAGs.

This package also reads such a problem from files, measures a flow, and solves for the exact
equilibrium. It knows nothing about rounds or policies. Symbols such as ℓ_e, and numbered
definitions and algorithms, are those of "the paper": Fischer, Olbrich and Vöcking, "Approximating
Wardrop equilibria with finitely many agents" (2008).
"""
