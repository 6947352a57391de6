"""The `wardrop` command and its subcommands.

Each subcommand imports the simulation only when it runs, so that `--help` is quick.
"""

import gc
import os
import sys
import threading
from collections import Counter
from typing import Any

import typer
from typer.core import TyperCommand

from network.base.errors import InputError
from network.base.threads import stuck_threads
from wardrop.cli import (
    catalogue,
    compare,
    explore,
    grade,
    lab,
    lessons,
    report,
    run,
    solve,
    study,
    sweep,
    switching,
)
from wardrop.cli.terminal import exit_status
from wardrop.version import __version__

_SECONDS_TO_EXIT = 2

app = typer.Typer(
    name="wardrop",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class _Command(TyperCommand):
    """A subcommand that refuses a repeated flag if that flag takes only one value."""

    def parse_args(self, context: Any, args: list[str]) -> list[str]:
        """Check for repeats and then parse. Typer would silently keep only the last value."""
        given = Counter(self.make_parser(context).parse_args(list(args))[2])
        for parameter, count in given.items():
            if count > 1 and not parameter.multiple and not getattr(parameter, "is_flag", False):
                raise InputError(
                    f"{parameter.opts[0]} is given twice, and takes one value. To try several, "
                    "use `wardrop sweep --set`, or for round models `wardrop compare --race`."
                )
        return super().parse_args(context, args)


_COMMANDS: dict[str, Any] = {
    "run": run.run,
    "lab": lab.lab,
    "solve": solve.solve,
    "list": catalogue.catalogue,
    "compare": compare.compare,
    "switching": switching.switching,
    "explore": explore.explore,
    "sweep": sweep.sweep,
    "study": study.study,
    "lessons": lessons.lessons,
    "grade": grade.grade,
    "resume": run.resume,
    "report": report.report,
}
for _name, _command in _COMMANDS.items():
    app.command(_name, cls=_Command)(_command)


@app.callback(invoke_without_command=True)
def _top(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    """Simulate selfish routing in distributed rounds."""
    if version:
        print(f"wardrop {__version__}")
        raise typer.Exit


def main() -> None:
    # Once NumPy and SciPy are imported, their idle threads spin for 2^28 cycles unless told less.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    gc.set_threshold(50_000)  # Importing the libraries makes many objects, and no garbage.
    status = exit_status(lambda: app(prog_name="wardrop"))
    if any(thread.is_alive() for thread in stuck_threads):  # Python would wait for them for ever.
        sys.stdout.flush()
        sys.stderr.flush()
        last_resort = threading.Timer(_SECONDS_TO_EXIT, os._exit, [status])
        last_resort.daemon = True
        last_resort.start()
    sys.exit(status)
