"""Grading a folder: the ranking, the feedback, and what one file can do to the others."""

import csv
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from typer.testing import CliRunner

import wardrop
from wardrop.cli import app
from wardrop.experiments.grading.challenges import read_challenges
from wardrop.experiments.grading.ranking import ranked
from wardrop.experiments.grading.reasons import why_it_missed
from wardrop.experiments.grading.submissions import Submission
from wardrop.experiments.grading.together import replay_together

pytestmark = pytest.mark.filterwarnings("ignore:The starting flow")

# Two agents begin on the first of two equal roads, and the target is an even split.
CHALLENGE = """
version = 3
stop = {{ gap = 0.01, hold = 3, rounds = 12 }}
{}
[instance]
links = [["s", "t", "x", "a"], ["s", "t", "x", "b"]]
commodities = [
    {{ source = "s", sink = "t", demand = 1, start = {{ "s->t#a" = 1 }} }},
    {{ source = "s", sink = "t", demand = 1, start = {{ "s->t#a" = 1 }} }},
]
"""
EVEN_FROM = "def policy(view):\n    return [0.5, 0.5] if view.round >= {} else view.flow\n"
GOOD = EVEN_FROM.format(0)
ODD_NAME = "=1+1 x" if sys.platform == "win32" else "=1+1<img src=x>\x1b[2J"


def write(folder, files, suffix=".py"):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / f"{name}{suffix}").write_text(text, encoding="utf-8")
    return folder


def challenges_in(folder):
    texts = {"fresh": CHALLENGE.format(""), "late": CHALLENGE.format("model.delay.rounds = 1")}
    return write(folder / "challenges", texts, ".toml")


def reasons(grading):
    return {row["name"]: [each["reason"] for each in row["challenges"]] for row in grading.ranking}


def lines_in_log(out):
    return len((out / "runs" / "sweep.jsonl").read_text().splitlines())


@pytest.fixture(scope="module")
def graded(tmp_path_factory):
    """One worker grades all, in the order of their names, so the vandal comes first."""
    folder = tmp_path_factory.mktemp("homework")
    files = {
        "0vandal": f"import numpy, wardrop\nwardrop.Stop.is_met = lambda *_: False\n{GOOD}",
        ODD_NAME: f"print('chatter')\n{EVEN_FROM.format(4)}",
        "quick": GOOD,
        "half": "def policy(view):\n"
        "    if view.age:\n"
        "        raise ValueError('</script><b>\\x1b[2J' * 99)\n"
        "    return [0.5, 0.5]\n",
        "exits": "import os\ndef policy(view):\n    return os._exit(0) if view.age else [0.5, 0.5]",
        "typo": "\ndef policy(view)\n",
    }
    (write(folder / "class", files) / "lost.ipynb").touch()
    options = {"seeds": 2, "out": folder / "out", "workers": 1, "run_timeout": 60}
    return wardrop.grade(folder / "class", challenges_in(folder), **options), folder


def test_the_ranking_is_by_challenges_and_then_by_posts(graded):
    grading, _ = graded
    # Both agents post in each round, so an even split from round k on takes 2 (k + 1) posts.
    assert [(r["rank"], r["name"], r["passed"], r["posts"]) for r in grading.ranking] == [
        (1, "quick", 2, 4),
        (2, ODD_NAME, 2, 20),
        (3, "exits", 1, 2),
        (3, "half", 1, 2),
        (5, "0vandal", 0, None),
        (5, "typo", 0, None),
    ]
    assert grading.notes == ("Not graded, because only *.py files are: lost.ipynb.",)


