"""The one description of a run, which every command and every experiment builds."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from agents.assignment import as_pairs
from agents.lookup import Wrapped, label_of
from billboard.model.kinds import BuiltInPart
from billboard.model.lookup import NamedPart
from billboard.model.parts import Swap
from billboard.modules import Modules
from billboard.plugins import file_of
from network.instance import Instance
from wardrop.spec.instances import InstanceLike, as_instance
from wardrop.spec.options import STOP, STORED, Options
from wardrop.spec.overriding import overridden
from wardrop.spec.sources import PathLike, is_scenario

if TYPE_CHECKING:
    from wardrop.spec.scenario import Scenario


@dataclass(frozen=True, eq=False)
class RunSpec:
    """An instance, the checked options of a run on it, and where they came from.

    A spec holds the user's Python objects as they were given. A scenario is its form on disk.

    Attributes:
        source: The name, path or scenario that the instance came from. None if it was made in
            Python. A scenario includes the options with which the user has overridden it.
        folder: The folder at which relative paths in the options start.
        code: The contents of the Python files that the options name, by their paths. A file that
            is not in here is read from the disk.
        modules: The user's modules that those files import. By default, they are looked up when
            they are needed. A run changes them, so each needs its own copy of such a spec.
    """

    instance: Instance
    options: Options
    source: "PathLike | Scenario | None" = None
    folder: Path = field(default_factory=Path.cwd)
    code: Mapping[str, bytes] = field(default_factory=dict)
    modules: Modules | None = None

    @classmethod
    def of(cls, instance: InstanceLike, options: Mapping[str, Any]) -> Self:
        """Return the spec for the arguments of `run`. Options override those of a scenario."""
        if isinstance(instance, Instance):
            return cls(instance, Options()).overridden_by(**options)
        if not is_scenario(instance):
            return cls(as_instance(instance), Options(), instance).overridden_by(**options)
        from wardrop.spec.scenario import Scenario

        return cls.from_scenario(Scenario.read(instance)).overridden_by(**options)

    @classmethod
    def from_scenario(cls, scenario: "Scenario", instance: Instance | None = None) -> Self:
        """Return the run that a scenario describes. Pass its `instance` if that is at hand."""
        instance = scenario.build_instance() if instance is None else instance
        return cls(instance, Options.of(scenario.options()), scenario)

    def with_options(self, **changes: Any) -> Self:
        """Return a spec in which these options have other values."""
        return replace(self, options=Options.of(vars(self.options) | changes))

    def overridden_by(self, /, **options: Any) -> Self:
        """Return a spec with a user's options, whose parts replace only those of the same kind."""
        if self.source is None or isinstance(self.source, str | os.PathLike):
            return self.with_options(**overridden(vars(self.options), options))
        source = self.source.overridden_by({k: v for k, v in options.items() if k in STORED})
        return replace(self, source=source).with_options(**options | source.options())

    @property
    def asked(self) -> Options:
        """The options with the stop as the user has given it, without an old file's defaults."""
        if self.source is None or isinstance(self.source, str | os.PathLike):
            return self.options
        asked = self.source.asked()
        return self.with_options(**{name: asked[name] for name in STOP}).options

    def policy_names(self) -> str:
        """Return the names of the policies that the run begins with or swaps in. No file is run."""
        policies = [policy for policy, _ in as_pairs(self.options.policy)]
        policies += [part.policy for part in self.contents() if isinstance(part, Swap)]
        return " + ".join(dict.fromkeys(map(label_of, policies)))

    def contents(self) -> Iterator[Any]:
        """Yield each name, number and function in the options, however deep in a list or part."""
        return _contents(vars(self.options))

    def code_files(self) -> list[str]:
        """Return the paths of the Python files that the options name, as they are written."""
        paths = (file_of(value) for value in self.contents() if isinstance(value, str))
        return list(dict.fromkeys(filter(None, paths)))

    def with_code(self) -> Self:
        """Return a spec that carries its Python files, for a machine that does not have them."""
        unread = (path for path in self.code_files() if path not in self.code)
        found = {p: Path(p).read_bytes() for p in unread if os.path.isfile(p)}  # noqa: PTH113
        return replace(self, code={**self.code, **found})

    def __deepcopy__(self, _: object) -> Self:
        return self  # It never changes.


def _contents(value: Any) -> Iterator[Any]:
    if isinstance(value, Mapping):
        yield from _contents(list(value.items()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _contents(item)
    elif isinstance(value, Wrapped):
        yield from _contents([value.given, value.policy])
    elif isinstance(value, BuiltInPart | NamedPart | Swap):
        yield value
        yield from _contents(list(vars(value).values()))
    else:
        yield value
