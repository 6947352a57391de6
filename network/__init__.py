"""Wardrop's problem: graph, latencies, commodities and their DAGs, readers, measures, solver."""
