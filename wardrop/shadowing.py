"""Detects a user's module that hides one of Wardrop's, such as `network`, in a checkout."""

import importlib.util
import sys
from pathlib import Path


def refuse_shadows() -> None:
    """Raise an ImportError that names the file which is found in place of one of ours."""
    package = Path(__file__).resolve().parent
    if (package / "_core").is_dir():  # A wheel keeps them here, where nothing can hide them.
        return
    for name in ("agents", "billboard", "network", "sim"):
        ours = package.parent / ("sim.py" if name == "sim" else f"{name}/__init__.py")
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None) or repr(sys.modules[name])
        else:
            spec = importlib.util.find_spec(name)
            found = spec.origin if spec and spec.origin else str(ours)
        if Path(found).resolve() != ours.resolve():
            raise ImportError(
                f"{found} hides Wardrop's own module {name!r}. If it is yours, rename it. Or "
                f"install Wardrop without -e, and work outside {package.parent}."
            )
