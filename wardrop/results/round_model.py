"""The name of a run's round model, for the summary and the replay."""

import numpy as np

from billboard.model.lookup import FAMILY
from wardrop.results.outcome import Outcome

_EVERYONE = "A round closes when all have posted."

# Each barrier rule's name and meaning, by the kind of its part.
_RULES = {
    "deadline": ("a deadline", "A round closes when all have posted, or its time is up."),
    "quorum": ("a quorum", "A round closes when enough agents have posted."),
    "bounded-staleness": (
        "bounded staleness",
        "Each post is published at once, and an agent waits if it is too far ahead.",
    ),
    "asynchronous": ("asynchronous", "Each post is published at once, and nobody waits."),
    "other": ("a custom barrier rule", "A part decides when a round closes."),
}


def round_model(run: Outcome) -> str:
    """Its name, its other parts, and when a round closes."""
    if np.isnan(run.history["posts"][-1]):  # Only version 1 lacks this count, and the model too.
        return "not stored with this result."
    if not run.model:
        return f"the paper's synchronous rounds. {_EVERYONE}"
    rules = [kind for kind in dict.fromkeys(run.model) if kind in _RULES]
    parts = [kind for kind in dict.fromkeys(run.model) if kind not in _RULES]
    others = f", with {', '.join(parts)}" if parts else ""
    played = dict.fromkeys(frame.get("rule") for frame in run.recording["frames"])
    if not rules and set(parts) - FAMILY.built_in().keys():
        # A user's part may have brought a rule of its own, which shows only in the rounds.
        rules = [kind for kind in played if kind in _RULES]
    if not rules:
        return f"synchronous rounds{others}. {_EVERYONE}"
    names, meanings = zip(*(_RULES[kind] for kind in rules), strict=True)
    meaning = meanings[0] if len(rules) == 1 else "Of those in force, the earliest closes a round."
    when = " in some rounds" if "everyone" in played else ""
    return f"{' and '.join(names)}{when}{others}. {meaning}"
