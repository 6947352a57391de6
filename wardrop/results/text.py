"""Text on a terminal, or in a file that stands for one."""

import codecs
import sys

SPELLED_OUT = "wardrop.spelled-out"
"""An `errors=` for streams whose encoding lacks some letters, as redirected ones on Windows do."""

_SPELLINGS = {
    "δ": "delta", "ε": "epsilon", "η": "eta", "λ": "lambda", "σ": "sigma", "Φ": "Phi",
    "ℓ": "l", "–": "-", "−": "-", "…": "...", "×": "x", "±": "+/-", "½": "1/2", "→": "->",
}  # fmt: skip


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def printable(text: str) -> str:
    """Names come from users' files, and must not be able to steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def legible(text: str) -> str:
    """`text` in letters that `print` can write."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELLED_OUT).decode(encoding)


def _spell_out(error: UnicodeError) -> tuple[str | bytes, int]:
    """Our own symbols become words. A name in another script is escaped, and so stays distinct."""
    if isinstance(error, UnicodeEncodeError):
        lacking = error.object[error.start : error.end]
        if set(lacking) <= _SPELLINGS.keys():
            return "".join(_SPELLINGS[letter] for letter in lacking), error.end
    return codecs.backslashreplace_errors(error)


codecs.register_error(SPELLED_OUT, _spell_out)
