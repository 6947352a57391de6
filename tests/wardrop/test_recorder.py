import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wardrop
from wardrop.display.replay import frames as framing
from wardrop.display.replay import recorder, style, watching
from wardrop.display.replay.recording import MOST_EVENTS, MOST_GROUP_EVENTS, STATES, Recording

CROWD = "grid:size=4,agents=150"
TROUBLE = {
    "policy": ["replication:rate=relative", "best-response:damping=0.9"],
    "paths": "grow",
    "swaps": [wardrop.Swap(5, "replication:rate=0.01", [17])],
    "model": [
        wardrop.ThinkTime(1, "exponential"),
        wardrop.Deadline(2),
        wardrop.LostPosts(0.1),
        wardrop.Noise(0.1),
        wardrop.Delay(2, random=True),
        wardrop.Crash(3, 200, agents=[40]),
        wardrop.DemandChange(7, 1.5),
    ],
    "engine": "lockstep",
}


def recorded(instance, **options):
    return Recording.of(wardrop.run(instance, **options).recording)


def stay(view):
    return None


def test_frames_hold_what_the_rounds_held():
    rounds = []
    recording = recorded(CROWD, rounds=12, observers=[rounds.append], **TROUBLE)
    assert len({len(round.before.dags.link) for round in rounds}) > 1
    for frame, round in zip(recording.frames, rounds, strict=True):
        before, after, turnout = round.before, round.after, round.turnout
        agents = list(recording.watched[: len(frame.sizes)])
        expected = {
            "round": round.number,
            "start": turnout.start,
            "end": turnout.end,
            "flow": (before.flow, after.flow),
            "latency": (before.latency, after.latency),
            "counts": [getattr(turnout, state).sum() for state in STATES],
            "policies": [round.policies[agent] for agent in agents],
            "states": np.array([getattr(turnout, state)[agents] for state in STATES]),
            "busy": turnout.busy[agents],
            "shown": round.shown[agents],
            "sizes": [len(before.dags[agent]) for agent in agents],
            "links": np.concatenate([before.dags[agent].links for agent in agents]),
            "own": np.concatenate([before.flow_of(agent) for agent in agents]),
            "seen": np.concatenate([round.seen(agent) for agent in agents]),
            "rule": "other",
        } | dict.fromkeys(["groups", "beliefs", "belief_index"])
        held = frame._asdict()
        posts = np.split(held.pop("posted"), np.cumsum(frame.sizes)[:-1])
        np.testing.assert_equal(held, expected)
        for agent, post in zip(agents, posts, strict=True):
            if turnout.read[agent] or not turnout.landed[agent]:
                np.testing.assert_equal(post, round.posted(agent))


def test_a_stragglers_post_is_kept_in_the_round_in_which_it_lands():
    model = [wardrop.ThinkTime(1), wardrop.ThinkTime(2, agents="agent1"), wardrop.Deadline(1)]
    frames = recorded("parallel:agents=2", policy="best-response", model=model, rounds=3).frames
    assert [frame.posted[3:].tolist() for frame in frames[1:]] == [[1, 1, 1], [3, 0, 0]]


def test_a_small_instance_has_all_its_agents_watched():
    assert recorded("grid", rounds=1).watched == tuple(range(36))


def test_a_sample_has_choices_every_policy_and_whoever_is_singled_out():
    recording = recorded(
        CROWD,
        rounds=10,
        paths="fixed",
        policy=[(stay, [101]), "replication"],
        swaps=[wardrop.Swap(4, "replication:rate=0.01", [102])],
        model=[wardrop.Crash(6, agents=[103]), wardrop.LostPosts(1, agents=[104])],
    )
    assert {101, 102, 103, 104} <= set(recording.watched)
    assert len(recording.watched) <= 16
    dags = wardrop.Simulation(CROWD, paths="fixed").snapshot.dags
    assert all(dags[agent].log2_paths() >= 1 for agent in recording.watched[:12])
    assert [recording.watched[place] for place in recording.in_order()[:2]] == [102, 103]


def test_agents_can_be_chosen_and_then_no_others_are_watched():
    crash = wardrop.Crash(1, agents="agent0")
    recording = recorded("parallel:agents=50", rounds=3, watch=["agent7", "agent4*"], model=crash)
    assert recording.watched == (4, 7, *range(40, 50))
    assert len(recorded("parallel:agents=500", rounds=1, watch="*").watched) == 200
    with pytest.raises(wardrop.InputError, match="no agent 'nobody'"):
        wardrop.Simulation("braess", watch="nobody")


def test_events_keep_their_rounds_through_the_thinning():
    recording = recorded(
        "parallel:agents=3",
        rounds=2000,
        engine="lockstep",
        policy="replication",
        swaps=[wardrop.Swap(1001, "best-response", [0, 2])],
        model=[wardrop.Crash(502, 703, agents=[1]), wardrop.LatencyChange(1204, 0, "2 * x")],
    )
    assert tuple(event[:5] for event in recording.events) == (
        (502, "crash", 1, [1], ""),
        (703, "recovery", 1, [1], ""),
        (1001, "swap", 2, [0, 2], "best-response"),
        (1204, "change", 0, [], ""),
    )
    kept = [frame.round for frame in recording.frames]
    assert kept == sorted({*range(32), *range(0, 2000, 27), 502, 703, 1001, 1204})
    assert recording.thinning(2000) == (
        "Thinned to 109 of 2,000 rounds: the first 32, one in 27, those with events."
    )


