"""Turning results into the JSON data that the page's scripts read."""

import base64
import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from network.base.arrays import Floats
from network.instance import Instance
from network.latency.functions import Formula
from wardrop.display.replay import style
from wardrop.display.replay.curves import MEASURES, Curve, by_policy
from wardrop.display.replay.layout import Layout, Points
from wardrop.display.replay.models import ModelsByRound
from wardrop.display.replay.recording import (
    MOST_EVENTS,
    MOST_GROUP_EVENTS,
    STATES,
    Frame,
    Recording,
)
from wardrop.results.outcome import Outcome
from wardrop.results.summary import summarise

Json = dict[str, Any]

_RUN_BYTES = 4_000_000
_PAGE_BYTES = 20_000_000
_BESIDE_BYTES = 600_000


class Scales(NamedTuple):
    """The flow that is drawn widest, and the range of latencies that the colours cover."""

    flow: float
    latency: style.LatencyScale


def content(
    results: Sequence[Outcome],
    labels: Sequence[str],
    layout: Layout,
    *,
    room: int | None = None,
    beside: Mapping[str, Outcome] = {},
    since: int = 0,
    scales: Scales | None = None,
) -> Json:
    """Return the data for a page that replays these results.

    Args:
        room: About how many bytes the rounds of each result may take.
        beside: More runs, by their labels, of which the page draws only curves.
        since: The first round to send in full. The page already has the earlier ones, and the
            flows of the runs `beside`.
        scales: By default, they fit all rounds of all results.
    """
    instance, alone = results[0].instance, len(results) + len(beside) == 1
    # A large network gets more room, or it would have too few frames to play.
    room = room or min(max(_RUN_BYTES, 3000 * len(results[0].flow)), _PAGE_BYTES // len(results))
    recordings = [Recording.of(result.recording).fitted(room) for result in results]
    runs = list(zip(results, labels, recordings, strict=True))
    curved = runs + [(result, label, recordings[0]) for label, result in beside.items()]
    return {
        "name": instance.name,
        "agents": len(instance),
        "style": {
            "series": style.SERIES,
            "activity": style.ACTIVITY,
            "latency": style.LATENCY,
            "groups": style.GROUPS,
            "marks": style.MARKS,
            "labelledNodes": style.LABELLED_NODES,
            "labelledLinks": style.LABELLED_LINKS,
        },
        "network": _network(instance, layout),
        "scales": _scales(results, recordings, scales),
        "measures": MEASURES,
        "measure": results[0].stop.gap_name,
        "runs": [_run(*run, since) for run in runs],
        "curves": {
            measure: [curve for run in curved for curve in _curves(*run, measure, alone)]
            for measure in MEASURES
        },
        "beside": None if since else [_link_flows(run, label) for label, run in beside.items()],
    }


def as_text(data: Json) -> str:
    """Return the data as JSON. "<" is escaped, so that no name can close the script element."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _packed(values: Floats) -> Json:
    """Return an array as base64 of 32-bit floats, which are precise enough for drawing.

    The values are first divided by the largest, the `unit`, so that none is too large for 32 bits.
    """
    unit = float(abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
    data = (values / unit).astype("<f4").tobytes()
    return {"unit": unit, "float32": base64.b64encode(data).decode()}


def _network(instance: Instance, layout: Layout) -> Json:
    """Return the names and places of the nodes and links. On the screen, y points down."""

    def on_screen(points: Points) -> Json:
        return {"x": _packed(points.real), "y": _packed(-points.imag)}

    network = instance.network
    return {
        "nodeNames": [str(node) for node in network.nodes],
        "linkNames": network.link_names,
        "tail": network.tail.tolist(),
        "head": network.head.tolist(),
        "nodes": on_screen(layout.nodes),
        "control": on_screen(layout.control),
        "twoWay": layout.two_way.astype(int).tolist(),
        "typical": layout.typical,
        "invented": layout.invented,
    }


def _scales(
    results: Sequence[Outcome], recordings: Sequence[Recording], scales: Scales | None
) -> Json:
    """Return the scales for all rounds and runs, and whether any value lies beyond them.

    Unless `scales` are given, they fit the true values, whatever a group of agents is shown.
    """
    frames = [frame for recording in recordings for frame in recording.frames]
    ends = [result.snapshot for result in results]
    latency = np.concatenate([f.latency[0] for f in frames] + [end.latency for end in ends])
    flow = max(flow.max() for flow in [f.flow[0] for f in frames] + [end.flow for end in ends])
    widest, scale = scales or Scales(float(flow), style.LatencyScale.of(latency))
    shown = [latency, *(f.beliefs[:, 1] for f in frames if f.beliefs is not None)]
    scale = scale._replace(clipped=any((values > scale.high).any() for values in shown))
    return {"flow": widest, "flowClipped": bool(flow > 1.001 * widest)} | scale._asdict()


def _link_flows(result: Outcome, label: str) -> Json:
    """Return the recorded snapshots of a run, each with its time and the flow on every link."""
    snapshots = {
        frame.round + k: (time, frame.flow[k])
        for frame in Recording.of(result.recording).fitted(_BESIDE_BYTES).frames
        for k, time in enumerate((frame.start, frame.end))
    } | {result.rounds: (result.time, result.flow)}
    return {
        "label": label,
        "snapshots": [
            {"round": number, "time": time, "flow": _packed(flow)}
            for number, (time, flow) in snapshots.items()
        ],
    }


def _run(result: Outcome, label: str, recording: Recording, since: int) -> Json:
    """Return one run for the page. Its "boards" are the recorded snapshots, by their numbers."""
    instance, last, missing = result.instance, result.snapshot, set(result.missing)
    boards = {last.number: (last.flow, last.latency)} | {
        frame.round + k: (frame.flow[k], frame.latency[k])
        for frame in recording.frames
        for k in (0, 1)
    }
    notes, models = [recording.thinning(result.rounds)], ModelsByRound(result)
    if len(recording.watched) < len(instance):
        notes.append(f"Following {len(recording.watched)} of {len(instance):,} agents.")
    if len(recording.events) == MOST_EVENTS:
        notes.append(f"Only the first {MOST_EVENTS} events are marked.")
    elif len(recording.group_events()) == MOST_GROUP_EVENTS:
        notes.append(f"Only the first {MOST_GROUP_EVENTS} changes of the groups are marked.")
    return {
        "label": label,
        "summary": summarise(result),
        "status": result.status,
        "standing": result.standing,
        "rounds": result.rounds,
        "timed": result.time > 0,
        "model": result.model,
        "modelByRound": models.known,
        "stall": result.stall,
        "error": result.recording["error"],
        "cost": style.cost_name(result),
        "notes": " ".join(notes).strip(),
        "formulas": _formulas(result, recording),
        "closedAtFirst": _closed_at_first(result, recording),
        "agents": [
            {
                "name": instance.names[agent],
                "index": int(agent),
                "source": int(instance.source[agent]),
                "sink": int(instance.sink[agent]),
                "missing": instance.names[agent] in missing,
            }
            for agent in recording.watched
        ],
        "order": recording.in_order(),
        "events": [event._asdict() | {"text": style.describe(event)} for event in recording.events],
        "boards": {
            number: {"flow": _packed(flow), "latency": _packed(latency)}
            for number, (flow, latency) in boards.items()
            if number >= since
        },
        "frames": [_frame(f, models) if f.round >= since else f.round for f in recording.frames]
        + [_end(result, recording, models)],
    }


def _formulas(result: Outcome, recording: Recording) -> list[str]:
    """Return the latency formulas to write beside the links of a small network.

    There are none if a formula may have changed during the run, or if marginal costs are shown.
    """
    network = result.instance.network
    changed = any(event.kind == "change" for event in recording.events)
    if changed or network.marginal or len(network.latencies) > style.LABELLED_LINKS:
        return []
    return [str(latency) if isinstance(latency, Formula) else "" for latency in network.latencies]


def _closed_at_first(result: Outcome, recording: Recording) -> list[int]:
    """Return the links that were closed at the start, by undoing each closure and reopening.

    If some events were not recorded, that cannot be done, and the list is empty.
    """
    if len(recording.events) >= MOST_EVENTS:
        return []
    closed = set(result.instance.network.closed)
    for event in recording.events:
        closed ^= set(event.links)
    return sorted(map(int, closed))


def _frame(frame: Frame, models: ModelsByRound) -> Json:
    """Return one round for the page. `Frame` explains the values."""
    return {
        "round": frame.round,
        "roundModel": models.sentence(frame.round, frame.rule),
        "rule": frame.rule,
        "start": frame.start,
        "seconds": frame.end - frame.start,
        "counts": dict(zip(STATES, frame.counts, strict=True)),
        "states": dict(zip(STATES, frame.states.astype(int).tolist(), strict=True)),
        "policies": frame.policies,
        "busy": _packed(frame.busy),
        "shown": frame.shown.tolist(),
        "sizes": frame.sizes.tolist(),
        "links": frame.links.tolist(),
        "own": _packed(frame.own),
        "seen": _packed(frame.seen),
        "change": _packed(frame.posted - frame.own),
    } | _groups(frame)


def _groups(frame: Frame) -> Json:
    """Return the groups of a frame and what they believe, or nothing if it has no groups."""
    if frame.groups is None or frame.beliefs is None or frame.belief_index is None:
        return {}
    return {
        "groups": frame.groups.tolist(),
        "beliefs": [
            {"flow": _packed(load), "latency": _packed(latency)} for load, latency in frame.beliefs
        ],
        "beliefIndex": frame.belief_index.tolist(),
    }


def _end(result: Outcome, recording: Recording, models: ModelsByRound) -> Json:
    """Return the last snapshot, as a frame in which nobody acts.

    Its round model is that of the next round if one is due, and otherwise that of the last round.
    """
    last, agents = result.snapshot, recording.watched
    is_over = result.status not in ("running", "stalled") and last.number > 0
    rule = recording.frames[-1].rule if is_over and recording.frames else ""
    flows = [last.flow_of(agent) for agent in agents]
    return {
        "round": last.number,
        "start": result.time,
        "end": True,
        "roundModel": models.sentence(last.number - is_over, rule),
        "policies": [result.policies[agent] for agent in agents],
        "sizes": [len(flow) for flow in flows],
        "links": np.concatenate([last.dags.link[last.dags.span(a)] for a in agents]).tolist(),
        "own": _packed(np.concatenate(flows)),
    }


def _curves(
    run: Outcome, label: str, recording: Recording, measure: str, alone: bool
) -> list[Json]:
    """Return a run's curve of a measure. A run that is `alone` also gets one for each policy."""
    parts = by_policy(run, measure) if alone else []
    whole = Curve("all agents" if parts else label, run.history["round"], run.history[measure])
    framed = [frame.round for frame in recording.frames]
    return [
        {
            "label": curve.label,
            "rounds": curve.rounds.tolist(),
            "times": curve.against(run, "time").tolist(),
            "values": _packed(curve.values),
        }
        for curve in (curve.thinned(framed) for curve in (whole, *parts))
    ]
