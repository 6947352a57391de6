"""The command `wardrop list`, which prints the names of all that is built in."""

import inspect
from collections.abc import Callable, Mapping


def catalogue() -> None:
    """List the built-in instances, scenes, policies and parts of a round model."""
    from agents.lookup import FAMILY as POLICIES
    from billboard.model.lookup import FAMILY as PARTS
    from network.examples import EXAMPLES
    from wardrop.spec.sources import SCENES

    _section("Instances (wardrop run NAME:OPTION=VALUE,...)", EXAMPLES)
    print("\nScenes (wardrop lab NAME, or wardrop run NAME)")
    for name, file in SCENES.items():
        print(f"  {name:<18} {file.read_text('utf-8').splitlines()[0].removeprefix('# ')}")
    for title, family in (
        ("Policies (--policy)", POLICIES),
        ("Parts of the round model (--model)", PARTS),
    ):
        _section(f"\n{title}", family.built_in())
        for name, entry in family.plug_ins().items():
            print(f"  {name:<18} The plug-in {entry.value}.")
        print(f"  {'FILE.py:NAME':<18} Your own function.")
    print("\nParts that act in each round also take at=ROUND and until=ROUND.")


def _section(title: str, entries: Mapping[str, Callable[..., object]]) -> None:
    """Print a title, and then each function's or class's first docstring line and its options."""
    print(title)
    for name, entry in entries.items():
        about = (inspect.getdoc(entry) or "").partition("\n")[0]
        # Most keyword-only options, such as `at` and `until`, are common to many parts.
        options = [
            f"{p.name}={'...' if p.default in (p.empty, None) else str(p.default).lower()}"
            for p in inspect.signature(entry).parameters.values()
            if p.kind is not p.KEYWORD_ONLY or p.name in ("detected", "shape", "links")
        ]
        print(f"  {name:<18} {about}" + (f"\n{'':<21}{','.join(options)}" if options else ""))
