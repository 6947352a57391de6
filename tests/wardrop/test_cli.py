import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import wardrop
from tests.slow import slow
from wardrop.cli import main
from wardrop.store.folder import resume_command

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
        ("braess", "Converged to a gap of 1e-06"),
        (
            "braess --policy balancing --paths fixed --delta 0.05",
            "Converged to a δ-ε-equilibrium (δ = 0.05, ε = 0.05)",
        ),
        (
            "braess --rounds 3 --gap 1e-6",
            "still getting closer to its target. It needs more --rounds",
        ),
        ("grid --policy replication --rounds 50 --gap 1e-6", "replication:rate=relative"),
        ("parallel --policy best-response --rounds 50 --delta 0.05", "in 50 rounds: oscillating"),
        ("grid --paths fixed", "keep this run from the true equilibrium"),
        ("grid --policy greedy --policy balancing --rounds 5", "greedy 18"),
        ("braess --model lost-posts:probability=1 --rounds 4", "Lost: 4 of 4 posts"),
        (
            "grid --model crash:at=0@50% --policy greedy:step=8 --rounds 50 --gap 1e-3",
            "Agents that are down leave their flow where it is",
        ),
        (
            "grid --model demand-change:at=90,factor=1.5 --rounds 100",
            "Slow: it is still getting closer",
        ),
        ("braess --swap 500:greedy --rounds 3", "ended before the swap"),
        (
            "parallel --policy best-response:damping=0.1 --notion average --hold 1",
            "Yet shorter paths would save",
        ),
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
        ("run --log xml", "Choose from console and json"),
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


def without_notice(text):
    """A line about compiling comes first if the cache lacks a loop."""
    return text.partition("\n")[2] if text.startswith("Wardrop is compiling") else text


@pytest.mark.checkout
def test_sim_py_hands_over_to_the_command_line(tmp_path):
    command = [sys.executable, ROOT / "sim.py", "run", "pigou", "--rounds", "2"]
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env=ascii_only)
    assert (done.returncode, without_notice(done.stderr)) == (0, "")
    assert "in 2 rounds: slow" in done.stdout


def town(latency="1 + x", trips="a,b,2"):
    Path("town").mkdir(exist_ok=True)
    Path("town/net.csv").write_text(f"from,to,latency\na,b,{latency}\n")
    Path("town/trips.csv").write_text(f"origin,destination,demand\n{trips}\n")


@pytest.mark.parametrize("source", ["town", "town/net.csv"])
def test_input_files_win_over_a_run_in_their_folder(cli, source):
    town()
    assert cli(f"run {source} --out town --report town/report.html --trace town/t.json")[0] == 0
    town("5 + x", "a,b,3")
    assert json.loads(cli(f"solve {source} --json")[1])["average_latency"] == 8
    assert "not from the run there" in cli("solve town")[2]
    for name in ("net.csv", "trips.csv"):
        Path("town", name).unlink()
    assert json.loads(cli("solve town --json")[1])["average_latency"] == 3


def test_sweeps_and_comparisons_show_each_note_once(cli):
    town(trips="a,b,2\nb,a,7")
    with pytest.warns(wardrop.InputWarning):
        (note,) = wardrop.read("town", drop_unreachable=True).notes
    for line in ("sweep --set delay=0,1 --workers 1", "compare", "compare --json"):
        status, out, err = cli(f"{line} town --drop-unreachable --rounds 1 --seeds 2")
        assert (status, (out + err).count(note)) == (0, 1)


def test_solve_honours_a_scenarios_optimum(cli):
    Path("s.toml").write_text('version = 1\ninstance = "pigou"\noptimum = true')
    assert json.loads(cli("solve s.toml --json")[1])["total_latency"] == pytest.approx(0.75)
    assert wardrop.solve("s.toml").total_latency == pytest.approx(0.75)
    assert wardrop.solve("s.toml", optimum=False).total_latency == pytest.approx(1)
    assert " 1 iteration (" in cli("solve parallel:links=1")[1]


@pytest.mark.parametrize(
    ("line", "raced"),
    [
        ('policy = ["greedy", "accelerated"]', ["greedy", "accelerated"]),
        ('policy = "balancing"', ["balancing"]),
        ("", ["accelerated", "replication", "balancing", "greedy", "mincost"]),
    ],
)
def test_compare_races_a_scenarios_policies(cli, line, raced):
    Path("s.toml").write_text(f'version = 1\ninstance = "pigou"\n{line}')
    runs = json.loads(cli("compare s.toml --rounds 1 --seeds 1 --json")[1])["runs"]
    assert [run["policy"] for run in runs] == raced


