"""Where Wardrop's code is, and whether a file belongs to Wardrop, a library or the user.

The inner modules are `agents`, `billboard`, `network` and `sim`. In a checkout of the repository,
they lie beside the package `wardrop`. An installed wheel has them inside it, in `wardrop._core`.
The rest of the source always uses the names that modules and files have in a checkout.
"""

import functools
import importlib
import sys
import sysconfig
from importlib.metadata import distributions
from pathlib import Path
from types import ModuleType

_INNER = ("agents", "billboard", "network", "sim")
_PREFIX = __name__.removesuffix("network.base.layout")
_CORE = Path(__file__).parents[2]
PACKAGE = _CORE.parent if _PREFIX else _CORE / "wardrop"


def own_module(name: str) -> ModuleType:
    """Import the module that has this name in a checkout."""
    return importlib.import_module(_PREFIX + name if name.partition(".")[0] in _INNER else name)


def inner_name(module: str) -> str | None:
    """Return the name that an inner module has in a checkout, or None for any other module."""
    name = module.removeprefix(_PREFIX)
    return name if module.startswith(_PREFIX) and name.partition(".")[0] in _INNER else None


def own_file(file: str) -> str | None:
    """Return a Wardrop file's path in a checkout, such as "agents/view.py", and else None."""
    path = Path(file)
    if path.is_relative_to(_CORE):
        inner = path.relative_to(_CORE).as_posix()
        if inner == "sim.py" or inner.partition("/")[0] in _INNER:
            return inner
    return path.relative_to(PACKAGE.parent).as_posix() if path.is_relative_to(PACKAGE) else None


def own_sources() -> list[Path]:
    """Return the Python files of Wardrop's packages."""
    packages = [PACKAGE] if _PREFIX else [PACKAGE, *(_CORE / name for name in _INNER)]
    return [file for package in packages for file in package.rglob("*.py")]


@functools.lru_cache(maxsize=4096)
def is_users(file: str) -> bool:
    """Return whether a file is the user's: not part of Wardrop, Python or an installed library."""
    if own_file(file) or file.startswith("<frozen"):
        return False
    path = Path(file)
    for place in (path, path.resolve()):
        in_a_site = {"site-packages", "dist-packages"}.intersection(place.parts)
        if in_a_site or place.is_relative_to(sysconfig.get_path("stdlib")):
            return False
    # An installer can be told to use any other folder, and a .pth file can put that on the path.
    folders = (folder for folder in sys.path if folder and Path(folder) in path.parents)
    return not any(path.relative_to(each).parts[0] in _installed_in(each) for each in folders)


@functools.cache
def _installed_in(folder: str) -> set[str]:
    """Return the names of the entries that an installer has put into a folder."""
    records = (each.read_text("RECORD") or "" for each in distributions(path=[folder]))
    paths = (line.partition(",")[0] for record in records for line in record.splitlines())
    return {path.partition("/")[0] for path in paths}
