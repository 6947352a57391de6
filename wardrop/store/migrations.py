"""Converting what earlier versions of the archives stored, one version at a time.

Version 1 stored by position what version 2 stores by name. Version 3 has one table by agent in
place of the "mail" in a checkpoint of version 2. Its instances may have tolls, which are optional.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from billboard.model.parts import Crash, DemandChange, LatencyChange
from billboard.model.plan import Plan
from billboard.model.schedule import Schedule
from network.base.arrays import NOBODY
from sim import State
from wardrop.results.averages import Sums
from wardrop.store.instance_data import instance_from_data

# These lists describe version 1, so they stay as they are whatever columns are added.
_DAGS = ("start", "link", "tail", "head")
_PAST = ("latency", "load", "sensitivity")
_HISTORY = "round time potential average_latency gap dag_gap expensive_low expensive_high"
_BY_POLICY = "round policy agents demand average_latency gap"
_FRAME = (
    "round start end flow latency counts policies states busy shown sizes links own seen posted"
)
_EVENT = "round kind agents watched policy"


def result_from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    dags, recording = _named(_DAGS, content["dags"]), _recording(content["recording"])
    content["history"]["posts"] = np.full(len(content["history"]["round"]), np.nan)
    agents, links = len(content["policies"]), len(content["links"]["flow"])
    # Only the number of crashed agents was stored, so it goes to the first that were not frozen.
    names = instance_from_data(content["instance"]).names
    frozen = np.array([name in content["frozen"] for name in names])
    content["down"] = frozen | (np.cumsum(~frozen) <= content["crashed"])
    content |= {"met_since": None, "mean_flow": np.full(links, np.nan)}
    for name in ("mean_latency", "regret"):
        content[name] = np.full(agents, np.nan)
        content["policy_history"][name] = np.full(len(content["policy_history"]["round"]), np.nan)
    added = {"series": {}, "at_its_end": True, "model": (), "missing": ()}
    return (
        content | added | {"dags": dags, "recording": recording, "tally": _tally(content["tally"])}
    )


def state_from_version_1(old: dict[str, Any], start: State) -> dict[str, Any]:
    """Return a checkpoint's state as version 2 has it. `start` is the run before round 0."""
    board, mail, roster, history = (old[name] for name in ("board", "mail", "roster", "history"))
    played, away = board["round"], np.flatnonzero(mail["away"])
    last = _last_schedule(start, played)
    past = _named(_PAST, zip(*(board["archive"][t] for t in sorted(board["archive"])), strict=True))
    dags, held = _named(_DAGS, board["dags"]), np.zeros(len(board["flow"]))
    for agent, post in mail["held"].items():
        held[dags["start"][agent] : dags["start"][agent + 1]] = post
    counts = {"time": mail["now"], "posts": int(mail["tally"]["posts"].sum())}
    unknown = counts | {"elasticity": last.instance.elasticity, "max_slope": np.nan}
    past |= {name: [value] * len(board["archive"]) for name, value in unknown.items()}
    flows = {"instance": last.instance, "dags": dags, "stored": board["flow"], "number": played}
    return {
        "board": {
            "snapshot": flows | counts,
            "past": {name: np.array(rows) for name, rows in past.items()},
            "mail": {
                "away": away,
                "due": mail["due"][away],
                "held": held if len(away) else None,
                "silent": NOBODY,
                "rerouted": NOBODY,
                "last_read": np.zeros((3, len(mail["away"]))),
                "last_post": np.zeros(len(mail["away"]), dtype=np.int64),
                "tally": _tally(mail["tally"]),
            },
        },
        "model": [],
        "roster": roster | {"known": [], "memory": roster | {"compartments": {}}},
        "history": {
            "columns": _columns(_HISTORY, history["rows"]),
            "by_policy": _columns(_BY_POLICY, history["policy_rows"]),
            "series": {},
            "seconds": old["seconds"],
            "down": last.down,
            "clock_moved": played,
            "streak": {"since": None, "oldest": start.model.reach},
            "sums": _unknown_sums(start, played),
        },
        "recording": _recording(old["recording"]),
    }


def state_from_version_2(old: dict[str, Any]) -> dict[str, Any]:
    """Return a checkpoint's state as version 3 has it.

    Version 2 did not store when a straggler read, so the snapshot that it saw stands in for that.
    It counted a turn that a crash had cut short as a step, and those steps stay counted.
    """
    board = dict(old["board"])
    mail = board.pop("mail")
    away, tally, (number, time, posts) = mail["away"], mail["tally"], mail["last_read"]
    busy, silent = (np.isin(np.arange(len(time)), mail[name]) for name in ("away", "silent"))
    due = np.zeros(len(time))
    due[away] = mail["due"]
    records = tally | {
        "read_round": number,
        "read_time": time,
        "seen_number": number,
        "seen_time": time,
        "seen_posts": posts,
        "missed": tally["missed"] - busy * (board["snapshot"]["number"] - number),
        "last_post": mail["last_post"],
        "steps": tally["posts"] + tally["lost"] + tally["silent"],
    }
    queue = np.append(away, np.zeros(len(time) - len(away), dtype=np.int64))
    table = {"queue": queue, "queued": len(away), "busy": busy, "due": due, "silent": silent}
    table |= {"outbox": mail["held"], "per_unit": busy.copy(), "rerouted": mail["rerouted"]}
    return old | {"board": board | {"table": table | {"records": records}}}


def _last_schedule(start: State, played: int) -> Schedule:
    """Version 1 stored neither the changed instance nor who was down. Its parts tell both."""
    first = start.board.published
    schedule = Schedule(first, start.board.table.busy)
    nobody = schedule.down
    for round in sorted({played - 1, *start.model.events}):
        if 0 <= round < played:
            schedule.round, schedule.down, schedule.unchecked = round, nobody, []
            for installed in start.model.parts:
                if isinstance(installed.part, Crash | DemandChange | LatencyChange):
                    installed.part(Plan(schedule, installed), first)
    return schedule


def _unknown_sums(start: State, played: int) -> dict[str, Any]:
    sums = Sums.empty(start.board.published)._asdict()
    return {
        name: total + np.nan if played and name != "snapshots" else total
        for name, total in sums.items()
    }


def _tally(old: dict[str, Any]) -> dict[str, Any]:
    """How stale the readings were is not known."""
    return (
        old
        | {"silent": np.zeros_like(old["posts"])}
        | {name: np.full(len(old["posts"]), np.nan) for name in ("stale_seconds", "stale_posts")}
    )


def _recording(old: dict[str, Any]) -> dict[str, Any]:
    frames = [_named(_FRAME.split(), frame) for frame in old["frames"]]
    for frame in frames:  # Nobody was blocked.
        frame["counts"] = (*frame["counts"], 0)
        frame["states"] = np.vstack((frame["states"], np.zeros_like(frame["states"][0])))
    events = [_named(_EVENT.split(), event) for event in old["events"]]
    watching = _named(("recruiting", "policies", "down", "unseen"), old["watching"])
    kept = {name: old[name] for name in ("watched", "opening", "stride")}
    return kept | {"frames": frames, "events": events, "watching": watching}


def _columns(names: str, rows: np.ndarray[Any, Any]) -> dict[str, Any]:
    return _named(names.split(), rows.reshape(-1, len(names.split())).T)


def _named(names: Iterable[str], values: Iterable[Any]) -> dict[str, Any]:
    return dict(zip(names, values, strict=True))
