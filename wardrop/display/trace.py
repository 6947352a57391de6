"""Observers that record when each agent was released, read a snapshot, posted and waited."""

import json
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from billboard.round import Activity, Round
from network.base.errors import InputError
from wardrop.store.outputs import require_replaceable

Event = dict[str, Any]

# A round that takes no simulated time is drawn this long, in microseconds, so that it can be seen.
_SHORTEST_ROUND = 1000.0
# The numbers of the tracks in a trace. They begin at 1, because Perfetto would merge a track 0 with
# the track that has the number of the process, which is 1 here.
_BILLBOARD, _FIRST_AGENT = 1, 2


def events(round: Round) -> Iterator[Event]:
    """Yield the events of one round, in the order of simulated time."""
    activity, names = round.turnout, round.before.instance.names
    found: list[Event] = []
    groups = round.groups
    for agent in _involved(activity):
        own: list[Event] = []
        done = activity.start + float(activity.busy[agent])
        if activity.read[agent]:
            own += [
                {"event": "released", "time": activity.start},
                {"event": "read", "time": activity.start, "snapshot": int(round.shown[agent])},
            ]
            if groups[agent]:
                own[-1]["group"] = int(groups[agent])
        if activity.landed[agent]:
            own.append({"event": "posted", "time": done, "visible_in": round.number + 1})
        if activity.lost[agent]:
            own.append({"event": "lost", "time": done})
        if activity.down[agent]:
            own.append({"event": "down", "time": activity.start})
        elif activity.late[agent]:
            own.append({"event": "late", "time": activity.end})
        else:
            own.append({"event": "waited", "time": done, "seconds": max(activity.end - done, 0.0)})
        who = {"round": round.number, "agent": names[agent], "policy": round.policies[agent]}
        found += [event | who for event in own]
    yield from sorted(found, key=lambda event: event["time"])
    yield {
        "event": "published",
        "time": activity.end,
        "round": round.number,
        "snapshot": round.after.number,
    }


def log_events(round: Round) -> None:
    """Pass every event of a round to structlog, at debug level. Use it as an observer."""
    import structlog

    log = structlog.get_logger("wardrop")
    for event in events(round):
        log.debug(**event)


class ChromeTrace:
    """An observer that writes a Chrome trace file, which Perfetto opens. Use it in a `with`."""

    def __init__(self, path: str | PathLike[str]) -> None:
        try:
            require_replaceable(Path(path), "trace")
            self._file = Path(path).open("w", encoding="utf-8")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"Cannot write the trace {path}: {error.strerror}.") from None
        self._file.write('{"otherData": {"format": "wardrop-trace", "version": 1},\n')
        self._file.write(f'"traceEvents": [\n{json.dumps(_track(_BILLBOARD, "billboard"))}')
        self._file.flush()  # Even if the process is killed, the file is known for a trace.
        self._drawn_until, self._has_tracks = 0.0, False

    def __call__(self, round: Round) -> None:
        """Write a round to the file. Before the first round, also write the agents' names."""
        names = () if self._has_tracks else round.before.instance.names
        self._has_tracks = True
        tracks = [_track(_FIRST_AGENT + agent, name) for agent, name in enumerate(names)]
        for event in (*tracks, *self._slices(round)):
            self._file.write(f",\n{json.dumps(event)}")

    def _slices(self, round: Round) -> Iterator[Event]:
        """Yield the bars that show a round: one for the billboard, and some for each agent."""
        activity, start, groups = round.turnout, self._drawn_until, round.groups
        duration = (activity.end - activity.start) * 1e6
        end = self._drawn_until = start + float(np.ceil(duration) if duration else _SHORTEST_ROUND)

        def span(track: int, name: str, begin: float, until: float, **args: object) -> Event:
            where = {"pid": 1, "tid": track, "ts": begin, "dur": until - begin}
            return {"ph": "X", "name": name, **where, "args": {"round": round.number, **args}}

        yield span(_BILLBOARD, f"round {round.number}", start, end, publishes=round.after.number)
        for agent in _involved(activity):
            track = _FIRST_AGENT + agent
            if activity.down[agent]:
                yield span(track, "down", start, end)
                continue
            if activity.blocked[agent]:
                yield span(track, "held back", start, end)
                continue
            thinking = float(np.ceil(activity.busy[agent] * 1e6))
            done = min(end, start + thinking) if duration else (start + end) / 2
            has_read = activity.read[agent]
            read = f"read snapshot {round.shown[agent]}" if has_read else "still thinking"
            if has_read and groups[agent]:
                read += f" as shown to group {groups[agent]}"
            yield span(track, read, start, done, policy=round.policies[agent])
            if not activity.late[agent]:
                lost, landed = activity.lost[agent], activity.landed[agent]
                post = "post lost" if lost else "posted" if landed else "no post"
                yield span(track, f"{post}, waiting", done, end)

    def close(self) -> None:
        """Write the end of the JSON text, and close the file."""
        if not self._file.closed:
            with self._file:
                self._file.write("\n]}\n")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _involved(activity: Activity) -> list[int]:
    """Return the numbers of the agents that have any event in a round."""
    acting = activity.read | activity.landed | activity.lost | activity.late
    agents: list[int] = np.flatnonzero(acting | activity.down | activity.blocked).tolist()
    return agents


def _track(number: int, name: str) -> Event:
    """Return the trace event that gives a track its name."""
    return {"ph": "M", "name": "thread_name", "pid": 1, "tid": number, "args": {"name": name}}
