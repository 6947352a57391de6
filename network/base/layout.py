"""Where Wardrop's code is, and whether a file belongs to Wardrop, a library or the user.

The inner modules are `agents`, `billboard`, `network` and `sim`. In a checkout of the repository,
they lie beside the package `wardrop`. An installed wheel has them inside it, in `wardrop._core`.
The rest of the source always uses the names that modules and files have in a checkout.
"""

import importlib
import site
import sysconfig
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


def is_users(file: str) -> bool:
    """Return whether a file is the user's: not part of Wardrop, Python or an installed library."""
    libraries = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    libraries.append(site.getusersitepackages())
    return not own_file(file) and not any(map(Path(file).is_relative_to, libraries))
