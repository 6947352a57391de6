"""Pausing the garbage collector."""

import gc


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
