"""Names with options, such as `grid:size=20` or `replication:rate=0.5`."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

from network.base.errors import InputError, suggestion

T = TypeVar("T")

Options = dict[str, Any]


def split_spec(spec: str) -> tuple[str, Options]:
    """Return the name and the options in text such as `grid:size=20`."""
    name, _, options = spec.partition(":")
    return name.strip(), parse_options(options)


def parse_options(text: str) -> Options:
    """Return the options in text such as `a=1,b=0.5,c=word`, as a dict."""
    options: Options = {}
    for item in filter(None, map(str.strip, text.replace(":", ",").split(","))):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key and equals and value):
            raise InputError(f"Options are written name=value, not {item!r}.")
        if (key := key.replace("-", "_")) in options:
            raise InputError(f"The option {key!r} is given twice.")
        options[key] = number_or_word(value)
    return options


def call_with(name: str, maker: Callable[..., T], options: Options) -> T:
    """Return `maker(**options)`. An unknown or missing option raises an error about `name`."""
    parameters = inspect.signature(maker).parameters
    if all(p.kind != p.VAR_KEYWORD for p in parameters.values()):
        for key in sorted(options.keys() - parameters.keys()):
            raise InputError(f"{name} has no option {key!r}.{suggestion(key, parameters)}")
    for key, p in parameters.items():
        named = p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
        if named and p.default is p.empty and key not in options:
            raise InputError(f"{name} needs the option {key!r}.")
    return maker(**options)


def with_option(spec: str, key: str, value: object) -> str:
    """Return `spec` with one option added or replaced. A value of None removes the option."""
    name, options = split_spec(spec)
    if not (key := key.replace("-", "_")).isidentifier():
        raise InputError(f"{key!r} cannot be the name of an option of {name}.")
    if not isinstance(value, int | float | str | None) or re.search("[,:]|^$", str(value).strip()):
        raise InputError(f"The option {key} of {name} must be a number or a word, not {value!r}.")
    options[key] = value
    words = {k: str(v).lower() if isinstance(v, bool) else v for k, v in options.items()}
    text = ",".join(f"{k}={v}" for k, v in words.items() if v is not None)
    return f"{name}:{text}" if text else name


def number_or_word(text: str) -> int | float | str:
    """Return the text as a bool, an int or a float if it is one, and otherwise unchanged."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text
