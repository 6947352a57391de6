"""A pause of the garbage collector leaves it as it was, and skipping it loses no output."""

import gc
import subprocess
import sys

from network.base.garbage import no_garbage_collection


def test_a_pause_that_ends_just_as_another_begins_leaves_it_on(monkeypatch):
    def another_thread_ends_its_pause():
        gc.enable()
        return False

    with monkeypatch.context() as patch:
        patch.setattr(gc, "isenabled", another_thread_ends_its_pause)
        with no_garbage_collection():
            pass
    enabled = gc.isenabled()
    gc.enable()
    assert enabled


def test_an_inner_pause_does_not_end_the_outer():
    with no_garbage_collection():
        with no_garbage_collection():
            pass
        assert not gc.isenabled()
    assert gc.isenabled()


def test_the_first_collection_waits_and_the_last_is_skipped_unless_a_file_is_open(tmp_path):
    code = f"""
import atexit, gc, sys
from {no_garbage_collection.__module__} import spare_short_processes
atexit.register(lambda: print(gc.get_freeze_count() > 1000))
usual = gc.get_threshold()
spare_short_processes()
assert gc.get_threshold() > usual
many = [[] for _ in range(300_000)]
assert gc.get_threshold() == usual
if sys.argv[1:]:
    log = open(sys.argv[1], "w")
"""
    for arguments, is_skipped in (([], "True"), ([tmp_path / "log"], "False")):
        printed = subprocess.check_output([sys.executable, "-c", code, *arguments], text=True)
        assert printed.strip() == is_skipped
