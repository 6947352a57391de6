"""What the command line writes apart from its results: errors, warnings and logs."""

import io
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from types import FrameType
from typing import TypeVar

from network.base.errors import (
    InputError,
    InputWarning,
    WardropError,
    is_interruption,
    require_choice,
)
from network.base.layout import own_file
from wardrop.results.text import SPELLED_OUT, printable

T = TypeVar("T")

# The source files that call a user's code. An error that one of them caught may be the user's.
_CALLERS_OF_USER_CODE = (
    "agents/",
    "billboard/model/",
    "billboard/plugins.py",
    "wardrop/results/",
    "wardrop/exploring/",
)


def say(text: str) -> None:
    """Print a message to standard error, so that standard output has only results."""
    print(printable(text), file=sys.stderr)


def say_saved(folder: Path, advice: str = "") -> None:
    """Print in which folder the results are saved, followed by `advice`.

    For "." and "..", the full path is printed, because they are hard to read before a full stop.
    """
    say(f"Saved in {folder.resolve() if folder.name in ('', '..') else folder}.{advice}")


@contextmanager
def output_aside(wanted: bool = True) -> Iterator[None]:
    """If `wanted`, redirect standard output to standard error within the `with` block.

    This keeps what a policy prints, or a program that it starts, out of the JSON output.
    """
    if not wanted:
        yield
        return
    sys.stdout.flush()
    usual = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(usual, 1)
        os.close(usual)


def until_ctrl_c(experiment: Callable[[], T]) -> tuple[T, bool]:
    """Run an experiment, and return its result and whether Ctrl-C interrupted it.

    After Ctrl-C, the result has the runs that were finished.
    """
    from wardrop.simulation.result import Interrupted

    try:
        return experiment(), False
    except Interrupted as interruption:
        say(f"Interrupted. Only the finished runs are shown. {interruption}".strip())
        return interruption.result, True


def _as_ctrl_c(_: int, frame: FrameType | None) -> None:
    """Handle SIGTERM by calling the handler for Ctrl-C."""
    handler = signal.getsignal(signal.SIGINT)  # A job in the background may have none.
    (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)


def exit_status(command: Callable[[], object]) -> int:
    """Run a command, print its error if it has one, and return the exit status.

    That is 0 for success, 1 for a failed run, 2 for bad input, and 130 after Ctrl-C or SIGTERM.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELLED_OUT)
    warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
    usual = signal.signal(signal.SIGTERM, _as_ctrl_c)
    try:
        # Each command prints the instance's notes itself.
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            command()
    except WardropError as error:
        _show_users_traceback(error.__cause__)
        say(f"Error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        say("Error: There is not enough memory for this run.")
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        say(f"Error: {error}.")
        return 1
    except SystemError as error:
        if not is_interruption(error):
            raise
        return 130
    except KeyboardInterrupt:
        return 130
    finally:
        signal.signal(signal.SIGTERM, usual)
    return 0


def _show_users_traceback(cause: BaseException | None) -> None:
    """If an error began in the user's code, print its traceback from the user's first frame on."""
    trace = cause.__traceback__ if cause else None
    caller = own_file(trace.tb_frame.f_code.co_filename) if trace else None
    if not caller or not caller.startswith(_CALLERS_OF_USER_CODE):
        return
    while trace and own_file(trace.tb_frame.f_code.co_filename):
        trace = trace.tb_next
    if cause and (trace or isinstance(cause, SyntaxError)):
        traceback.print_exception(cause.with_traceback(trace), file=sys.stderr)


def configure_logs(style: str) -> None:
    """Make structlog write to standard error, in the style "console" or "json"."""
    import structlog

    require_choice("log style", style, ("console", "json"))
    renderer = (
        structlog.processors.JSONRenderer()
        if style == "json"
        else structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty(), repr_native_str=True)
    )
    structlog.configure(
        processors=[structlog.processors.add_log_level, renderer],
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
    )
