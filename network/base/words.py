"""Lists in English, for messages."""

from collections.abc import Iterable


def listed(items: Iterable[object], last: str = " and ", *, most: int | None = None) -> str:
    """Return the items as in "a, b and c", with `last` before the last of them.

    Those after the first `most` are only counted, as in "a, b and 7 more".
    """
    words = [str(item) for item in items]
    if most is not None and len(words) > most:
        words[most:] = [f"{len(words) - most:,} more"]
    if len(words) < 2:
        return "".join(words)
    return ", ".join(words[:-1]) + last + words[-1]
