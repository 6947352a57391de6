"""Results as the data that the page's scripts read."""

import base64
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from network.base.arrays import Floats
from network.instance import Instance
from network.latency.functions import Formula
from wardrop.display.replay import style
from wardrop.display.replay.curves import MEASURES, Curve, by_policy
from wardrop.display.replay.layout import Layout, Points
from wardrop.display.replay.recording import (
    MOST_EVENTS,
    MOST_GROUP_EVENTS,
    STATES,
    Frame,
    Recording,
)
from wardrop.results.outcome import Outcome
from wardrop.results.round_model import round_model
from wardrop.results.summary import summarise

Json = dict[str, Any]

_RUN_BYTES = 4_000_000
_PAGE_BYTES = 20_000_000


def content(
    results: Sequence[Outcome],
    labels: Sequence[str],
    layout: Layout,
    *,
    room: int | None = None,
    beside: Mapping[str, Outcome] = {},
    since: int = 0,
) -> Json:
    """The rounds of each result take about `room` bytes.

    Of the runs `beside` the results there are only curves. Of the rounds before `since` there
    are only the numbers, for a page that has been sent the rest already.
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
        "scales": _scales(results, recordings),
        "measures": MEASURES,
        "measure": results[0].stop.gap_name,
        "runs": [_run(*run, since) for run in runs],
        "curves": {
            measure: [curve for run in curved for curve in _curves(*run, measure, alone)]
            for measure in MEASURES
        },
    }


def as_text(data: Json) -> str:
    """With no "<" in it, no name can end the element that holds it."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _packed(values: Floats) -> Json:
    """Single precision is plenty to look at, and the unit gives it the range of a double."""
    unit = float(abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
    data = (values / unit).astype("<f4").tobytes()
    return {"unit": unit, "float32": base64.b64encode(data).decode()}


def _network(instance: Instance, layout: Layout) -> Json:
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


def _scales(results: Sequence[Outcome], recordings: Sequence[Recording]) -> Json:
    """Return one scale for all rounds and runs. It fits the true values, however large a lie is."""
    frames = [frame for recording in recordings for frame in recording.frames]
    ends = [result.snapshot for result in results]
    latency = np.concatenate([f.latency[0] for f in frames] + [end.latency for end in ends])
    flow = max(flow.max() for flow in [f.flow[0] for f in frames] + [end.flow for end in ends])
    scale = style.LatencyScale.of(latency)
    if any((f.beliefs[:, 1] > scale.high).any() for f in frames if f.beliefs is not None):
        scale = scale._replace(clipped=True)
    return {"flow": float(flow)} | scale._asdict()


def _run(result: Outcome, label: str, recording: Recording, since: int) -> Json:
    instance, last, missing = result.instance, result.snapshot, set(result.missing)
    boards = {last.number: (last.flow, last.latency)} | {
        frame.round + k: (frame.flow[k], frame.latency[k])
        for frame in recording.frames
        for k in (0, 1)
    }
    notes = [recording.thinning(result.rounds)]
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
        "rounds": result.rounds,
        "timed": result.time > 0,
        "model": result.model,
        "roundModel": round_model(result),
        "stall": result.stall,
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
        "frames": [_frame(f) if f.round >= since else f.round for f in recording.frames]
        + [_end(result, recording)],
    }


def _formulas(result: Outcome, recording: Recording) -> list[str]:
    """To write beside a few links, if the billboard went by them from start to end."""
    network = result.instance.network
    changed = any(event.kind == "change" for event in recording.events)
    if changed or network.marginal or len(network.latencies) > style.LABELLED_LINKS:
        return []
    return [str(latency) if isinstance(latency, Formula) else "" for latency in network.latencies]


def _closed_at_first(result: Outcome, recording: Recording) -> list[int]:
    """Found by undoing each closure and reopening, which takes all of the events."""
    if len(recording.events) >= MOST_EVENTS:
        return []
    closed = set(result.instance.network.closed)
    for event in recording.events:
        closed ^= set(event.links)
    return sorted(map(int, closed))


def _frame(frame: Frame) -> Json:
    return {
        "round": frame.round,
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


def _end(result: Outcome, recording: Recording) -> Json:
    """The last snapshot, as a frame in which nobody acts."""
    last, agents = result.snapshot, recording.watched
    flows = [last.flow_of(agent) for agent in agents]
    return {
        "round": last.number,
        "start": result.time,
        "end": True,
        "policies": [result.policies[agent] for agent in agents],
        "sizes": [len(flow) for flow in flows],
        "links": np.concatenate([last.dags.link[last.dags.span(a)] for a in agents]).tolist(),
        "own": _packed(np.concatenate(flows)),
    }


def _curves(
    run: Outcome, label: str, recording: Recording, measure: str, alone: bool
) -> list[Json]:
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
