import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import wardrop
from wardrop.cli import main

ROOT = Path(__file__).parents[2]


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run the command line in this process, and return its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.showwarning", lambda *_: None)

    def call(line):
        monkeypatch.setattr(sys, "argv", ["wardrop", *line.split()])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return call


def test_json_is_one_object_in_the_users_units(cli):
    status, out, err = cli("run parallel --policy replication --gap 1e-9 --exact --json")
    found = json.loads(out)
    assert (status, err, found["agents"], found["converged"]) == (0, "", 1, True)
    assert found["flows"] == pytest.approx([3, 2, 1])
    assert (found["potential"], found["average_latency"]) == pytest.approx((17, 4))
    assert found["gap"] == found["dag_gap"] <= 1e-9
    assert (found["expensive_share"], found["distance"]) == ([0, 0], pytest.approx(0, abs=1e-12))
    assert min(found["seconds"], found["rounds"]) > 0


def test_flags_mean_what_the_arguments_do(cli):
    _, out, _ = cli(
        "run grid:agents=12 --policy greedy@25% --policy replication:rate=relative --seed 3 "
        "--rounds 20 --delay 2 --model noise:sigma=0.1@0.5 --model crash:at=3,until=9@r0*,r4* "
        "--model latency-change:at=4,link=r0c0->r0c1,latency=2+x --swap 10:mincost@50% "
        "--model think-time:seconds=1,distribution=exponential --model deadline:seconds=2 --json"
    )
    model = [
        wardrop.Delay(2),
        wardrop.Noise(0.1, agents=0.5),
        wardrop.Crash(3, until=9, agents=["r0*", "r4*"]),
        wardrop.LatencyChange(4, ("r0c0", "r0c1"), "2 + x"),
        wardrop.ThinkTime(1, "exponential"),
        wardrop.Deadline(2),
    ]
    policy, swaps = (
        [("greedy", 0.25), "replication:rate=relative"],
        [wardrop.Swap(10, "mincost", 0.5)],
    )
    same = wardrop.run("grid:agents=12", policy=policy, swaps=swaps, model=model, seed=3, rounds=20)
    assert json.loads(out) | {"seconds": 0} == same.to_dict() | {"seconds": 0}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("braess", "Converged to a δ-ε-equilibrium (δ = 0.05, ε = 0.05)"),
        ("braess --rounds 3 --gap 1e-6", "still falling, so it needs more --rounds"),
        ("grid --policy replication --rounds 50 --gap 1e-6", "replication:rate=relative"),
        ("parallel --policy best-response --rounds 50 --delta 0.05", "oscillates"),
        ("grid --policy accelerated --gap 1e-6", "keep this run from the true equilibrium"),
        ("grid --policy greedy --policy balancing --rounds 5", "greedy 18"),
        ("braess --model lost-posts:probability=1 --rounds 4", "Lost: 4 of 4 posts"),
        (
            "braess --model think-time:seconds=9 --model deadline:seconds=1 --rounds 4",
            "missed the most, 4 rounds, and never posted",
        ),
    ],
)
def test_the_summary_says_what_happened(cli, line, words):
    status, out, _ = cli(f"run {line}")
    assert status == 0
    assert words in " ".join(out.split())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run brass", "Did you mean 'braess'?"),
        ("run --policy gredy", "Did you mean 'greedy'?"),
        ("run --model nois:sigma=1", "Did you mean 'noise'?"),
        ("run --model noise", "needs the option 'sigma'"),
        ("run --swap greedy", "ROUND:SPEC"),
        ("run --rounds -4", "at least 0"),
        ("run --rounds many", "--rounds"),
        ("run --log xml", "Choose from console, json"),
        ("run braess --demand trips.csv", "--demand applies to network files"),
        ("run --trace nowhere/trace.json", "Cannot write the file nowhere/trace.json"),
        ("solve pigou --paths all", "Choose from"),
    ],
)
def test_bad_input_gives_status_2_and_no_traceback(cli, line, words):
    status, out, err = cli(line)
    assert (status, out) == (2, "")
    assert words in err
    assert "Traceback" not in err


def test_a_failing_policy_gives_status_1_and_its_own_traceback(cli):
    Path("agents.py").write_text(
        "def f(view):\n    print('hello')\n    return 1 / (2 - view.round) and None\n"
    )
    status, out, err = cli("run braess --policy agents.py:f --json")
    assert (status, out) == (1, "")
    assert 'agents.py", line 3, in f' in err
    assert "agent.py" not in err
    assert "Error: Agent s->t (policy agents.py:f) failed in round 2: it raised Zero" in err


def test_a_policy_file_that_does_not_load_shows_where(cli):
    Path("mine.py").write_text("def f(view)\n")
    status, _, err = cli("run braess --policy mine.py:f")
    assert status == 2
    assert 'mine.py", line 1' in err


def test_logs_are_json_lines_on_standard_error(cli):
    import structlog

    _, out, err = cli("run pigou --rounds 2 --log json --trace trace.json --json")
    structlog.reset_defaults()
    events = [json.loads(line)["event"] for line in err.splitlines()]
    assert events == ["released", "read", "posted", "waited", "published"] * 2
    assert json.loads(out)["rounds"] == 2
    assert "round 1" in Path("trace.json").read_text()


def test_names_cannot_steer_the_terminal(cli):
    Path("s.toml").write_text('version = 1\ninstance = {source = "pigou", name = "\\u001b[2J[b]"}')
    assert cli("run s.toml --rounds 1")[1].startswith("\\x1b[2J[b]: 1 agent")


def test_solve(cli):
    found = json.loads(cli("solve parallel:links=2,demand=3 --optimum --json")[1])
    assert found["flows"] == pytest.approx([1.75, 1.25])
    assert (found["total_latency"], found["price_of_anarchy"]) == pytest.approx((8.875, 9 / 8.875))
    assert "price of anarchy  1.3333" in cli("solve pigou --optimum")[1]


def test_list(cli):
    out = cli("list")[1]
    for word in ("layered", "size=6", "best-response", "rate=paper", "think-time"):
        assert word in out


def test_sim_py_hands_over_to_the_command_line(tmp_path):
    command = [sys.executable, ROOT / "sim.py", "run", "pigou", "--rounds", "2"]
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env=ascii_only)
    assert (done.returncode, done.stderr) == (0, "")
    assert "Played 2 rounds" in done.stdout
