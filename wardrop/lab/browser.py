"""Opening the lab in a browser, without showing its token to the machine's other users."""

import html
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from network.base.threads import start_own_thread

_REDIRECT = """<!doctype html>
<meta charset="utf-8">
<meta http-equiv="refresh" content="0;url={0}">
<title>Wardrop lab</title>
<a href="{0}">Open the lab</a>
"""


@contextmanager
def opened_in_browser(address: str) -> Iterator[None]:
    """Send the browser to `address`, by way of a private file that lasts as long as the block.

    Every user can read a command line, so the browser's has only the name of that file.
    """
    with TemporaryDirectory(prefix="wardrop-", ignore_cleanup_errors=True) as folder:
        (file := Path(folder, "lab.html")).touch(mode=0o600)
        file.write_text(_REDIRECT.format(html.escape(address)), encoding="utf-8")
        # With some browsers, the call returns only when they are closed.
        start_own_thread(webbrowser.open, file.as_uri())
        yield
