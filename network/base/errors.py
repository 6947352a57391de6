"""The errors that Wardrop raises on purpose, and checks of arguments with uniform messages."""

import difflib
import json
import math
import traceback
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any, NoReturn

from network.base.layout import is_users
from network.base.words import listed


class WardropError(Exception):
    """Base of all errors whose message is meant for the user."""


class InputError(WardropError, ValueError):
    """A file, option or argument that cannot be used. The message names the cause."""


class DoubtError(InputError):
    """Input files that can be read in two ways, with different answers.

    `cause` offers flags of the command line. `keywords` has the first offer as options of `read`.
    `usual` has the options for the reading that is the convention, if there is one.
    """

    def __init__(
        self, cause: str, keywords: Mapping[str, Any], usual: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(cause, keywords, usual)
        self.cause, self.keywords, self.usual = cause, keywords, usual

    def __str__(self) -> str:
        given = (f"{k}={json.dumps(v, ensure_ascii=False)}" for k, v in self.keywords.items())
        return f"{self.cause} In Python, write for example {', '.join(given)}."


class InputWarning(UserWarning):
    """A note on what was assumed or left out while an instance was read or built."""


def located(where: str, error: object) -> InputError:
    """Return the error with its place, such as a file and line, in front of its message."""
    if isinstance(error, DoubtError):
        return DoubtError(f"{where}: {error.cause}", error.keywords, error.usual)
    return InputError(f"{where}: {error}")


class RunError(WardropError):
    """A run that could not go on. `result` has the rounds before it.

    If an agent is to blame, `agent` and `policy` name it, and `__cause__` is what it raised.
    """

    def __init__(
        self, message: str, round: int = 0, agent: str | None = None, policy: str | None = None
    ) -> None:
        super().__init__(message)
        self.round, self.agent, self.policy = round, agent, policy
        self.result: Any = None


def cause_of(error: BaseException) -> str:
    """Return the words that describe an error after "... failed in round 3:"."""
    return (str(error) if isinstance(error, WardropError) else f"it raised {error!r}").rstrip(". ")


def blame(culprit: str, round: int, error: BaseException) -> NoReturn:
    """Raise a failure of users' code as a RunError that names the culprit, and Ctrl-C as it is."""
    if not isinstance(error, Exception | SystemExit) or is_interruption(error):
        raise error
    message = f"{culprit} failed in round {round}: {cause_of(error)}"
    raise RunError(message + "." * (message[-1] != "?"), round) from error


class blamed:  # noqa: N801  (It is used like a function.)
    """`with blamed("The part starve", 3):` calls `blame` with whatever the block raises."""

    def __init__(self, culprit: str, round: int) -> None:
        self._culprit, self._round = culprit, round

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if error is not None:
            blame(self._culprit, self._round, error)


def users_frames(error: BaseException) -> list[traceback.FrameSummary]:
    """Return an error's traceback without the frames of Wardrop and of installed libraries."""
    return [f for f in traceback.extract_tb(error.__traceback__) if is_users(f.filename)]


def is_interruption(error: BaseException) -> bool:
    """Return whether `error` is Ctrl-C. Inside compiled code, Numba wraps that in SystemErrors."""
    while isinstance(error, SystemError) and error.__cause__:
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


def suggestion(word: object, known: Iterable[str]) -> str:
    """Return a sentence for an error message that names the nearest known word, or lists them."""
    known = list(known)
    if close := difflib.get_close_matches(str(word), known[:10_000], n=1):
        return f" Did you mean {close[0]!r}?"
    if not known:
        return ""
    return f" Choose from {listed(known, most=12)}."


def require_choice(what: str, value: object, known: Iterable[str]) -> None:
    """Raise an InputError, with a suggestion, unless `value` is one of the `known` words."""
    known = list(known)
    if value not in known:
        raise InputError(f"Unknown {what} {value!r}.{suggestion(value, known)}")


def require_number(
    what: str, value: object, low: float = 0, high: float = math.inf, *, above: bool = False
) -> float:
    """Return `value` if it is a finite number in [low, high], or in (low, high] with `above`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e308 else math.nan  # type: ignore[operator]
        if low <= number <= high and not (above and number == low):
            return number
    bounds = f"above {low:g}" if above else f"of at least {low:g}"
    bounds += f" and at most {high:g}" if high < math.inf else ""
    raise InputError(f"{what} must be a finite number {bounds}, not {value!r}.")


def require_count(what: str, value: object, low: int = 0, high: int = 2**63 - 1) -> int:
    """Return `value` if it is a whole number in [low, high]."""
    if type(value) is int and low <= value <= high:
        return value
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < low:
        raise InputError(f"{what} must be a whole number of at least {low}, not {value!r}.")
    if int(value) > high:
        raise InputError(f"{what} is {int(value):,}; the limit is {high:,}.")
    return int(value)
