"""Measures of the flow of all commodities, such as the potential, the gap and expensive paths."""

from typing import Literal, get_args

Notion = Literal["average", "own", "shortest"]
"""The thresholds above which a path's latency counts as δ-expensive.

With L_i for the agent's average latency and L for that of all traffic, "average" is L_i + δ L
(Definition 2 of the paper), "own" is (1 + δ) L_i, and "shortest" is the least latency + δ L.
"""

NOTIONS: tuple[Notion, ...] = get_args(Notion)
