"""Who read which snapshot, posted, waited and was released. A trace is just an observer."""

import json
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from billboard.round import Activity, Round
from network.base.errors import InputError

Event = dict[str, Any]

# A round that takes no simulated time is drawn this long, in microseconds, so that it can be seen.
_SHORTEST_ROUND = 1000.0
# The numbers of the tracks. Perfetto would merge a track 0 with the one numbered like the process.
_BILLBOARD, _FIRST_AGENT = 1, 2


def events(round: Round) -> Iterator[Event]:
    """The events of one round, in the order of simulated time."""
    t, names = round.turnout, round.before.instance.names
    found: list[Event] = []
    groups = round.groups
    for agent in _involved(t):
        own: list[Event] = []
        done = t.start + float(t.busy[agent])
        if t.read[agent]:
            own += [
                {"event": "released", "time": t.start},
                {"event": "read", "time": t.start, "snapshot": int(round.shown[agent])},
            ]
            if groups[agent]:
                own[-1]["group"] = int(groups[agent])
        if t.landed[agent]:
            own.append({"event": "posted", "time": done, "visible_in": round.number + 1})
        if t.lost[agent]:
            own.append({"event": "lost", "time": done})
        if t.down[agent]:
            own.append({"event": "down", "time": t.start})
        elif t.late[agent]:
            own.append({"event": "late", "time": t.end})
        else:
            own.append({"event": "waited", "time": done, "seconds": max(t.end - done, 0.0)})
        who = {"round": round.number, "agent": names[agent], "policy": round.policies[agent]}
        found += [event | who for event in own]
    yield from sorted(found, key=lambda event: event["time"])
    yield {
        "event": "published",
        "time": t.end,
        "round": round.number,
        "snapshot": round.after.number,
    }


def log_events(round: Round) -> None:
    """An observer that passes every event to structlog, at debug level."""
    import structlog

    log = structlog.get_logger("wardrop")
    for event in events(round):
        log.debug(**event)


class ChromeTrace:
    """An observer that writes a Chrome trace file, which Perfetto opens. Use it in a `with`."""

    def __init__(self, path: str | PathLike[str]) -> None:
        try:
            self._file = Path(path).open("w", encoding="utf-8")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"Cannot write the trace {path}: {error.strerror}.") from None
        self._file.write('{"otherData": {"format": "wardrop-trace", "version": 1},\n')
        self._file.write(f'"traceEvents": [\n{json.dumps(_track(_BILLBOARD, "billboard"))}')
        self._at, self._named = 0.0, False

    def __call__(self, round: Round) -> None:
        names = () if self._named else round.before.instance.names
        self._named = True
        tracks = [_track(_FIRST_AGENT + agent, name) for agent, name in enumerate(names)]
        for event in (*tracks, *self._slices(round)):
            self._file.write(f",\n{json.dumps(event)}")

    def _slices(self, round: Round) -> Iterator[Event]:
        t, start, groups = round.turnout, self._at, round.groups
        real = (t.end - t.start) * 1e6
        end = self._at = start + float(np.ceil(real) if real else _SHORTEST_ROUND)

        def span(track: int, name: str, begin: float, until: float, **args: object) -> Event:
            where = {"pid": 1, "tid": track, "ts": begin, "dur": until - begin}
            return {"ph": "X", "name": name, **where, "args": {"round": round.number, **args}}

        yield span(_BILLBOARD, f"round {round.number}", start, end, publishes=round.after.number)
        for agent in _involved(t):
            track = _FIRST_AGENT + agent
            if t.down[agent]:
                yield span(track, "down", start, end)
                continue
            if t.blocked[agent]:
                yield span(track, "held back", start, end)
                continue
            done = min(
                end, start + float(np.ceil(t.busy[agent] * 1e6)) if real else (start + end) / 2
            )
            read = f"read snapshot {round.shown[agent]}" if t.read[agent] else "still thinking"
            if t.read[agent] and groups[agent]:
                read += f" as shown to group {groups[agent]}"
            yield span(track, read, start, done, policy=round.policies[agent])
            if not t.late[agent]:
                post = "post lost" if t.lost[agent] else "posted" if t.landed[agent] else "no post"
                yield span(track, f"{post}, waiting", done, end)

    def close(self) -> None:
        if not self._file.closed:
            with self._file:
                self._file.write("\n]}\n")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _involved(t: Activity) -> list[int]:
    """The agents that have anything to show in a round."""
    agents: list[int] = np.flatnonzero(
        t.read | t.landed | t.lost | t.late | t.down | t.blocked
    ).tolist()
    return agents


def _track(number: int, name: str) -> Event:
    return {"ph": "M", "name": "thread_name", "pid": 1, "tid": number, "args": {"name": name}}
