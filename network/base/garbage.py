"""Keeping the garbage collector from work that gains nothing."""

import atexit
import functools
import gc
import io

# A small command makes about 150,000 objects, nearly all as it imports libraries.
_FIRST_COLLECTION = 250_000


class no_garbage_collection:  # noqa: N801  (It is used like a function.)
    """A `with` block in which the collector pauses.

    While many objects are made at once, it would search the whole heap again and again.
    """

    def __enter__(self) -> None:
        # If it is off already, leave it alone: another thread may be about to turn it on again.
        self._was_on = gc.isenabled()
        if self._was_on:
            gc.disable()

    def __exit__(self, *_: object) -> None:
        if self._was_on:
            gc.enable()


@functools.cache
def spare_short_processes() -> None:
    """Put off the first collection, and skip the last. They take a third of a small command."""
    usual = gc.get_threshold()

    def collect_as_usual(*_: object) -> None:
        gc.set_threshold(*usual)
        gc.callbacks.remove(collect_as_usual)

    gc.set_threshold(_FIRST_COLLECTION)
    gc.callbacks.append(collect_as_usual)
    atexit.register(_skip_last_collection)


def _skip_last_collection() -> None:
    """Let the ending process keep its objects, unless the collector may have a file to flush."""
    buffered = {io.BufferedWriter, io.BufferedRandom}
    files = [each for each in gc.get_objects() if type(each) in buffered]
    names = {getattr(file.raw, "name", None) for file in files if file.raw and not file.closed}
    if names <= {"<stdout>", "<stderr>"}:
        gc.freeze()
