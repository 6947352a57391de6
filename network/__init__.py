"""The problem: graph, latencies, commodities and their DAGs, readers, measures, exact solver."""
