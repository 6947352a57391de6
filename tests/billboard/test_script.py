import numpy as np
import pytest

import wardrop
from wardrop import Script


def test_each_move_is_made_in_its_round_by_the_chosen_agents():
    script = Script([2, "skip", "lose", 0], agents=[1], at=3, until=10)
    rounds = list(wardrop.Simulation("parallel:agents=2", model=[script], rounds=12))
    assert [r.number - r.shown[1] for r in rounds] == [0, 0, 0, 2, 0, 0, 0, 2, 0, 0, 0, 0]
    assert [r.number for r in rounds if not r.turnout.read[1]] == [4, 8]
    assert [r.number for r in rounds if r.turnout.lost[1]] == [5, 9]
    assert all(r.turnout.landed[0] and r.shown[0] == r.number for r in rounds)


@pytest.mark.parametrize(
    ("script", "same"),
    [
        ("script:moves=3", wardrop.Delay(3)),
        ("script:moves=0 1 2", wardrop.Refresh(3)),
        (Script(np.array([300])), wardrop.Delay(300)),
    ],
)
def test_it_can_spell_out_other_parts(script, same):
    # Balancing is still on its way by then, so its flow tells what it has been shown.
    options = {"policy": "balancing", "rounds": 310}
    flows = [wardrop.run("braess", model=[part], **options).flow for part in (script, same)]
    assert np.array_equal(*flows)


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        ([], "a list such as"),
        ("0 late", "not 'late'"),
        ([-1], "at least 0"),
        ([1.5], "whole"),
        ("1.2.3s", "finite number"),
        ("-1s", "think time such as"),
    ],
)
def test_bad_moves_are_refused(moves, message):
    with pytest.raises(wardrop.InputError, match=message):
        Script(moves)


def test_a_think_time_in_a_script_replaces_that_of_the_model(tmp_path):
    model = [Script([0]), wardrop.ThinkTime(5), Script("1.5s 0 2e1s")]
    result = wardrop.run("pigou", model=model, rounds=3, out=tmp_path)
    assert result.history["time"].tolist() == [0, 1.5, 6.5, 26.5]
    assert wardrop.run(tmp_path / "scenario.toml").time == 26.5
