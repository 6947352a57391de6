"""Names with options, such as `grid:size=20` or `replication:rate=0.5`."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

from network.errors import InputError, suggestion

T = TypeVar("T")

Options = dict[str, Any]


def split_spec(spec: str) -> tuple[str, Options]:
    name, _, options = spec.partition(":")
    return name.strip(), parse_options(options)


def parse_options(text: str) -> Options:
    """Read `a=1,b=0.5,c=word`."""
    options: Options = {}
    for item in filter(None, map(str.strip, text.replace(":", ",").split(","))):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key and equals and value):
            raise InputError(f"Options are written name=value, not {item!r}.")
        if (key := key.replace("-", "_")) in options:
            raise InputError(f"The option {key!r} is given twice.")
        options[key] = _number_or_word(value)
    return options


def call_with(name: str, maker: Callable[..., T], options: Options) -> T:
    """`maker(**options)`, with a helpful error for an option that it does not take."""
    parameters = inspect.signature(maker).parameters
    if all(p.kind != p.VAR_KEYWORD for p in parameters.values()):
        for key in sorted(options.keys() - parameters.keys()):
            raise InputError(f"{name} has no option {key!r}.{suggestion(key, parameters)}")
    for key, p in parameters.items():
        if p.default is p.empty and p.kind is p.POSITIONAL_OR_KEYWORD and key not in options:
            raise InputError(f"{name} needs the option {key!r}.")
    return maker(**options)


def with_option(spec: str, key: str, value: object) -> str:
    """`spec` with one option set, whether or not it had it."""
    others = re.sub(rf"[:,]{re.escape(key)}=[^:,]*", "", spec)
    name, _, rest = (
        others.partition(",") if "=" not in others.partition(",")[0] else (others, "", "")
    )
    return f"{name}{',' if '=' in name else ':'}{rest + ',' if rest else ''}{key}={value}"


def _number_or_word(text: str) -> int | float | str:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text
