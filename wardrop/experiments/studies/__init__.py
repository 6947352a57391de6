"""Seeded experiments that check the paper's claims, and compare the barrier rules.

Each name in NAMES is a module that defines a `STUDY`. The paper is Fischer, Olbrich and Vöcking
(2008). docs/paper.md lists its theorems and lemmas, with the findings of these studies.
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
