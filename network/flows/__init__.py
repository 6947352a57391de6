"""Algorithms for a commodity's flow on its DAG: finding its paths, and checking its feasibility."""
