"""What the loop does when no task can run: wait, move the clock, or give up.

These things must stay true:

- The clock moves only while no task can run, and only to a timer or to the end of the round. So
  computing takes no simulated time, and nor does waiting for the outside world.
- A timer that the outside world might beat rings no sooner than it would in plain asyncio.
  `outside.py` says which those are.
- The clock never passes the time at which the round closes.
- A task that `interleaving.py` holds back runs once no other can. The clock may first move on to
  the end of another task's sleep, or to the arrival of another agent's post. It never moves on to a
  deadline, or far into a running timeout.
"""

import asyncio
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from agents.runtime.clock import Clock, Timer
from agents.runtime.interleaving import Scheduler
from agents.runtime.outside import Outside
from billboard.delivery import ROUNDING
from network.base.compiling import work_clock

# The real seconds after which the loop looks again, since a thread ends without waking it.
_GLANCE = 0.01
# For how many real seconds a task is held back while another waits for a thread or a socket.
_HOLD_FOR_OUTSIDE = 1.0
# The share of a running timeout that may pass while a task is held back.
_SHARE_OF_TIMEOUT = 0.25
# The real seconds that a thread which Python does not list gets to disprove a deadlock.
_LAST_CALL = 0.1


class Alarm(Protocol):
    """Knows when the open round closes."""

    def closing_time(self) -> float:
        """Return that time, as far as it is known now."""

    def closes_by_a_post(self) -> bool:
        """Return whether the arrival of a post closes the round, and not a deadline."""

    def close_if_due(self) -> None:
        """Close the round, now that all that can happen up to its closing time has happened."""


class Input(Protocol):
    """The loop's selector."""

    @property
    def has_sockets(self) -> bool:
        """Whether a socket or a pipe is watched."""

    def wait(self, seconds: float) -> bool:
        """Block for at most some real seconds, and return whether there is input."""


@dataclass
class Watchdog:
    """Gives up waiting: at a `deadline` on the real clock, `work_clock`, or in a deadlock."""

    deadline: float
    give_up: Callable[[], None]


