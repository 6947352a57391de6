"""Converting what earlier releases stored, one format version at a time.

Nothing else in Wardrop knows of an earlier version. Each step turns plain data into plain data.

Version 1 stored by position what version 2 stores by name. Version 3 has one table by agent in
place of the "mail" in a checkpoint of version 2. Version 4 has verdicts, and other defaults.
"""

import codecs
import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from network.base.arrays import NOBODY
from network.base.errors import InputError
from wardrop.results.columns import FIGURES
from wardrop.results.verdict import Course, Verdict, verdict
from wardrop.store.instance_data import instance_from_data, instance_to_data

# These lists describe version 1, so they stay as they are whatever columns are added.
_DAGS = ("start", "link", "tail", "head")
_PAST = ("latency", "load", "sensitivity")
_HISTORY = "round time potential average_latency gap dag_gap expensive_low expensive_high"
_BY_POLICY = "round policy agents demand average_latency gap"
_FRAME = (
    "round start end flow latency counts policies states busy shown sizes links own seen posted"
)
_LATE = 3  # The place of that state in a frame's counts and states.
_EVENT = "round kind agents watched policy"

# The defaults of scenarios up to version 3.
_POLICY, _TOLERANCE, _CAP = "balancing", 0.05, 10_000
_TARGETS = {"gap", "delta", "epsilon", "target"}
# Under these parts, the hold followed from the parts' options alone. The first four add a delay.
_DELAYING = {"delay", "refresh", "script", "replicas"}
_HARMLESS = {"noise", "random-activation", "round-robin", "lost-posts", "crash", "think-time"}
_HARMLESS |= {"close-link", "demand-change", "latency-change", "task-switch", "swap"}

# How versions up to 3 told a file's encoding. The mark of UTF-32 begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}
_DECLARED_IN_XML = re.compile(rb"(?i)\s*<\?xml[^>]*encoding=[\"'](?!utf)([\w.-]+)")
_TNTP = re.compile(rb"(?im)^[ \t]*(~|<number of|<end of metadata)")
# Four non-ASCII bytes in a row, as in Cyrillic or Chinese, or a pair that is common in UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2-\xc5\xe2][\x80-\x9f\xa1-\xbf]")


