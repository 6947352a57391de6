"""The manual's examples run. Each page runs from top to bottom, in an empty folder."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import wardrop
from tests.slow import slow
from wardrop.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
# Each page starts a process of its own, so only those that a newcomer reads first are not slow.
FIRST_PAGES = {"README.md", "introduction.md"}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
PRELUDE = """
def _wardrop(arguments):
    import sys
    from wardrop.cli import app
    from wardrop.cli.terminal import exit_status

    assert exit_status(lambda: app(arguments, standalone_mode=False)) == 0
    sys.stdout.reconfigure(errors="strict")  # The Python examples must do without its help.

from pathlib import Path
"""


def text(page):
    return page.read_text(encoding="utf-8")


def steps(page):
    for language, code in BLOCK.findall(text(page)):
        if file := re.match(r"# file: (\S+)\n", code):
            yield f"Path({file[1]!r}).write_text({code[file.end() :]!r}, encoding='utf-8')"
        elif language == "python":
            yield code
        elif language == "sh":
            for line in re.findall(r"^wardrop (.*)", code.replace("\\\n", " "), re.MULTILINE):
                yield f"_wardrop({shlex.split(line, comments=True)!r})"


def comparable_lines(output):
    """Return the lines without their real seconds. Greek letters depend on the encoding."""
    lines = (re.sub(r"\([\d.]+ s\)\.$| +\d+\.\d\d$", "", line) for line in output.splitlines())
    return {line for line in lines if line.isascii()}


@pytest.mark.parametrize(
    "page",
    [page if page.name in FIRST_PAGES else slow(page) for page in PAGES if any(steps(page))],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(wardrop.__file__).parents[1]))
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")  # That of a pipe or a file on Windows.
    monkeypatch.setenv("MPLBACKEND", "Agg")
    script = "\n".join([PRELUDE, *steps(page)])
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, encoding="cp1252"
    )
    assert done.returncode == 0, done.stderr
    if page.name == "tutorial.md":
        shown = "".join(code for language, code in BLOCK.findall(text(page)) if language == "text")
        assert comparable_lines(shown) - comparable_lines(done.stdout) == set()


@pytest.mark.checkout
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_cited_files_exist(page):
    prose = BLOCK.sub("", text(page))
    links = [page.parent / to for to in re.findall(r"\]\((?!http)([^)#]+)", prose)]
    cited = re.findall(r"`((?:agents|billboard|network|wardrop|tests|benchmarks)/[\w/.]+)", prose)
    assert [path for path in [*links, *(ROOT / name for name in cited)] if not path.exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_to_sections_find_their_heading(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)\)", text(page)):
        prose = BLOCK.sub("", text(page.parent / file if file else page))
        headings = re.findall(r"^#+ (.*)", prose.lower(), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    links = [f"({page.relative_to(ROOT).as_posix()}" for page in PAGES[1:]]
    assert [link for link in links if link not in text(PAGES[0])] == []


def test_the_reference_has_every_flag():
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for p in command.params for flag in p.opts}
    reference = set(re.findall(r"--[a-z-]+", text(ROOT / "docs" / "command-line.md")))
    assert {flag for flag in flags if flag.startswith("--")} - reference == set()


@pytest.mark.checkout
def test_the_agent_loop_and_the_barrier_fit_on_a_slide():
    for file, start in (
        ("agents/agent.py", "async def live"),
        ("billboard/barrier.py", "    def __init__"),
    ):
        source = text(ROOT / file)
        assert len(source[source.index(start) :].splitlines()) <= 25
