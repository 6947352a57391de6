"""Seeded experiments that check the paper's claims, and race the barrier rules.

Each is a module that defines `STUDY`.
"""

NAMES = (
    "size",
    "steepness",
    "tolerance",
    "lemmas",
    "decompositions",
    "timing",
    "staleness",
    "barriers",
)