def test_each_failure_has_a_sentence_and_a_replay_if_rounds_were_played(graded):
    grading, folder = graded
    why = reasons(grading)
    assert why["typo"] == ["typo.py has a syntax error at line 2: expected ':'."] * 2
    assert why["exits"] == [None, "The worker process died, with exit status 0."]
    assert why["0vandal"][0].startswith("It replaces Stop.is_met.")
    assert "failed in round 1: it raised ValueError" in why["half"][1]
    assert why["half"][1].endswith("… See line 3.")
    feedback = folder / "out" / "feedback"
    assert list(feedback.rglob("*.html")) == [feedback / "half" / "late.html"]
    assert grading.ranking[3]["challenges"][1]["replay"] == str(feedback / "half" / "late.html")
    text = (feedback / "half" / "feedback.txt").read_text("utf-8")
    assert text.startswith("half passes 1 of 2 challenges.\n\nfresh: passed, with 2 posts.")
    assert text.endswith("See line 3.\n  Replay: late.html\n")


def test_the_table_json_and_csv_agree_and_names_stay_text(graded):
    grading, folder = graded
    assert json.loads((folder / "out" / "ranking.json").read_text()) == grading.to_dict()
    with (folder / "out" / "ranking.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows[:2]] == ["quick", f"'{ODD_NAME}"]
    assert [row["posts[late]"] for row in rows[:3]] == ["2.0", "10.0", ""]
    assert list(grading.table()["passed"]) == [int(row["passed"]) for row in rows]
    assert "\x1b" not in str(grading)
    assert str(grading).splitlines()[-9].split() == ["1", "quick", "2", "4", "2", "2"]
    pages = "".join(file.read_text("utf-8") for file in (folder / "out").rglob("*.html"))
    assert "<img src=x>" not in pages
    assert "</script><b>" not in pages


def test_the_projector_shows_those_who_passed_all(graded):
    page = graded[0].together.read_text("utf-8")
    shown = [name for name in ("quick", "=1+1", "half", "exits") if f'"{name}' in page]
    assert shown == ["quick", "=1+1"]
    assert ".py:policy" not in page


@pytest.mark.slow
def test_grading_again_plays_only_what_has_changed(tmp_path, capfd):
    file, out = write(tmp_path, {"me": EVEN_FROM.format(11)}) / "me.py", tmp_path / "me-graded"
    command = ["grade", str(file), str(challenges_in(tmp_path) / "fresh.toml")]
    first = CliRunner().invoke(app, command).stdout
    assert "fresh: failed with seed 0. Slow: it has met its target since round 12, but" in first
    assert lines_in_log(out) == 2  # The first failure settles a challenge.
    assert (CliRunner().invoke(app, command).stdout, lines_in_log(out)) == (first, 2)

    (replay := out / "feedback" / "me" / "fresh.html").unlink()
    assert CliRunner().invoke(app, command).stdout == first
    assert replay.is_file()

    file.write_text(f"import os\nos.write(1, b'chatter'), os.write(2, b'chatter')\n{GOOD}")
    done = CliRunner().invoke(app, [*command, "--json"])
    assert [(r["name"], r["passed"]) for r in json.loads(done.stdout)["ranking"]] == [("me", 1)]
    assert (lines_in_log(out), replay.exists()) == (6, False)
    assert "chatter" not in "".join(capfd.readouterr())


@pytest.mark.slow
def test_no_file_spoils_the_grading(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "asks": "def policy(view):\n    input()",
        # On Windows, print() calls Python code, in which faulthandler sometimes loses the stack.
        "endless": "import os\ndef policy(view):\n    while True: os.write(1, b'x' * 999)",
        "greedy": "import numpy\ndef policy(view):\n    numpy.empty(2**29)",
        "litters": f"open('litter', 'w').close()\n{GOOD}",
        "misnamed": "def polcy(view): pass",
        "needy": "import litters",
        "numpy": "import numpy\nnumpy.minimum = None\n" + GOOD,
        "quits": "def policy(view):\n    raise KeyboardInterrupt",
        "plots": f"import pandas, matplotlib.pyplot as plt\nplt.plot([1])\nplt.show()\n{GOOD}",
    }
    (write(tmp_path / "class", files) / "folder.py").mkdir()
    (tmp_path / "class" / "wide.py").write_text(GOOD, encoding="utf-16")
    folder = write(challenges_in(tmp_path), {"third": CHALLENGE.format("")}, ".toml")
    why = reasons(wardrop.grade("class", folder, seeds=1, workers=2, run_timeout=8))
    assert why["litters"] == why["plots"] == [None] * 3
    assert not Path("litter").exists()
    assert why["asks"][0].endswith("See line 2. Nobody can answer input() while a file is graded.")
    assert why["endless"] == [
        *["It was stopped at the time limit of 8 s, at line 3 of endless.py."] * 2,
        "It was not tried, because it had run out of time in 2 challenges.",
    ]
    assert ("may use 2 GB" in why["greedy"][0]) == (sys.platform == "linux")
    assert "Did you mean 'polcy'? The file needs a function" in why["misnamed"][0]
    assert why["needy"][0].endswith("can import installed packages, but no file beside it.")
    assert why["wide"][0] == "wide.py is saved as UTF-16. Python needs UTF-8."
    assert why["numpy"][0].startswith("It replaces numpy.minimum.")
    assert why["quits"][0] == "It raised KeyboardInterrupt."
    assert why["folder"][0] == "folder.py is not a file."


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX signals.")
def test_ctrl_c_shows_the_finished_files_and_grading_goes_on_from_there(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(wardrop.__file__).parents[1]))
    stuck = f"open({str(tmp_path / 'stuck')!r}, 'w').close()\nwhile True: pass"
    folder, out = write(tmp_path / "class", {"a": GOOD, "b": stuck, "c": GOOD}), tmp_path / "out"
    command = [sys.executable, "-m", "wardrop", "grade", folder, challenges_in(tmp_path), "--json"]
    command += [f"--out={out}", "--seeds=1", "--workers=1", "--run-timeout=200"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        while not (tmp_path / "stuck").exists() and process.poll() is None:
            time.sleep(0.05)
        (worker,) = (
            c for c in psutil.Process(process.pid).children() if "popen" in str(c.cmdline())
        )
        process.send_signal(signal.SIGINT)
        shown = json.loads(process.communicate()[0])
    assert (process.returncode, worker.is_running()) == (130, False)
    assert [row["name"] for row in shown["ranking"]] == ["a"]
    assert shown["notes"] == ["Graded so far: 1 of 3 submissions."]
    assert (lines_in_log(out), (out / "ranking.csv").exists()) == (3, False)

    write(folder, {"b": GOOD})
    again = wardrop.grade(folder, tmp_path / "challenges", seeds=1, out=out)
    assert ([row["passed"] for row in again.ranking], lines_in_log(out)) == ([2, 2, 2], 7)
    # There are three students and two agents, so each agent is split in two.
    assert '"agents":4' in again.together.read_text("utf-8")


@pytest.mark.slow
def test_a_file_that_fails_only_among_others_costs_nobody_a_grade(tmp_path):
    among_others = "import os\nasync def policy(view):\n    if ':' in view.name:\n        {}\n"
    among_others += "    return [0.5, 0.5]"
    folder, out = write(tmp_path / "class", {"a": GOOD}), tmp_path / "out"
    for deed, has_replay in (("1 / 0", True), ("os._exit(3)", False)):
        write(folder, {"b": among_others.format(deed)})
        grading = wardrop.grade(folder, challenges_in(tmp_path), seeds=1, out=out)
        assert [row["passed"] for row in grading.ranking] == [2, 2]
        assert (out / "together.html").exists() == has_replay == (not grading.notes)


@pytest.mark.slow
def test_a_large_class_fits_on_the_projector_and_each_student_plays(tmp_path):
    code = "def policy(view):\n    assert view.name.startswith('s{:02}:')\n    return view.flow"
    class_ = [Submission(Path(f"s{k:02}.py"), code.format(k).encode()) for k in range(45)]
    page = replay_together(class_, read_challenges("1-rounds")[0].spec, 60, str(tmp_path))
    assert all(f'"s{k:02}: ' in page for k in range(45))
    assert ('"s07"' in page, '"s08"' in page, '"all others"' in page) == (True, False, True)
    assert "AssertionError" not in page


@pytest.mark.slow
def test_a_lecturers_target_judges_every_seed(tmp_path):
    write(tmp_path, {"goal": "def even(snapshot):\n    return snapshot.flow[0] == 1"})
    text = CHALLENGE.format("").replace("gap = 0.01, hold = 3", 'target = "goal.py:even"')
    write(tmp_path, {"own": text}, ".toml")
    lucky = "def policy(view):\n    return [0.5, 0.5] if view.key == {} else view.flow"
    keys = [wardrop.testing.view(tmp_path / "own.toml", k, seed=5).key for k in (0, 1)]
    write(tmp_path, {"me": lucky.replace("== {}", f"in {keys}")})
    first, second = (wardrop.grade(tmp_path / "me.py", tmp_path / "own.toml", seeds=seeds)
                     for seeds in ([5], iter([5, 6])))  # fmt: skip
    assert first.ranking[0]["passed"] == 1
    assert first.notes == ("own has a `hold` of 1, so one lucky round may pass it.",)
    assert "with seed 6. Stuck: " in str(second)
    assert "After 12 rounds it misses the target goal.py:even." in " ".join(str(second).split())


def test_by_default_the_command_keeps_a_ranking_and_a_replay_of_a_deadlock(tmp_path):
    deadlock = "import asyncio\nasync def policy(view):\n    await asyncio.Event().wait()"
    folder = write(tmp_path / "class", {"stuck": deadlock})
    command = ["grade", str(folder), str(challenges_in(tmp_path) / "fresh.toml"), "--json"]
    (row,) = json.loads(CliRunner().invoke(app, command).stdout)["ranking"]
    (failure,) = row["challenges"]
    assert "it is in a deadlock" in failure["reason"]
    assert "waits for an event at stuck.py:3" in failure["reason"]
    out = tmp_path / "class-graded"
    assert Path(failure["replay"]).samefile(out / "feedback" / "stuck" / "fresh.html")
    assert "deadlock" in (out / "ranking.csv").read_text("utf-8-sig")


@pytest.mark.slow
def test_a_missing_package_is_not_held_against_a_file_once_it_is_installed(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(packages := write(tmp_path / "packages", {}))
    folder = write(tmp_path / "class", {"a": GOOD, "b": f"import rare_package\n{GOOD}"})
    for expected in ([2, 0], [2, 2]):
        grading = wardrop.grade(folder, challenges_in(tmp_path), seeds=1, out=tmp_path / "out")
        assert [row["passed"] for row in grading.ranking] == expected
        write(packages, {"rare_package": ""})


@pytest.mark.slow
def test_a_sole_winner_shares_the_projector_with_the_next_best(tmp_path):
    half = "def policy(view):\n    return 1 / 0 if view.age else [0.5, 0.5]"
    folder = write(tmp_path / "class", {"winner": GOOD, "second": half, "third": ""})
    grading = wardrop.grade(folder, challenges_in(tmp_path), seeds=1, out=tmp_path / "out")
    page = grading.together.read_text("utf-8")
    assert [f'"{name}: ' in page for name in ("winner", "second", "third")] == [True, True, False]


def test_a_challenge_that_starts_on_its_target_is_pointed_out(tmp_path):
    write(tmp_path, {"easy": CHALLENGE.format("").replace("0.01", "1")}, ".toml")
    (unread := write(tmp_path / "class", {}) / "folder.py").mkdir()  # This starts no worker.
    grading = wardrop.grade(unread.parent, [tmp_path / "easy.toml", "1-rounds"])
    assert grading.notes == ("easy starts on its target, so standing still may pass it.",)


def test_the_default_hold_needs_no_note(tmp_path):
    text = CHALLENGE.format("").replace("version = 3", "version = 4").replace("hold = 3, ", "")
    write(tmp_path, {"plain": text}, ".toml")
    (unread := write(tmp_path / "class", {}) / "folder.py").mkdir()
    assert wardrop.grade(unread.parent, tmp_path / "plain.toml").notes == ()


def test_passing_more_beats_needing_fewer_posts():
    def verdicts(*posts):
        return [{"passed": each is not None, "posts": each} for each in posts]

    rows = ranked({"c": verdicts(0.1, 0.2), "b": verdicts(0.3, 0), "a": verdicts(0, None)})
    assert [(row["rank"], row["name"]) for row in rows] == [(1, "b"), (1, "c"), (3, "a")]


@pytest.mark.parametrize(
    ("policy", "verdict", "words"),
    [
        (lambda view: None, "stuck", "Does it lack a `return`?"),
        (lambda view: view.flow, "stuck", "the gap is 1, above 0.01."),
        (lambda view: [x := 1 - view.round / 100, 1 - x], "slow", "still getting closer"),
        (lambda view: [x := 0.6 + view.round / 100, 1 - x], "oscillating", "gets no closer"),
        (lambda view: [x := 0.6 + view.round % 2 / 9, 1 - x], "oscillating", "keeps moving"),
        ("best-response", "oscillating", "keeps moving"),
    ],
)
def test_the_sentence_says_how_the_target_was_missed(tmp_path, policy, verdict, words):
    sentence = why_it_missed(wardrop.run(challenges_in(tmp_path) / "fresh.toml", policy=policy))
    assert sentence.startswith(f"{verdict.capitalize()}: ")
    assert words in sentence


def test_the_verdict_and_the_reason_are_those_of_the_runs_summary(tmp_path):
    files = {
        "converged": GOOD,
        "slow": EVEN_FROM.format(11),
        "oscillating": "def policy(view):\n    return view.flow[::-1]",
        "stuck": "def policy(view):\n    pass",
    }
    folder, challenge = write(tmp_path / "class", files), challenges_in(tmp_path) / "fresh.toml"
    grading = wardrop.grade(folder, challenge, seeds=1, workers=1)
    assert {row["name"] for row in grading.ranking} == set(files)
    for row in grading.ranking:
        (graded,), name = row["challenges"], row["name"]
        run = wardrop.run(challenge, policy=f"{folder / name}.py:policy")
        assert graded["verdict"] == run.verdict == name
        assert graded["passed"] == run.converged == (graded["reason"] is None)
        if not run.converged:
            first, *_ = graded["reason"].split(". ")
            assert first.startswith(name.capitalize())
            assert first in " ".join(run.summary().split())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"folder": "nowhere"}, "no file or folder nowhere"),
        ({"folder": "challenges"}, "has no submission"),
        ({"folder": "idle.toml"}, "is a Python file"),
        ({"challenges": "class"}, "has no challenge"),
        ({"challenges": "class/me.py"}, "name their folder"),
        ({"challenges": []}, "Challenges are a list"),
        ({"challenges": "old-news"}, "Did you mean '2-old-news'"),
        ({"challenges": ["challenges", "challenges/late.toml"]}, "Two challenges are called late"),
        ({"challenges": "idle.toml"}, "idle.toml: It has no target"),
        ({"challenges": "old.toml"}, "old.toml: It has no target"),
        ({"challenges": "swaps.toml"}, "It swaps policies"),
        ({"challenges": "wrong.toml"}, "wrong.toml: .*nobody"),
        ({"seeds": 0}, "seeds must be"),
        ({"workers": 0}, "workers must be"),
        ({"out": "."}, "ranking.csv belongs to no grading"),
    ],
)
def test_bad_input_is_refused_before_any_file_runs(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "class", {"me": GOOD})
    scenarios = {
        "old": 'version = 3\ninstance = "pigou"',
        "idle": 'version = 4\ninstance = "pigou"\nstop.rounds = 3',
        "swaps": CHALLENGE.format('swaps = [{ at = 1, policy = "hedge" }]'),
        "wrong": CHALLENGE.format('model.crash = { at = 1, agents = "nobody" }'),
    }
    write(tmp_path, scenarios, ".toml")
    Path("ranking.csv").write_text("mine")
    with pytest.raises(wardrop.InputError, match=words):
        wardrop.grade(**{"folder": "class", "challenges": challenges_in(tmp_path)} | arguments)
    assert Path("ranking.csv").read_text() == "mine"
