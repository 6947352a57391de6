"""What a user has written is not lost, and no secret stands on a command line."""

import queue
import sys
import webbrowser
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest

import wardrop
from wardrop.cli import app
from wardrop.experiments.grading.folder import GradingFolder
from wardrop.experiments.grading.ranking import Grading
from wardrop.lab.job_queue import JobQueue

FIRST = b"ann passes 1 of 1 challenge.\n\nroad: passed, with 10 posts.\n"
SECOND = FIRST.replace(b"10", b"7")


def grade(folder, posts):
    """Write a grading in which Ann needs so many posts, and return her feedback's file."""
    each = {"challenge": "road", "passed": True, "posts": posts, "reason": None, "replay": None}
    row = {"rank": 1, "name": "ann", "passed": 1, "posts": posts, "challenges": [each]}
    with GradingFolder(folder) as kept:
        kept.write(Grading((row,), ("road",)))
    return folder / "feedback" / "ann" / "feedback.txt"


def copies(folder):
    return [file.read_bytes() for file in (folder / "edited").rglob("*.*")]


@pytest.mark.parametrize(
    ("edited", "expected"),
    [
        (FIRST, SECOND),
        (b"Dear Ann,\n" + FIRST + b"\nNeat!", b"Dear Ann,\n" + SECOND + b"\nNeat!"),
        (b"\xef\xbb\xbf" + FIRST.replace(b"\n", b"\r\n") + b"Neat!", SECOND + b"Neat!"),
        (FIRST.replace(b"\n\n", b"\nNeat!\n\n"), SECOND + b"\nNeat!\n"),
        (FIRST[:-1] + b" Neat!", SECOND + b"\nroad: passed, with 10 posts. Neat!\n"),
    ],
)
def test_grading_again_keeps_additions_to_the_feedback(tmp_path, edited, expected):
    grade(tmp_path, 10).write_bytes(edited)
    assert grade(tmp_path, 7).read_bytes() == expected
    assert grade(tmp_path, 7).read_bytes() == expected
    assert copies(tmp_path) == []


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_feedback_in_another_encoding_is_kept_whole(tmp_path, encoding):
    grade(tmp_path, 10).write_bytes(edited := f"{FIRST.decode()}Schön!".encode(encoding))
    with pytest.warns(UserWarning, match="feedback.txt may have been edited"):
        assert grade(tmp_path, 7).read_bytes() == SECOND
    assert copies(tmp_path) == [edited]


def sweep(folder, rounds):
    wardrop.sweep("pigou", {"seed": [0]}, rounds=rounds, out=folder, observers=[id])


def run(folder, rounds):
    if rounds == 1:
        wardrop.run("pigou", rounds=1, out=folder)
    else:
        wardrop.resume(folder, rounds=rounds)


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (grade, "ranking.csv"),
        (grade, "ranking.json"),
        (sweep, "sweep.csv"),
        (run, "rounds.csv"),
        (run, "summary.json"),
    ],
)
def test_an_edited_table_is_kept_when_it_is_written_again(tmp_path, write, name):
    write(tmp_path, 1)
    write(tmp_path, 2)
    assert copies(tmp_path) == []
    file = tmp_path / name
    file.write_bytes(edited := file.read_bytes() + b"Neat!")
    with pytest.warns(UserWarning, match=f"{name} may have been edited"):
        write(tmp_path, 3)
    assert copies(tmp_path) == [edited]
    assert b"Neat!" not in file.read_bytes()


def test_a_trace_replaces_only_a_trace(tmp_path):
    (file := tmp_path / "data.json").write_text("[1, 2]")
    with pytest.raises(wardrop.InputError, match="exists and is not a Wardrop trace"):
        wardrop.ChromeTrace(file)
    assert file.read_text() == "[1, 2]"
    for rounds in (2, 1):
        with wardrop.ChromeTrace(tmp_path / "trace.json") as trace:
            wardrop.run("pigou", rounds=rounds, observers=[trace])
    text = (tmp_path / "trace.json").read_text()
    assert ("round 0" in text, "round 1" in text) == (True, False)


def test_the_browser_gets_a_private_file_in_place_of_the_token(monkeypatch, capsys):
    opened, seen = queue.Queue(), {}

    def look(_):
        seen["url"] = opened.get(timeout=60)
        seen["file"] = file = Path(url2pathname(urlsplit(seen["url"]).path))
        seen["page"], seen["mode"] = file.read_text(), file.stat().st_mode

    monkeypatch.setattr(webbrowser, "open", opened.put)
    monkeypatch.setattr(JobQueue, "run_forever", look)
    app(["lab", "pigou"], standalone_mode=False)
    address = capsys.readouterr().out.split()[0]
    assert address.partition("token=")[2] not in seen["url"]
    assert f'content="0;url={address}"' in seen["page"]
    assert sys.platform == "win32" or seen["mode"] & 0o077 == 0
    assert not seen["file"].exists()