def current_scenario(tables: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return a scenario's tables with the defaults of its own version written out.

    The user's flags and options must be in the tables already, since some defaults depend on them.
    """
    if tables["version"] > 3:
        return tables
    stop = {key: value for key, value in tables.get("stop", {}).items() if value is not None}
    parts = [(kind, row) for kind, rows in tables.get("model", {}).items() for row in _rows(rows)]
    has_length = bool(stop.keys() & {"rounds", "time"})
    if not stop.keys() & _TARGETS:
        stop |= {"delta": _TOLERANCE, "play_on": has_length or stop.get("play_on", False)}
    later = {row["part"] for row in _rows(tables.get("interventions", []))}
    # Under other parts, the hold was worked out during the run, and no number can stand for it.
    if {kind for kind, _ in parts} <= _DELAYING | _HARMLESS:
        if later <= _HARMLESS:
            delay = sum(_delay_of(kind, row) for kind, row in parts)
            stop.setdefault("hold", 4 * delay + 2 if delay else 1)
        if not has_length and any(kind == "round-robin" for kind, _ in parts):
            stop["rounds"] = _CAP
    policy = _with_a_policy_for_the_rest(_rows(tables.get("policy", {"use": _POLICY})))
    return {"paths": "fixed", **tables, "version": 4, "policy": policy, "stop": stop}


def current_instance(
    table: Mapping[str, Any], version: int, usual: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Return a scenario's [instance] with the defaults of its own version for its files.

    Up to version 3, each file's encoding was told from its content, and files with two meanings
    were given the `usual` one, such as a toll weight of 0. That is written out only once the files
    have raised the doubt, because it would override what they may state themselves, such as a
    <TOLL FACTOR>. An attribute that is None in `usual` had no effect, and is removed.
    """
    if version > 3:
        return dict(table)
    if usual:
        attributes = {**table.get("attributes", {}), **usual.get("attributes", {})}
        attributes = {name: column for name, column in attributes.items() if column is not None}
        return {**table, **usual, "attributes": attributes or None}
    return {"encodings": _encodings(table) or None, **table}


def _encodings(table: Mapping[str, Any]) -> dict[str, str]:
    """Return the encodings that versions up to 3 took for files, where the table names another."""
    from network.readers.files import files_around

    found, named = {}, table.get("encoding")
    for path in (Path(table[key]) for key in ("source", "demand", "nodes") if key in table):
        for file in files_around(path):
            with suppress(InputError):
                encoding = _stated_encoding(start := file.read(400))
                if not (encoding or named or b"\0" in start):
                    encoding = _guessed_encoding(file.whole())
                if encoding and encoding != (named or "utf-8"):
                    found[Path(file.name).name] = encoding
    return found


def _stated_encoding(start: bytes) -> str | None:
    """Return the encoding shown by a byte order mark, by UTF-16's zeros or by XML, if any."""
    for marks, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(marks):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = _DECLARED_IN_XML.match(start)
    with suppress(LookupError):
        return codecs.lookup(declared[1].decode()).name if declared else None
    return None


def _guessed_encoding(content: bytes) -> str | None:
    """Western text was read as Windows-1252, and the comments in TNTP could be in any encoding."""
    with suppress(UnicodeError):
        content.decode()
        return "utf-8"
    if _TNTP.search(content):
        return "latin-1"
    return None if _NOT_WESTERN.search(content) else "cp1252"


def _with_a_policy_for_the_rest(rows: list[Any]) -> list[Any]:
    """Return the policies' tables, with the old default for the agents that they leave out."""
    chosen = [row.get("agents") if isinstance(row, Mapping) else None for row in rows]
    if any(agents is None for agents in chosen):
        return rows
    # Without a share among the policies, it would be an error if no agent were left out.
    has_share = any(isinstance(agents, float) for agents in chosen)
    return [*rows, *([] if has_share else [{"use": _POLICY, "agents": 0.0}]), {"use": _POLICY}]


def _delay_of(kind: str, row: Mapping[str, Any]) -> int:
    """Return the longest delay that a part adds. Wrong options are left for the part to refuse."""
    moves = row.get("moves", [])
    lags = {
        "delay": [row.get("rounds")],
        "replicas": [row.get("rounds")] if row.get("groups") != 1 else [],
        "refresh": [row.get("every")],
        "script": moves if isinstance(moves, list) else str(moves).split(),
    }.get(kind, [])
    longest = max((int(lag) for lag in map(str, lags) if lag.isdecimal()), default=0)
    return max(longest - 1, 0) if kind == "refresh" else longest


def _rows(tables: Any) -> list[Any]:
    return tables if isinstance(tables, list) else [tables]


def current_archive(content: dict[str, Any], kind: str, version: int) -> dict[str, Any]:
    """Return the content of a "result" or a "checkpoint" as the present version has it."""
    if version <= 3:
        names = content.keys() & {"instance", "first_instance"}
        content = content | {name: _instance_from_version_3(content[name]) for name in names}
    if kind == "result":
        content = _result_from_version_1(content) if version == 1 else content
        return _result_from_version_3(content) if version <= 3 else content
    state = _state_from_version_1(content) if version == 1 else content["state"]
    state = _state_from_version_2(state) if version <= 2 else state
    if version <= 3:
        recording = _recording_from_version_3(state["recording"], content["scenario"]["model"])
        state = _state_from_version_3(state | {"recording": recording}, content["scenario"])
        content = content | {"variables": {"changed": {}, "lost": [], "imports": []}}
    return content | {"state": state}


def _instance_from_version_3(old: dict[str, Any]) -> dict[str, Any]:
    return {"closed": [], "tolls": None} | old


def _recording_from_version_3(old: dict[str, Any], parts: Iterable[str]) -> dict[str, Any]:
    """Frames up to version 2 name no barrier rule, so it is told from the kinds of the `parts`."""
    relaxed = [kind for kind in parts if kind in ("quorum", "bounded-staleness", "asynchronous")]
    frames = [{"groups": None} | frame for frame in old["frames"]]
    for before, frame in zip([None, *frames], frames, strict=False):
        if "rule" not in frame:
            _carry_posts(before, frame)
            frame["rule"] = (
                next(iter(relaxed), "deadline") if frame["counts"][_LATE] else "everyone"
            )
    return {"error": ""} | old | {"frames": frames}


def _told_by_frames(recording: dict[str, Any]) -> dict[str, Any]:
    """Return what versions up to 3 have stored only in the frames of the replay."""
    frames = recording["frames"]
    return {
        "rules": tuple(dict.fromkeys(frame["rule"] for frame in frames)),
        "has_groups": bool(frames and np.any(frames[-1]["groups"])),
    }


def current_figures(logged: Mapping[str, Any]) -> dict[str, Any]:
    """Return the figures in a line of a sweep's log, with None for those that it lacks.

    A line with no verdict tells only whether its run had converged.
    """
    figures: dict[str, Any] = dict.fromkeys(FIGURES) | dict(logged)
    if "verdict" not in logged and figures["converged"]:
        figures["verdict"] = "converged"
    if "met_posts" not in logged and figures["met_since"] == figures["rounds"]:
        figures |= {"met_time": figures["time"], "met_posts": figures["posts"]}
    return figures


def _result_from_version_3(old: dict[str, Any]) -> dict[str, Any]:
    """A run with no target played to its cap, and was judged as a δ-ε-equilibrium."""
    stop = dict(old["stop"])
    if not stop["on_share"] and stop["gap"] is None and stop.get("target") is None:
        stop |= {"on_share": True, "play_on": True}
    recording = _recording_from_version_3(old["recording"], old["model"])
    added = {"stop": stop, "verdict": _verdict_on(old), "recording": recording}
    added |= _told_by_frames(recording) | {"part_options": recording.pop("options", {})}
    return {"oldest_post": None, "unanswered": {}} | old | added


def _verdict_on(old: dict[str, Any]) -> Verdict:
    """Return the verdict on a stored result. If it was called converged, it stays so.

    How the flow moved is known only for the rounds that the replay has kept.
    """
    stop, history, last = old["stop"], old["history"], old["round"]
    origin = max((at + 1 for at in old["events"] if at < last), default=0)
    rounds = history["round"][since_then := history["round"] >= origin]
    frames = old["recording"]["frames"] or [{"round": 0, "flow": [old["links"]["flow"]] * 2}]
    steps = [np.abs(frame["flow"][1] - frame["flow"][0]).sum() for frame in frames]
    scale = old["links"]["flow"].max() or 1
    moves = np.interp(rounds, [frame["round"] + 1 for frame in frames], steps) / scale
    halfway = (origin + last) / 2
    flows = [flow for frame in frames if frame["round"] >= halfway for flow in frame["flow"]]
    flows.append(old["links"]["flow"])
    potentials = history["potential"][history["round"] >= halfway]
    gaps = history["gap" if stop["paths"] == "grow" else "dag_gap"][since_then]
    course = Course(
        is_held=old["converged"],
        is_stalled=old["status"] == "stalled",
        met_for=None if old["met_since"] is None else last - old["met_since"],
        rounds=rounds - origin,
        gaps=gaps if stop.get("target") is None else None,
        moves=moves,
        was_met=np.zeros(len(rounds)),
        reaction=np.diff(history["round"]).max(initial=1),
        way=float(np.abs(np.diff(flows, axis=0)).sum()),
        straight=float(np.abs(flows[-1] - flows[0]).sum()),
        has_descended=bool(potentials[-1] <= potentials[0]),
    )
    return verdict(course)


def _state_from_version_3(old: dict[str, Any], scenario: Mapping[str, Any]) -> dict[str, Any]:
    """Return a checkpoint's state as version 4 has it.

    Version 3 did not store how the flow had moved, or the turns of a streak, so both are counted
    from the checkpoint on. A run that had converged stays so for as long as it is on its target.
    Its means count all earlier rounds for each agent's present policy.
    """
    history, snapshot, past = dict(old["history"]), old["board"]["snapshot"], old["board"]["past"]
    streak, records = history.pop("streak"), old["board"]["table"]["records"]
    now, turns = snapshot["number"], records["posts"] + records["silent"]
    flow, changed = past["load"][-1], snapshot["instance"]
    snapshot = (
        {"totals": flow} | snapshot | {"instance": changed and _instance_from_version_3(changed)}
    )
    board = old["board"] | {"snapshot": snapshot, "past": {"shown": {}, "older": []} | past}
    history["judge"] = {
        "met_since": streak["since"],
        "is_held": _had_held_its_target(old, scenario),
        "down": history.pop("down"),
        "longest_lag": streak["oldest"],
        "last_flow": flow,
        "origin": now,
        "turns_at_origin": turns,
        "counted_from": now,
        "turns_before": turns,
        "checks": {name: np.empty(0) for name in ("round", "gap", "move", "met")},
        "marks": [{"round": now, "flow": flow, "potential": history["columns"]["potential"][-1]}],
    }
    nothing = {name: np.zeros_like(total) for name, total in history["sums"].items()}
    before = nothing | {"snapshots": 0}
    history["stints"] = {
        "policy_of": old["roster"]["index"],
        "before": before,
        "over": [],
        "paid": {},
    }
    return old | {"history": history | _told_by_frames(old["recording"]), "board": board}


def _had_held_its_target(state: Mapping[str, Any], scenario: Mapping[str, Any]) -> bool:
    """Return whether version 3 called the run converged, if the checkpoint's snapshot is on target.

    A run with a length and no target had no streak. Its gap had to be small throughout the hold.
    """
    stop, history = scenario["stop"], state["history"]
    hold = stop.get("hold") or _hold_at(state, scenario)
    first = state["board"]["snapshot"]["number"] - hold + 1
    if stop.keys() & _TARGETS or not stop.keys() & {"rounds", "time"}:
        return history["streak"]["since"] is not None and history["streak"]["since"] <= first
    columns = history["columns"]
    gaps = columns["gap" if scenario["paths"] == "grow" else "dag_gap"][columns["round"] >= first]
    return "notion" in stop or bool((gaps <= 2 * _TOLERANCE).all())


def _hold_at(state: Mapping[str, Any], scenario: Mapping[str, Any]) -> int:
    """Return the default hold of version 3 at a checkpoint.

    It covered 4K + 2 rounds for readings K rounds old, any post in flight, and half of a partition.
    """
    table, now = state["board"]["table"], state["board"]["snapshot"]["number"]
    records, late = table["records"], table["queue"][: table["queued"]]
    waits = now - records["read_round"][late]
    turns = sum(records[name].sum() for name in ("posts", "lost", "silent"))
    missed = (records["missed"].sum() + waits.sum()) / max(turns, 1)
    stale = state["history"]["streak"]["oldest"] + missed
    later = [row for row in scenario.get("interventions", []) if row["part"] == "partition"]
    partitions = [*scenario["model"].get("partition", []), *(row["options"] for row in later)]
    cuts = [row["at"] for row in partitions if row["at"] <= now < row.get("until", math.inf)]
    return max(
        math.ceil(4 * stale + 2) if stale else 1,
        int(waits[~table["silent"][late]].max(initial=0)) + 1,
        *((now - at) // 2 + 2 for at in cuts),
    )


def _result_from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    dags, recording = _named(_DAGS, content["dags"]), _recording(content["recording"])
    recording["options"] = None  # The round model was not stored.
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


def _state_from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    """Return a checkpoint's state as version 2 has it."""
    old, model = content["state"], content["scenario"]["model"]
    board, mail, roster, history = (old[name] for name in ("board", "mail", "roster", "history"))
    played, away = board["round"], np.flatnonzero(mail["away"])
    recording = _recording(old["recording"])
    changed, elasticity = _changed_instance(content)
    past = _named(_PAST, zip(*(board["archive"][t] for t in sorted(board["archive"])), strict=True))
    dags, held = _named(_DAGS, board["dags"]), np.zeros(len(board["flow"]))
    for agent, post in mail["held"].items():
        held[dags["start"][agent] : dags["start"][agent + 1]] = post
    counts = {"time": mail["now"], "posts": int(mail["tally"]["posts"].sum())}
    unknown = counts | {"elasticity": elasticity, "max_slope": np.nan}
    past |= {name: [value] * len(board["archive"]) for name, value in unknown.items()}
    flows = {"instance": changed, "dags": dags, "stored": board["flow"], "number": played}
    rows, links = history["rows"].size // len(_HISTORY.split()), len(content["instance"]["tail"])
    sizes = {"flow": links, "latency": links, "agent_latency": len(mail["away"])}
    sums = {name: np.full(size, np.nan if played else 0.0) for name, size in sizes.items()}
    delay = sum(_delay_of(kind, row) for kind, parts in model.items() for row in parts)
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
            "columns": _columns(_HISTORY, history["rows"]) | {"posts": np.full(rows, np.nan)},
            "by_policy": _columns(_BY_POLICY, history["policy_rows"]),
            "series": {},
            "seconds": old["seconds"],
            "down": recording["watching"]["down"],
            "clock_moved": played,
            "streak": {"since": None, "oldest": delay},
            "sums": {"snapshots": 0, **sums},
        },
        "recording": recording,
    }


