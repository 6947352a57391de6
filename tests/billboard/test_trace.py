import json
from collections import defaultdict
from itertools import pairwise

import pytest
from structlog.testing import capture_logs

import wardrop

# Balancing posts in every turn, however stale the billboard is.
EAGER = {"instance": "parallel:agents=2", "policy": "balancing"}
MODEL = [wardrop.Delay(1), wardrop.ThinkTime(1.5, agents="agent1"), wardrop.Deadline(1)]


def test_events_say_who_read_posted_waited_and_was_released():
    with capture_logs() as logs:
        wardrop.run(**EAGER, model=MODEL, rounds=3, observers=[wardrop.log_events])
    told = [(e["time"], e["event"], e.get("agent"), e.get("snapshot")) for e in logs]
    assert told[: told.index((1.5, "published", None, 2))] == [
        (0, "released", "agent0", None),
        (0, "read", "agent0", 0),
        (0, "posted", "agent0", None),
        (0, "waited", "agent0", None),
        (0, "released", "agent1", None),
        (0, "read", "agent1", 0),
        (1, "late", "agent1", None),
        (1, "published", None, 1),
        (1, "released", "agent0", None),
        (1, "read", "agent0", 0),
        (1, "posted", "agent0", None),
        (1, "waited", "agent0", None),
        (1.5, "posted", "agent1", None),
        (1.5, "waited", "agent1", None),
    ]
    assert (1.5, "read", "agent1", 1) in told


def test_nothing_is_logged_unasked():
    with capture_logs() as logs:
        wardrop.run("braess", rounds=2)
    assert logs == []


@pytest.mark.parametrize("model", [[], [*MODEL, wardrop.LostPosts(0.5), wardrop.Crash(4)]])
def test_a_chrome_trace_has_a_track_per_agent_with_slices_that_never_overlap(tmp_path, model):
    with wardrop.ChromeTrace(tmp_path / "trace.json") as trace:
        wardrop.run(**EAGER, model=model, rounds=6, observers=[trace])
    events = json.loads((tmp_path / "trace.json").read_text())["traceEvents"]
    names = {e["tid"]: e["args"]["name"] for e in events if e["ph"] == "M"}
    tracks = defaultdict(list)
    for event in events:
        if event["ph"] == "X":
            tracks[names[event["tid"]]].append(event)
    assert list(tracks) == ["billboard", "agent0", "agent1"]
    assert [e["name"] for e in tracks["billboard"]] == [f"round {t}" for t in range(6)]
    assert all(e["dur"] > 0 for e in tracks["billboard"])
    for slices in tracks.values():
        assert all(0 <= a["dur"] <= b["ts"] - a["ts"] for a, b in pairwise(slices))


def test_the_trace_of_a_failed_run_is_whole(tmp_path):
    with pytest.raises(wardrop.RunError), wardrop.ChromeTrace(tmp_path / "trace.json") as trace:
        wardrop.run("braess", policy=lambda view: 1 / (1 - view.round) and None, observers=[trace])
    assert "round 0" in str(json.loads((tmp_path / "trace.json").read_text()))
