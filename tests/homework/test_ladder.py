"""The built-in challenges can be passed, though not by a first answer, and are handed out."""

import re
import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import wardrop
from wardrop.cli import app
from wardrop.experiments.grading.challenges import LADDER

ANSWER = Path(__file__).with_name("answer.py")
EXAMPLES = Path(__file__).parents[2] / "examples"
CHALLENGES = sorted(LADDER.glob("*.toml"))


def passed(policy, seeds=range(3)):
    """The numbers of the challenges whose target the policy holds with every seed."""
    return [
        number
        for number, challenge in enumerate(CHALLENGES, 1)
        if all(wardrop.run(challenge, policy=policy, seed=seed).converged for seed in seeds)
    ]


def moving(share):
    """A policy that moves `share(view, saving)` of its flow to the shortest path."""

    def policy(view):
        target = view.dag.shortest_path_flow(view.latency, view.demand)
        saving = 1 - (target @ view.latency) / (view.flow @ view.latency)
        return view.flow + min(1, max(0, share(view, saving))) * (target - view.flow)

    return policy


def without_model(challenge, folder):
    """A copy of the challenge that is played in the paper's rounds."""
    text = re.sub(r"\[model.*(?=\[instance\])", "", challenge.read_text(), flags=re.DOTALL)
    (copy := folder / challenge.name).write_text(text)
    return copy


def test_a_policy_of_under_25_lines_passes_them_all():
    assert len(ANSWER.read_text().splitlines()) < 25
    assert passed(f"{ANSWER}:policy") == [1, 2, 3, 4, 5, 6]
    wardrop.testing.check_policy(f"{ANSWER}:policy")


@pytest.mark.slow
def test_it_does_not_owe_that_to_the_seeds():
    assert passed(f"{ANSWER}:policy", range(100, 120)) == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        (f"{EXAMPLES / 'starter.py'}:policy", [1]),
        (moving(lambda view, _: 1 / (view.round + 2)), [1]),
        (moving(lambda _, saving: saving), [1]),
        (moving(lambda _, saving: saving / 2), [1, 2]),
        ("best-response", []),
    ],
    ids=["starter", "patient", "by saving", "by half the saving", "best response"],
)
def test_a_first_answer_passes_at_most_the_first_two(policy, expected):
    assert passed(policy) == expected


def test_the_hints_lead_up_the_ladder():
    assert passed(moving(lambda _, saving: 2 * saving)) == [1, 3, 5]
    assert passed(moving(lambda view, saving: 2 * saving / (1 + view.age))) == [1, 2, 3, 5]


@pytest.mark.parametrize(("number", "factor"), [(2, 2), (3, 1), (4, 2), (5, 0.5), (6, 2)])
def test_it_is_the_round_model_that_makes_a_challenge_hard(tmp_path, number, factor):
    policy, challenge = moving(lambda _, saving: factor * saving), CHALLENGES[number - 1]
    assert wardrop.run(without_model(challenge, tmp_path), policy=policy).converged
    assert not all(wardrop.run(challenge, policy=policy, seed=k).converged for k in range(3))


def test_no_one_flow_is_the_answer_to_two_challenges_after_the_first(tmp_path):
    """All latencies are linear, so three equations give the flows on the three routes."""
    routes = np.array([[1, 0, 0, 1, 0], [0, 1, 0, 0, 1], [1, 0, 1, 0, 1]])
    answers = []
    for challenge in CHALLENGES:
        texts = [link[2] for link in tomllib.loads(challenge.read_text())["instance"]["links"]]
        free, slope = np.array([text.rstrip("x").split("+") for text in texts], float).T
        equally_slow = np.diff(routes * slope @ routes.T, axis=0)
        shares = np.linalg.solve([*equally_slow, [1, 1, 1]], [*-np.diff(routes @ free), 60])
        answers.append(shares @ routes / 6)
    for challenge, own in zip(CHALLENGES[1:], answers[1:], strict=True):
        plain = without_model(challenge, tmp_path)
        for flow in answers:
            run = wardrop.run(plain, policy=lambda _, flow=flow: flow, rounds=1)
            assert (run.dag_gap <= run.stop.gap) == (flow is own)


@pytest.mark.parametrize("challenge", CHALLENGES, ids=lambda file: file.stem)
def test_a_target_must_be_held_and_is_not_met_by_standing_still(challenge):
    idle = wardrop.run(challenge, policy=lambda view: view.flow, rounds=5)
    assert idle.stop.hold >= 10
    assert idle.history["dag_gap"].min() > idle.stop.gap


def test_lessons_writes_the_course_without_the_answer_and_overwrites_nothing(tmp_path):
    (course := tmp_path / "course").mkdir()
    (course / "starter.py").write_text("mine")
    done = CliRunner().invoke(app, ["lessons", str(course)])
    assert (done.exit_code, (course / "starter.py").read_text()) == (0, "mine")
    assert "Left 1 file unchanged" in done.stderr
    written = {file.name: file.read_bytes() for file in course.rglob("*") if file.is_file()}
    del written["starter.py"]
    assert written == {f.name: f.read_bytes() for f in [*EXAMPLES.glob("[0-9]*_*"), *CHALLENGES]}
    assert not any(b"curvature" in content for content in written.values())

    (course / "starter.py").unlink()
    assert CliRunner().invoke(app, ["lessons", str(course)]).stdout.count("\n") == 1
    assert callable(runpy.run_path(str(course / "starter.py"))["policy"])


def test_lessons_writes_nothing_where_a_file_is_in_the_way(tmp_path):
    (tmp_path / "challenges").write_text("mine")
    with pytest.raises(wardrop.InputError, match="challenges is not a folder"):
        app(["lessons", str(tmp_path)], standalone_mode=False)
    assert [file.name for file in tmp_path.iterdir()] == ["challenges"]
