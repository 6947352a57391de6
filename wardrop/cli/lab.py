"""The command `wardrop lab`, which serves a web page that controls a running simulation."""

import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from network.base.errors import require_count
from wardrop.cli.options import RunFlags, flag, switch, with_flags
from wardrop.cli.terminal import say
from wardrop.display.progress import waiting


@with_flags
def lab(
    flags: RunFlags,
    port: Annotated[int, flag("N", "The port on this machine. By default, any free one.")] = 0,
    public_url: Annotated[str | None, flag("URL", "The lab's address, if behind a proxy.")] = None,
    no_browser: Annotated[bool, switch("--no-browser", "Only print the address.")] = False,
    watch: Annotated[list[str] | None, flag("NAME", "An agent for the page to follow.")] = None,
) -> None:
    """Open a web page on which to watch, change and rewind a running simulation."""
    import webbrowser

    from wardrop.lab.job_queue import JobQueue
    from wardrop.lab.server import serving
    from wardrop.lab.session import Session
    from wardrop.spec.run_spec import RunSpec

    require_count("The port", port, high=65_535)
    scenario = flags.scenario().anchored(Path.cwd())
    with waiting("Loading"):
        spec = RunSpec.from_scenario(scenario).with_options(watch=watch)
        jobs = JobQueue(Session(spec))
    for note in spec.instance.notes:
        say(note)
    with suppress(KeyboardInterrupt), serving(jobs, port, public_url) as address:
        print(address, flush=True)
        say("The lab is open at this address. Ctrl-C ends it.")
        if not no_browser:  # With some browsers, the call returns only when they are closed.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        jobs.run_forever()