class Timekeeper:
    """Decides when the clock moves.

    Attributes:
        alarm: It is asked whenever the loop is idle, if the round has a barrier rule.
        watchdog: It is set while the round waits for policies.
        scheduler: It holds tasks back, from the first round on in which a part asks for that.
        busy_passes: How many passes the loop has made since it was last idle.
        is_stuck: Whether no timer was running and nothing was at work when it was last idle.
        waits_for: The things outside the loop for which it was then waiting, by name.
    """

    def __init__(
        self, loop: asyncio.AbstractEventLoop, clock: Clock, outside: Outside, input: Input
    ) -> None:
        self._loop, self._clock, self._outside, self._input = loop, clock, outside, input
        self.alarm: Alarm | None = None
        self.watchdog: Watchdog | None = None
        self.scheduler: Scheduler | None = None
        self.busy_passes, self.is_stuck = 0, False
        self.waits_for: list[str] = []
        self._idle_since: float | None = None
        self._has_put_off_a_timeout = False

    def next_pass(self, is_idle: bool) -> None:
        """Called in each pass of the loop. `is_idle` says that no task is ready."""
        if not is_idle:
            self.busy_passes += 1
            self._idle_since = None
        # A pass that only goes on waiting must not use up a task switch.
        if self.scheduler and self._idle_since is None and self.scheduler.next_pass():
            is_idle = False
        if self._clock.has_due_timer() and self._ring_timers(is_idle, self._may_ring_in_passing):
            is_idle = False
        if self.watchdog and self.watchdog.deadline <= work_clock():
            self._call_watchdog()
        elif is_idle:
            self.busy_passes = 0
            self._idle()

    def _idle(self) -> None:
        """Wait for a moment, or let a held task run, or move the clock on, or find a deadlock."""
        self._idle_since = self._idle_since or time.monotonic()
        idle_for = time.monotonic() - self._idle_since
        timer = self._clock.next_timer()
        rings_at = timer.when if timer else math.inf
        closes_at = self.alarm.closing_time() if self.alarm else math.inf
        closes, until = rings_at > closes_at * (1 + ROUNDING), min(rings_at, closes_at)
        self.waits_for = at_work = self._at_work()
        self.is_stuck = until == math.inf and not at_work

        if self.scheduler and self.scheduler.held:
            if at_work and idle_for < _HOLD_FOR_OUTSIDE:
                self._input.wait(_GLANCE)
                return
            if at_work or not self._may_advance_while_held(self.scheduler, until, closes):
                self.scheduler.run_next()
                self._idle_since = None
                return

        # A round that closes first does not cut work short: that has until the timer is really due.
        if at_work and not (timer and self._is_really_due(timer, idle_for)):
            self._input.wait(_GLANCE if timer is None else _glance_before(timer))
        elif self.is_stuck:
            self._look_for_deadlock(idle_for)
        elif self.alarm and closes:
            if at_work or not self._listen():
                self._close_round(self.alarm, closes_at, is_early=not at_work)
        elif timer and self._has_waited_for(timer, idle_for) and not self._input.wait(0):
            self._clock.now, self._idle_since = max(self._clock.now, timer.when), None
            self._has_put_off_a_timeout = False
            self._ring_timers(True, self._may_ring)

    def _at_work(self) -> list[str]:
        names = self._outside.at_work()
        return [*names, "an open socket or pipe"] if self._input.has_sockets else names

    def _is_really_due(self, timer: Timer, idle_for: float) -> bool:
        """What the clock has already skipped of a sleep need not pass again in real time."""
        has_slept = timer.is_sleep and idle_for >= timer.when - self._clock.now
        return has_slept or timer.really_due <= time.monotonic()

    def _ring_timers(self, is_idle: bool, may_ring: Callable[[Timer], bool]) -> bool:
        """Make or schedule the calls of the timers that are due. Return whether there were any."""
        due = self._clock.take_due(may_ring)
        # If nothing else is to run first, sleeps can end without a pass of the loop.
        at_once = is_idle and all(timer.is_sleep for timer in due)
        for timer in due:
            if at_once:
                self._end_sleep(timer)
                continue
            if not timer.is_sleep and timer.really_due > time.monotonic():
                self._outside.give_up_waiting()
            self._loop.call_soon(timer.ring, context=timer.context)
        return bool(due)

    def _end_sleep(self, timer: Timer) -> None:
        try:
            timer.context.run(timer.ring)
        except Exception as error:
            facts = {"message": "A timer failed", "exception": error, "handle": timer.handle}
            self._loop.call_exception_handler(facts)

    def _may_ring(self, timer: Timer) -> bool:
        """Return whether a timer may ring now, as far as the outside world is concerned."""
        if timer.is_sleep or timer.really_due <= time.monotonic():
            return True
        return not (self._at_work() or self._outside.may_wake() or self._outside.is_listening())

    def _may_ring_in_passing(self, timeout: Timer) -> bool:
        """Return whether a timeout may ring, to which something else has brought the clock.

        Once one is put off, the task that a thread wakes just in time must be able to cancel it.
        """
        self._has_put_off_a_timeout |= not self._may_ring(timeout)
        return not self._has_put_off_a_timeout or timeout.really_due <= time.monotonic()

    def _may_skip(self, sleep: Timer) -> bool:
        """A sleep may serve as a timeout, or be one of many with which a task polls a thread."""
        if not self._outside.may_wake():
            return True
        return not (self._outside.may_beat_a_sleep() or self._clock.is_polling(sleep))

    def _has_waited_for(self, timer: Timer, idle_for: float) -> bool:
        """Return whether the clock may skip to a timer, and otherwise wait for a moment."""
        may_pass = self._may_skip if timer.is_sleep else self._may_ring
        if self._is_really_due(timer, idle_for) or may_pass(timer):
            return True
        self.waits_for = self._outside.may_wake()
        if not self._listen(_glance_before(timer)):
            self._input.wait(_glance_before(timer))
        return False

    def _listen(self, seconds: float = _GLANCE) -> bool:
        """Wait for a moment if a thread has yet to get its second, and return whether one has."""
        if not self._outside.is_listening():
            return False
        began = time.monotonic()
        self._input.wait(seconds)
        waited = time.monotonic() - began
        self._outside.note_silence(waited)
        if self.watchdog:  # The policies are not to blame for this wait.
            self.watchdog.deadline += waited
        return True

    def _close_round(self, alarm: Alarm, closes_at: float, is_early: bool) -> None:
        """`is_early` says that the round has not lasted as long in real time."""
        # A thread may have woken a task just before it ended, so the input is checked last.
        if not self._input.wait(0):
            self._clock.now, self._idle_since = closes_at, None
            if is_early:
                self._outside.give_up_waiting()
            alarm.close_if_due()

    def _look_for_deadlock(self, idle_for: float) -> None:
        self.waits_for = self._outside.may_wake()
        if not self.waits_for and self._listen():
            return
        is_certain = not self.waits_for and idle_for >= _LAST_CALL
        if not self._input.wait(_GLANCE) and is_certain:
            self._call_watchdog()

    def _call_watchdog(self) -> None:
        if self.watchdog:
            self._loop.call_soon(self.watchdog.give_up)
            self.watchdog = None

    def _may_advance_while_held(self, scheduler: Scheduler, until: float, closes: bool) -> bool:
        """Return whether tasks may stay held until the next timer, or until the round `closes`."""
        for timer in self._clock.timers():
            limit = timer.set_at + _SHARE_OF_TIMEOUT * (timer.when - timer.set_at)
            if not timer.is_sleep and until > limit:
                return False
        if self.alarm and closes:
            return scheduler.may_close_round and self.alarm.closes_by_a_post()
        return until < math.inf


def _glance_before(timer: Timer) -> float:
    return max(0, min(_GLANCE, timer.really_due - time.monotonic()))
