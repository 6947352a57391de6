"""Making text safe to print, on a terminal or on output that is redirected to a file."""

import codecs
import sys
from collections.abc import Sequence

SPELLED_OUT = "wardrop.spelled-out"
"""The name of a codec error handler that writes "delta" for δ, and so on.

It is for streams whose encoding lacks those letters, such as redirected output on Windows.
"""

_SPELLINGS = {
    "δ": "delta", "ε": "epsilon", "η": "eta", "λ": "lambda", "σ": "sigma", "Φ": "Phi",
    "ℓ": "l", "–": "-", "−": "-", "…": "...", "×": "x", "±": "+/-", "½": "1/2", "→": "->",
}  # fmt: skip


def counted(count: int, one: str, many: str = "") -> str:
    """Return a count with its noun, such as "1 round" or "2,000 rounds"."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def printable(text: str) -> str:
    """Return `text` with its control characters escaped.

    Names come from users' files, and must not be able to send commands to a terminal.
    """
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def legible(text: str) -> str:
    """Return `text` with only such characters as the encoding of standard output has."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELLED_OUT).decode(encoding)


def _spell_out(error: UnicodeError) -> tuple[str | bytes, int]:
    """Return a replacement for characters that cannot be encoded, and where to go on.

    Wardrop's own symbols become words. Other characters are escaped, so that names stay distinct.
    """
    if isinstance(error, UnicodeEncodeError):
        lacking = error.object[error.start : error.end]
        if set(lacking) <= _SPELLINGS.keys():
            return "".join(_SPELLINGS[letter] for letter in lacking), error.end
    return codecs.backslashreplace_errors(error)


codecs.register_error(SPELLED_OUT, _spell_out)


def aligned(lines: Sequence[Sequence[str]], left: int = 1) -> str:
    """Return rows of cells as text in columns: the first `left` aligned left, the rest right."""
    lines = [[legible(printable(cell)) for cell in line] for line in lines]
    styles = [
        f"{'<' if k < left else '>'}{max(map(len, column))}"
        for k, column in enumerate(zip(*lines, strict=True))
    ]
    return "\n".join("  " + "  ".join(map(format, line, styles)).rstrip() for line in lines)
