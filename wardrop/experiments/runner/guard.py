"""A program that kills a worker when the worker's parent says so, or has ended, even by `kill -9`.

The worker cannot see to that itself, because none of its threads runs while a call into C holds the
GIL. The guard's standard input is a pipe from the parent, which the system closes with the parent.
Its arguments are the worker's process ID, and any files that a dead parent would leave behind. It
must be quick to start, so it imports next to nothing.
"""

import os
import signal
import sys
from contextlib import suppress

if __name__ == "__main__":
    worker, parent_is_dead = int(sys.argv[1]), not sys.stdin.buffer.read(1)
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(worker, signal.SIGTERM)
        else:
            os.killpg(worker, signal.SIGKILL)  # Its group has the programs that it has started.
    if parent_is_dead:
        for file in sys.argv[2:]:
            with suppress(OSError):  # Windows has removed it already.
                os.unlink(file)  # noqa: PTH108
