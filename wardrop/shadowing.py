"""Wardrop's four inner packages have common names, which other code may have taken."""

import importlib.util
import sys
from pathlib import Path


def refuse_shadows() -> None:
    """Raise an ImportError that names the file which is found in place of one of ours."""
    root = Path(__file__).resolve().parent.parent
    for name in ("agents", "billboard", "network", "sim"):
        ours = root / "sim.py" if name == "sim" else root / name / "__init__.py"
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None) or repr(sys.modules[name])
        else:
            spec = importlib.util.find_spec(name)
            found = spec.origin if spec and spec.origin else str(ours)
        if Path(found).resolve() != ours.resolve():
            raise ImportError(
                f"{found} hides Wardrop's own module {name!r}. If it is yours, rename it. "
                "If it belongs to another package, give Wardrop a virtual environment of its own."
            )
        # Another package of the same name would have been installed over ours.
        if not ours.is_file() or b"Wardrop" not in ours.read_bytes():
            raise ImportError(
                f"Another package has replaced {ours}. "
                "Install Wardrop in a virtual environment of its own."
            )
