import ast
import subprocess
import sys
from pathlib import Path

import pytest

import wardrop

ROOT = Path(__file__).parents[1]
LAYERS = ["network", "billboard", "agents", "sim", "wardrop"]


def imported(path):
    """The top-level names that a file imports, apart from in its `__main__` block."""
    body = ast.parse(path.read_text(encoding="utf-8")).body
    kept = [s for s in body if not (isinstance(s, ast.If) and "__main__" in ast.unparse(s.test))]
    for node in ast.walk(ast.Module(kept, [])):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module.partition(".")[0]


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_one_way(layer):
    above = set(LAYERS[LAYERS.index(layer) + 1 :])
    files = [ROOT / "sim.py"] if layer == "sim" else sorted((ROOT / layer).rglob("*.py"))
    assert files
    assert {file: found for file in files if (found := above & set(imported(file)))} == {}


def python(code, cwd):
    return subprocess.run([sys.executable, "-c", code], cwd=cwd, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("import wardrop.cli", "numpy numba pydantic structlog"),
        ("import wardrop; wardrop.run('braess', rounds=1)", "matplotlib pandas networkx dask"),
    ],
)
def test_heavy_imports_wait_until_they_are_needed(code, heavy):
    done = python(f"import sys; {code}; print(*sys.modules)", ROOT)
    assert "wardrop" in done.stdout.split()
    assert not set(heavy.split()) & set(done.stdout.split())


@pytest.mark.parametrize("name", LAYERS[:-1])
def test_a_file_that_hides_one_of_ours_is_named(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("")
    done = python(f"import sys; sys.path.append({str(ROOT)!r}); import wardrop", tmp_path)
    assert (
        f"{name}.py hides Wardrop's own module '{name}'. If it is yours, rename it" in done.stderr
    )


def test_every_public_name_exists_and_is_in_the_reference():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert {name for names in wardrop._HOMES.values() for name in names} < set(wardrop.__all__)
    for name in wardrop.__all__:
        assert getattr(wardrop, name).__doc__
        assert f"`{name}" in reference
