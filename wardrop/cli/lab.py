"""The command `wardrop lab`, which serves a web page that controls a running simulation."""

from contextlib import nullcontext, suppress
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
    from wardrop.lab.browser import opened_in_browser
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
        with nullcontext() if no_browser else opened_in_browser(address):
            jobs.run_forever()
