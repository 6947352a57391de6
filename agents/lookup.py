"""Finds a policy by its name: a built-in one, one in a file, or one from a plug-in."""

import functools
import importlib
import pkgutil
import sys
from collections.abc import Awaitable
from dataclasses import dataclass
from itertools import islice

from agents import policies
from agents.builtin import BuiltIn
from agents.memory import Owner
from agents.view import Answer, Policy, View
from billboard.plugins import Family, name_of, split_named

PolicyLike = str | Policy | type
"""A name with options, "file.py:name" with options, a policy, or a class of policies."""


@functools.cache
def built_in_policies() -> dict[str, type[BuiltIn]]:
    """Return the classes of the built-in policies by name.

    The class BestResponse in agents/policies/best_response.py gets the name "best-response".
    """
    found = {}
    for file in pkgutil.iter_modules(policies.__path__):
        module = importlib.import_module(f"{policies.__name__}.{file.name}")
        if kind := getattr(module, file.name.title().replace("_", ""), None):
            found[file.name.replace("_", "-")] = kind
    return found


FAMILY = Family("policy", ("view",), "wardrop.policies", built_in_policies)


@dataclass(frozen=True, repr=False)
class Wrapped:
    """A policy with a memory of its own, for other policies to call."""

    given: PolicyLike
    policy: Policy
    label: str
    owner: Owner

    def __call__(self, view: View) -> Answer | Awaitable[Answer]:
        return self.policy(view.with_memory(self.owner))

    def __repr__(self) -> str:
        return f"policy({self.label!r})"


def policy(spec: PolicyLike) -> Wrapped:
    """Return a policy to call from your own, given a name, "file.py:name" or a function.

    A name may have options. Each returned policy has a memory of its own, separate from its
    caller's.
    """
    found, label = resolve(spec)
    # A resumed run creates the policy again and must find its stored memory. So the memory is
    # named after the line and column of the call to this function.
    maker = sys._getframe(1)
    line, _, column, _ = next(islice(maker.f_code.co_positions(), maker.f_lasti // 2, None))
    return Wrapped(spec, found, label, Owner(f"{label} {line}:{column}"))


def resolve(given: PolicyLike) -> tuple[Policy, str]:
    """Return the callable policy, and the name under which results list it."""
    if isinstance(given, Wrapped):
        return given.policy, given.label
    if isinstance(given, str):
        return FAMILY.find(*split_named(given)), label_of(given)
    return FAMILY.configured(given, {}), label_of(given)


def label_of(given: PolicyLike) -> str:
    """Return the name under which results list a policy, without loading it."""
    if isinstance(given, Wrapped):
        return given.label
    return FAMILY.label(given) if isinstance(given, str) else name_of(given)
