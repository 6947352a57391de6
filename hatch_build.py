"""The build hook by which a wheel claims no import name but `wardrop`.

The checkout's other top-level modules have common names, which a student's script or another
package may have too. In a wheel they lie in `wardrop._core`. Only imports change, each within its
line, so a traceback's line numbers hold for the checkout as well.

The wheel also gets a copy of the lessons in examples/, which `wardrop lessons` hands out.

`python hatch_build.py FOLDER` changes the imports in a copy of the tests, to run them on a wheel.
"""

import ast
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

INNER = ("agents", "billboard", "network", "sim")


class Relocation(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return
        self._scratch = tempfile.TemporaryDirectory()
        root, package = Path(self.root), Path(self._scratch.name, "wardrop")
        litter = shutil.ignore_patterns("__pycache__", ".*")
        shutil.copytree(root / "wardrop", package, ignore=litter)
        (core := package / "_core").mkdir()
        (core / "__init__.py").touch()
        for name in INNER:
            if (root / name).is_dir():
                shutil.copytree(root / name, core / name, ignore=litter)
            else:
                shutil.copy(root / f"{name}.py", core)
        redirect_imports(package)
        (lessons := package / "_lessons").mkdir()
        for file in (root / "examples").iterdir():
            if file.suffix in (".py", ".ipynb"):
                shutil.copy(file, lessons)
        build_data["force_include"][str(package)] = "wardrop"

    def finalize(self, version: str, *_: object) -> None:
        if version != "editable":
            self._scratch.cleanup()


def redirect_imports(folder: Path) -> None:
    for file in folder.rglob("*.py"):
        lines = file.read_bytes().splitlines(keepends=True)
        for node in ast.walk(ast.parse(b"".join(lines), file)):
            if isinstance(node, ast.Import) and any(_is_inner(each.name) for each in node.names):
                raise ValueError(f"{file}, line {node.lineno}: write `from … import …` instead.")
            if isinstance(node, ast.ImportFrom) and not node.level and _is_inner(node.module):
                old, new = f"from {node.module} ", f"from wardrop._core.{node.module} "
                lines[node.lineno - 1] = lines[node.lineno - 1].replace(old.encode(), new.encode())
        file.write_bytes(b"".join(lines))


def _is_inner(module: str | None) -> bool:
    return (module or "").partition(".")[0] in INNER


if __name__ == "__main__":
    redirect_imports(Path(sys.argv[1]))
