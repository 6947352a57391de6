"""A checkpoint is on the disk, under its name, before the run goes on."""

import os
import sys

import pytest

import wardrop
from wardrop.store.writing import replacing


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot sync a folder.")
def test_the_content_is_synced_before_the_renaming_and_the_folder_after_it(tmp_path, monkeypatch):
    path, synced = tmp_path / "checkpoint", []
    path.write_bytes(b"old")
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.append((os.fstat(file).st_ino, path.read_bytes()))
    )
    with replacing(path) as file:
        file.write(b"new")
    assert synced == [(path.stat().st_ino, b"old"), (tmp_path.stat().st_ino, b"new")]


def test_a_run_is_stored_where_folders_cannot_be_opened(tmp_path, monkeypatch):
    def refuse(path, *arguments, usual=os.open, **options):
        if str(path) == str(tmp_path):
            raise PermissionError(13, "Access is denied")
        return usual(path, *arguments, **options)

    monkeypatch.setattr(os, "open", refuse)
    wardrop.run("pigou", rounds=3, out=tmp_path)
    assert wardrop.load(tmp_path).rounds == 3


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot sync a folder.")
def test_a_new_folder_is_synced_into_its_parent(tmp_path, monkeypatch):
    synced = set()
    monkeypatch.setattr(os, "fsync", lambda file: synced.add(os.fstat(file).st_ino))
    wardrop.run("pigou", rounds=1, out=tmp_path / "new" / "run")
    assert {tmp_path.stat().st_ino, (tmp_path / "new").stat().st_ino} <= synced
    assert tmp_path.parent.stat().st_ino not in synced
