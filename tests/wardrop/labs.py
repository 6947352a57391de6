import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def running(folder, *arguments):
    """A lab in a process of its own, and its address."""
    command = [sys.executable, "-m", "wardrop", "lab", "--no-browser", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, **pipes) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:"), process.stderr.read()
            yield process, address
        finally:
            process.kill()