def test_a_recording_with_only_its_latest_frame_says_so():
    frames = Recording.of(wardrop.run("pigou", rounds=3).recording).frames
    recording = Recording((0,), frames[:1]).thinned().with_latest(frames[-1:])
    assert recording.thinning(3) == "Thinned to 1 of 3 rounds: the latest."


def test_a_swing_between_two_states_survives_the_thinning():
    roads = "parallel:links=2"
    recording = recorded(roads, rounds=1000, policy="best-response", engine="lockstep")
    assert {frame.flow[0][0] for frame in recording.frames[-2:]} == {0, 6}


def test_endless_events_are_cut_off():
    swaps = [wardrop.Swap(t, ("replication", stay)[t % 2]) for t in range(1, 300)]
    recording = recorded("pigou", rounds=300, swaps=swaps)
    assert len(recording.events) == MOST_EVENTS
    assert len(recording.frames) <= recorder.MOST_FRAMES


@settings(max_examples=25)
@given(room=st.integers(1, 40_000), rounds=st.integers(0, 400))
def test_memory_stays_within_its_bounds(room, rounds):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recorder, "MOST_BYTES", room)
        crash = wardrop.Crash(50, 70)
        recording = recorded("braess", rounds=rounds, policy=stay, model=crash)
    assert len(recording.frames) <= recorder.MOST_FRAMES
    assert sum(frame.nbytes for frame in recording.frames) <= room
    kept = [frame.round for frame in recording.frames]
    assert kept == [round for round in range(rounds) if recording.keeps(round)]
    fit = min(room // 320, rounds, recorder.MOST_FRAMES)  # A frame of Braess has 320 bytes.
    assert len(kept) >= fit / 3


def test_a_state_is_not_touched_by_later_rounds():
    simulation = wardrop.Simulation(CROWD, rounds=200, **TROUBLE)
    for _ in range(4):
        simulation.step()
    early = simulation.result().recording
    simulation.run()
    np.testing.assert_equal(early, wardrop.run(CROWD, rounds=4, **TROUBLE).recording)


@pytest.mark.parametrize("pause", [4, 170])
def test_a_resumed_run_has_the_same_recording(tmp_path, pause):
    wardrop.run(CROWD, rounds=pause, out=tmp_path, **TROUBLE)
    wardrop.resume(tmp_path, rounds=210)
    unbroken = wardrop.run(CROWD, rounds=210, **TROUBLE)
    np.testing.assert_equal(wardrop.load(tmp_path).recording, unbroken.recording)


def test_frames_hold_what_each_group_believes_and_an_agent_of_each_is_watched():
    rounds = []
    model = [wardrop.Partition([[3], [4, 5]], 2, 9), wardrop.Delay(1, agents=range(75))]
    recording = recorded(CROWD, rounds=12, model=model, observers=[rounds.append])
    assert set(rounds[5].groups.take(recording.watched)) == {1, 2, 3}
    assert [f.round for f in recording.frames if f.groups is not None] == list(range(2, 10))
    for frame, round in zip(recording.frames[2:10], rounds[2:], strict=False):
        agents = recording.watched[: len(frame.sizes)]
        np.testing.assert_equal(frame.groups, round.groups.take(agents))
        np.testing.assert_equal(frame.belief_index >= 0, frame.groups > 0)
        assert len(frame.beliefs) <= 4  # The third group has agents with and without the delay.
        for agent, place in zip(agents, frame.belief_index, strict=True):
            if place >= 0:
                np.testing.assert_equal(frame.beliefs[place], round.believed(agent))


def test_a_partition_is_marked_where_it_begins_and_heals_also_across_a_resume(tmp_path):
    options = {"policy": "replication", "model": wardrop.Partition(2, 101, 203)}
    unbroken = wardrop.run("parallel:agents=4", rounds=300, **options).recording
    recording = Recording.of(unbroken)
    assert [(event.round, style.describe(event)) for event in recording.events] == [
        (101, "4 agents split into 2 groups"),
        (203, "all see the true billboard again"),
    ]
    assert {101, 203} <= {frame.round for frame in recording.frames}
    wardrop.run("parallel:agents=4", rounds=150, out=tmp_path, **options)
    wardrop.resume(tmp_path, rounds=300)
    np.testing.assert_equal(wardrop.load(tmp_path).recording, unbroken)


def test_a_liar_who_comes_and_goes_leaves_room_for_other_events():
    def liar(plan, snapshot):
        if plan.round % 2:
            plan.show(load=snapshot.flow + 1, agents=[plan.round % 100])

    model = [liar, wardrop.Crash(250, agents=[100])]
    recording = recorded("parallel:agents=101", rounds=260, policy="replication", model=model)
    assert style.describe(recording.events[0]) == "1 agent is shown another billboard"
    assert len(recording.group_events()) == MOST_GROUP_EVENTS
    assert recording.events[-1].kind == "crash"
    assert 100 in recording.watched


def test_a_group_for_each_agent_keeps_frames_small(monkeypatch):
    recording = recorded(CROWD, rounds=4, model=wardrop.Replicas(150, 1))
    assert len(recording.watched) == watching.MOST_FOR_GROUPS
    monkeypatch.setattr(framing, "_BELIEVED_LINKS", 0)
    last = recorded(CROWD, rounds=4, model=wardrop.Replicas(150, 1), watch="*").frames[-1]
    assert (len(set(last.groups)), len(last.beliefs), last.belief_index.min()) == (150, 4, -1)
    assert last.nbytes == last._replace(beliefs=None).nbytes + 4 * 16 * len(last.flow[0])
