"""Users' text on a terminal."""


def printable(text: str) -> str:
    """Names come from users' files, and must not be able to steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
