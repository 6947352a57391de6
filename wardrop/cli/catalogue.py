"""`wardrop list`."""

import inspect
from collections.abc import Callable, Mapping


def catalogue() -> None:
    """List the built-in instances, the policies, and the parts of a round model."""
    from agents.lookup import BUILT_IN, built_in, plug_ins
    from billboard.parts import PARTS
    from network.examples import EXAMPLES

    _section("Instances (wardrop run NAME:OPTION=VALUE,...)", EXAMPLES)
    _section("\nPolicies (--policy)", {name: built_in(name) for name in BUILT_IN})
    for name, entry in plug_ins().items():
        print(f"  {name:<18} The plug-in {entry.value}.")
    print(f"  {'FILE.py:NAME':<18} Your own function.")
    _section("\nParts of the round model (--model)", PARTS)


def _section(title: str, makers: Mapping[str, Callable[..., object]]) -> None:
    print(title)
    for name, maker in makers.items():
        about = (inspect.getdoc(maker) or "").partition("\n")[0]
        options = [
            f"{p.name}={'...' if p.default in (p.empty, None) else str(p.default).lower()}"
            for p in inspect.signature(maker).parameters.values()
            if p.kind is not p.KEYWORD_ONLY
        ]
        print(f"  {name:<18} {about}" + (f"\n{'':<21}{','.join(options)}" if options else ""))