def _state_from_version_2(old: dict[str, Any]) -> dict[str, Any]:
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


def _changed_instance(content: dict[str, Any]) -> tuple[dict[str, Any] | None, float]:
    """Return the instance at a checkpoint of version 1, or None if unchanged, and its elasticity.

    Only the first instance was stored. The scenario tells which latencies have changed since, and
    the flow out of each agent's source tells its demand.
    """
    board, scenario = content["state"]["board"], content["scenario"]
    first = instance_from_data(content["instance"])
    instance = start = first.marginal() if scenario["optimum"] else first

    def past(kind: str) -> list[dict[str, Any]]:
        rows = (row for row in scenario["model"].get(kind, []) if row["at"] < board["round"])
        return sorted(rows, key=lambda row: row["at"])

    for row in past("latency-change"):
        link = tuple(row["link"]) if isinstance(row["link"], list) else row["link"]
        instance = instance.with_latencies({instance.network.link(link): row["latency"]})
    if past("demand-change"):
        dags = _named(_DAGS, board["dags"])
        demand = np.add.reduceat(board["flow"] * (dags["tail"] == 0), dags["start"][:-1])
        instance = instance.with_demand_times(demand / instance.demand)
    return None if instance is start else instance_to_data(instance), instance.elasticity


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


def _carry_posts(before: dict[str, Any] | None, frame: dict[str, Any]) -> None:
    """Copy posts that are in flight from one frame to the next, to the round in which they land.

    Up to version 2, a frame had a post only in the round in which its agent read.
    """
    if before is None or before["round"] + 1 != frame["round"]:
        return
    old, new = (np.cumsum([0, *each["sizes"]]) for each in (before, frame))
    frame["posted"] = frame["posted"].copy()
    for agent in np.flatnonzero(before["states"][_LATE]):
        if not frame["states"][0, agent] and before["sizes"][agent] == frame["sizes"][agent]:
            post = before["posted"][old[agent] : old[agent + 1]]
            frame["posted"][new[agent] : new[agent + 1]] = post


def _columns(names: str, rows: np.ndarray[Any, Any]) -> dict[str, Any]:
    return _named(names.split(), rows.reshape(-1, len(names.split())).T)


def _named(names: Iterable[str], values: Iterable[Any]) -> dict[str, Any]:
    return dict(zip(names, values, strict=True))