def test_resume_keeps_an_edited_scenario_and_says_so(cli):
    file = Path("out/scenario.toml")
    cli("run pigou --rounds 2 --out out")
    assert "Warning" not in cli("resume out --rounds 3")[2]
    file.write_text(edited := file.read_text().replace("rounds = 3", "rounds = 9"))
    with pytest.warns(UserWarning, match="goes on by the checkpoint"):
        assert wardrop.resume("out").rounds == 3
    assert wardrop.resume("out", rounds=9).rounds == 9
    assert file.read_text() == edited


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run town --report town/net.csv", "town/net.csv exists and is not a Wardrop replay"),
        ("run town --trace town/net.csv", "is not a Wardrop trace"),
        ("run town --trace r.html", "is not a Wardrop trace"),
        ("compare town --report t.json", "is not a Wardrop replay"),
        ("report out --output town/net.csv", "is not a Wardrop replay"),
        ("report out", "report.html exists and is not a Wardrop replay"),
        ("run town --report same --trace town/../same", "would be written twice"),
        ("run town --out new --report new/links.csv", "would be written twice"),
        ("run town --out new --trace new", "would be written twice"),
    ],
)
def test_replays_and_traces_replace_nothing_else(cli, line, words):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    town()
    assert cli("run town --rounds 1 --out out --report r.html --trace t.json")[0] == 0
    Path("out/report.html").write_text("Mine")
    before = contents()
    status, _, err = cli(line)
    assert (status, contents()) == (2, before)
    assert words in err


def test_a_replay_goes_into_a_new_folder_and_does_not_outlast_its_run(cli):
    line, page = "run pigou --rounds 1 --out new --overwrite", Path("new/report.html")
    for _ in range(2):
        assert cli(f"{line} --report new/r.html --trace new/t.json")[0] == 0
    assert (cli("report new")[0], page.exists()) == (0, True)
    assert (cli(line)[0], page.exists()) == (0, False)
    page.write_text("Mine")
    assert (cli(line)[0], page.read_text()) == (0, "Mine")


def test_folders_are_named_so_that_they_can_be_read_and_pasted(cli):
    assert f"Saved in {Path.cwd()}.\n" in cli("run pigou --rounds 1 --out .")[2]
    assert resume_command(Path("my run")) in ("wardrop resume 'my run'", 'wardrop resume "my run"')


def test_a_policy_file_imports_what_is_beside_it_but_hides_nothing(cli, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine").mkdir()
    Path("mine/beside_me.py").write_text("def stay(view): return view.flow")
    Path("mine/colorsys.py").write_text("raise RuntimeError")
    Path("mine/p.py").write_text("import colorsys\nfrom beside_me import stay")
    for command in ("run", "sweep --workers 1"):
        assert cli(f"{command} pigou --policy mine/p.py:stay --rounds 1")[0] == 0
    assert sys.path[-1] == str(Path("mine").resolve())


@pytest.mark.slow
def test_json_stays_pure_when_a_policy_starts_a_program(tmp_path):
    (tmp_path / "p.py").write_text("import os\ndef f(view): os.system('echo noise')")
    setting = "pigou --policy p.py:f --rounds 1"
    for line in (f"run {setting} --out out", "resume out --rounds 2", f"compare {setting}"):
        command = [sys.executable, "-m", "wardrop", *line.split(), "--json"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        assert json.loads(done.stdout)
        assert "noise" in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX signals.")
@pytest.mark.parametrize(
    ("line", "pid", "ctrl_c"),
    [
        ("run", "getpid", signal.SIG_IGN),  # A shell starts background jobs with Ctrl-C ignored.
        ("sweep --workers 1", "getppid", signal.SIG_DFL),
        slow("run", "getpid", signal.SIG_DFL),
        slow("sweep --workers 1", "getppid", signal.SIG_IGN),
    ],
)
@pytest.mark.slow
def test_sigterm_ends_a_command_like_ctrl_c(tmp_path, line, pid, ctrl_c):
    (tmp_path / "p.py").write_text(
        "import os, signal, threading\ndef f(view):\n    if view.round == 3:\n"
        f"        os.kill(os.{pid}(), signal.SIGTERM)\n        threading.Event().wait(60)"
    )
    arguments = f"{line} pigou --policy p.py:f --rounds 9 --out out".split()
    done = subprocess.run(
        [sys.executable, "-m", "wardrop", *arguments],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, ctrl_c),
    )
    assert done.returncode == 130
    assert without_notice(done.stderr).startswith("Saved in out.")
    assert line != "run" or wardrop.load(tmp_path / "out").rounds == 3


@pytest.mark.parametrize("command", ["run", "solve", "sweep"])
@pytest.mark.parametrize(
    ("links", "words"),
    [
        ('[1, 2, "x +"]', "s.toml: Link 1->2: Cannot read"),
        ('[1, 2, "x"], [1, "2", "x"]', 's.toml: The nodes 2 and "2" are ambiguous'),
        ('[1, "2", "x"]', 's.toml: The nodes 2 and "2" are ambiguous'),
    ],
)
def test_faults_of_an_inline_network_name_the_file(cli, command, links, words):
    pairs = "{source = 1, sink = 2, demand = 1}"
    Path("s.toml").write_text(
        f"version = 1\n[instance]\nlinks = [{links}]\ncommodities = [{pairs}]"
    )
    assert words in cli(f"{command} s.toml")[2]


def test_a_property_that_raises_is_shown_with_its_line(cli, tmp_path):
    (tmp_path / "prop.py").write_text("def bad(round):\n    raise KeyError('oops')\n")
    status, _, errors = cli("explore pigou --max-delay 1 --property prop.py:bad")
    assert status == 1
    assert 'prop.py", line 2, in bad' in errors
