"""The policies that the page offers, and the options that it can set for each."""

import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple

from agents.assignment import as_pairs
from agents.lookup import FAMILY, built_in_policies
from billboard.model.parts import Swap
from billboard.plugins import UserFiles, file_of, split_named
from network.base.errors import require_choice
from network.base.spec import Options, with_option
from wardrop.spec.run_spec import RunSpec


class Offer(NamedTuple):
    """A policy that the page offers.

    Attributes:
        name: Its name in a scenario, without options. It includes the folder of a user's file.
        given: The options with which the run names it.
        defaults: The default of each option that can be set. None stands for no default too.
    """

    name: str
    given: Options
    defaults: Options

    def with_options(self, changes: Options) -> str:
        """Return the policy as a scenario names it, with some options changed.

        A value of None puts an option back to its default.
        """
        for key in changes:
            require_choice("option", key, self.defaults)
        spec = "policy"  # `with_option` would take the colon in "mine.py:cautious" for its own.
        for key, value in (self.given | changes).items():
            spec = with_option(spec, key, value)
        return self.name + spec.removeprefix("policy")


Policies = Mapping[str, Offer]
"""The policies that the page offers, by their labels on the page."""


def offered_policies(spec: RunSpec, files: UserFiles) -> Policies:
    """Return the policies that the run names, and then the built-in ones."""
    named: list[Any] = [policy for policy, _ in as_pairs(spec.options.policy)]
    named += [part.policy for part in spec.contents() if isinstance(part, Swap)]
    offers: dict[str, Offer] = {}
    for name, given in map(split_named, (*named, *built_in_policies())):
        offer = Offer(name, given, dict.fromkeys(given) | _defaults(name, files))
        offers.setdefault(FAMILY.label(name), offer)
    return offers


def _defaults(name: str, files: UserFiles) -> Options:
    """Return the parameters of a policy whose defaults are numbers, words or None."""
    if path := file_of(name):
        policy = getattr(files.load(path, "policy"), name.rpartition(":")[2], None)
    else:
        policy = built_in_policies().get(name) or FAMILY.plug_ins()[name].load()
    if not callable(policy):  # The run reports that when it first needs the policy.
        return {}
    defaults = {key: each.default for key, each in inspect.signature(policy).parameters.items()}
    return {key: v for key, v in defaults.items() if isinstance(v, int | float | str | None)}


def as_text(options: Options) -> dict[str, str]:
    """Return options as a user would type them. None is the empty text."""
    texts = {key: "" if value is None else str(value) for key, value in options.items()}
    return {k: text.lower() if isinstance(options[k], bool) else text for k, text in texts.items()}
