"""A wheel claims one import name, and works with what a checkout has stored, and the reverse."""

import os
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

pytest.importorskip("hatchling")
pytestmark = pytest.mark.checkout

ROOT = Path(__file__).parents[1]
STUDY = """
import sys, wardrop
from concurrent.futures import ThreadPoolExecutor

balancing = wardrop.policy("balancing")

def wary(view: wardrop.View):
    return balancing(view)

wardrop.sweep("pigou", {"policy": [wary]}, rounds=2, out="sweep", executor=ThreadPoolExecutor(1))
options = dict(policy="accelerated", model=[wardrop.Delay(1)])
wardrop.run("braess", rounds=3, out=sys.argv[1], **options)
if sys.argv[2:]:
    resumed = wardrop.resume(sys.argv[2], rounds=6)
    assert resumed.potential == wardrop.run("braess", rounds=6, **options).potential
print(wardrop.__file__)
"""


def python(home, folder, *arguments):
    """With the Wardrop that is in `home`. These runs are too small to be worth compiling."""
    environment = os.environ | {"PYTHONPATH": str(home), "NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Unpacked. It is built from the sdist, so that one must be whole too."""
    folder = tmp_path_factory.mktemp("built")
    build = [sys.executable, "-m", "hatchling", "build", "-d", folder, "-t"]
    subprocess.run([*build, "sdist"], cwd=ROOT, check=True)
    with tarfile.open(next(folder.glob("*.tar.gz"))) as sdist:
        sdist.extraction_filter = getattr(tarfile, "data_filter", None)
        sdist.extractall(folder / "source")
    subprocess.run([*build, "wheel"], cwd=next((folder / "source").iterdir()), check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def test_it_claims_one_name_and_has_its_types(wheel):
    assert [path.name for path in wheel.iterdir() if path.suffix != ".dist-info"] == ["wardrop"]
    assert (wheel / "wardrop" / "py.typed").is_file()


def test_every_line_is_where_it_was(wheel):
    for layer in ("agents", "billboard", "network", "sim.py", "wardrop"):
        home = wheel if layer == "wardrop" else wheel / "wardrop" / "_core"
        for file in [ROOT / layer] if layer == "sim.py" else (ROOT / layer).rglob("*.py"):
            built = (home / file.relative_to(ROOT)).read_bytes()
            assert built.replace(b"from wardrop._core.", b"from ") == file.read_bytes()


def test_a_student_may_use_our_names(wheel, tmp_path):
    for name in ("agents", "billboard"):
        (tmp_path / f"{name}.py").write_text("raise RuntimeError")
    (tmp_path / "network.py").write_text("def busiest(snapshot): return snapshot.flow.max()")
    (tmp_path / "sim.py").write_text(
        "import network, wardrop\n"
        "assert all(getattr(wardrop, name) for name in wardrop.__all__)\n"
        "options = dict(policy='best-response', measures=[network.busiest], rounds=1, workers=1)\n"
        "print(*wardrop.sweep('pigou', {}, **options)['busiest'])"
    )
    done = python(wheel, tmp_path, "sim.py")
    assert done.stdout == "1.0\n", done.stderr


def test_a_traceback_shows_the_students_lines_alone(wheel, tmp_path):
    (tmp_path / "agents.py").write_text("def f(view):\n    return 1 / 0")
    shown = python(wheel, tmp_path, "-m", "wardrop", "run", "pigou", "--policy=agents.py:f").stderr
    assert [line for line in shown.splitlines() if line.startswith("  File")] == [
        '  File "agents.py", line 2, in f'
    ]


@pytest.mark.slow
def test_a_checkout_and_a_wheel_take_over_each_others_work(wheel, tmp_path):
    (tmp_path / "study.py").write_text(STUDY)
    for home, folders in ((ROOT, "a"), (wheel, "ba"), (ROOT, "cb")):
        done = python(home, tmp_path, "study.py", *folders)
        assert Path(done.stdout.strip()) == home / "wardrop" / "__init__.py", done.stderr
    _, only_run = (tmp_path / "sweep" / "sweep.jsonl").read_text().splitlines()
    assert '"completed"' in only_run


def test_a_student_gets_the_lessons_and_can_grade_the_starter(wheel, tmp_path):
    assert python(wheel, tmp_path, "-m", "wardrop", "lessons", "course").returncode == 0
    lessons = [file for file in (ROOT / "examples").iterdir() if file.suffix in (".py", ".ipynb")]
    assert len(lessons) > 8
    assert all((tmp_path / "course" / f.name).read_bytes() == f.read_bytes() for f in lessons)
    command = "-m", "wardrop", "grade", "starter.py", "challenges/1-rounds.toml", "--seeds=1"
    done = python(wheel, tmp_path / "course", *command)
    assert done.stdout.startswith("starter passes 1 of 1 challenge."), done.stderr


def test_an_import_that_cannot_be_redirected_stops_the_build(tmp_path):
    (tmp_path / "module.py").write_text("import networkx\nimport network.dag")
    assert "module.py, line 2" in python(ROOT, ROOT, "hatch_build.py", tmp_path).stderr
