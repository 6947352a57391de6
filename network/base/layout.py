"""Where Wardrop's code is, and whose a file is.

In a checkout, the inner modules lie beside the package `wardrop`. A wheel has them inside it, in
`wardrop._core`. Everywhere else in the source, modules and files go by their names in the checkout.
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
    """An inner module's name in a checkout, and None for any other module."""
    name = module.removeprefix(_PREFIX)
    return name if module.startswith(_PREFIX) and name.partition(".")[0] in _INNER else None


def own_file(file: str) -> str | None:
    """The path of one of our files in a checkout, such as "agents/view.py", and else None."""
    path = Path(file)
    if path.is_relative_to(_CORE):
        inner = path.relative_to(_CORE).as_posix()
        if inner == "sim.py" or inner.partition("/")[0] in _INNER:
            return inner
    return path.relative_to(PACKAGE.parent).as_posix() if path.is_relative_to(PACKAGE) else None


def is_users(file: str) -> bool:
    """Whether a file belongs neither to Wardrop, nor to Python or an installed library."""
    libraries = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    libraries.append(site.getusersitepackages())
    return not own_file(file) and not any(map(Path(file).is_relative_to, libraries))
