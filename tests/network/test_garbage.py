"""A pause of the garbage collector leaves it as it was."""

import gc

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
