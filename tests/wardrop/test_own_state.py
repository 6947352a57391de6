"""Wherever the user's code keeps its state, each run finds it as it was at first."""

import abc
import asyncio
import contextlib
import csv
import dataclasses
import enum
import functools
import io
import itertools
import os
import pickle
import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import ClassVar, Generic, NamedTuple, TypeVar

import networkx
import numpy as np
import pytest
from rich.progress import Progress

import wardrop
from billboard.past import Past
from network.base.layout import is_users
from wardrop.experiments.runner.running import Execution
from wardrop.experiments.sweeps.grid import expand
from wardrop.lab.branch import Branch
from wardrop.spec.pickling import OriginalRun, content_hash, own_copy, pickle_run
from wardrop.spec.run_spec import RunSpec

count, items = 0, []


def in_a_global(view):
    global count
    count += 1
    return count


def in_a_global_that_is_set_later(view):
    global later
    try:
        later += 1
    except NameError:
        later = 1
    return later


def bump():
    items.append(0)
    return len(items)


def in_a_closure():
    calls = 0

    def policy(view):
        nonlocal calls
        calls += 1
        return calls

    return policy


def in_a_default(view, seen=[]):  # noqa: B006
    seen.append(0)
    return len(seen)


def in_an_attribute(view):
    in_an_attribute.calls = getattr(in_an_attribute, "calls", 0) + 1
    return in_an_attribute.calls


class Base:
    seen: ClassVar = []
    calls = 0

    @classmethod
    def note(cls):
        cls.seen.append(0)
        return len(cls.seen)


class OnItsClass(Base):
    def __call__(self, view):
        return self.note()


class OnItsSubclass(Base):
    def __call__(self, view):
        type(self).calls += 1
        return self.calls


class BesideAFile:
    def __init__(self):
        self.log, self.seen = sys.__stderr__, []

    def __call__(self, view):
        self.seen.append(self.log)
        return len(self.seen)


@dataclasses.dataclass
class OnItself:
    seen: list = dataclasses.field(default_factory=list)
    guard: object = dataclasses.field(default_factory=threading.Lock)

    def __call__(self, view):
        self.seen.append(0)
        return len(self.seen)


class ThroughAProperty:
    @property
    def calls(self):
        return bump()

    def __call__(self, view):
        return self.calls


class Side(enum.Enum):
    LEFT = 1


class Pair(NamedTuple):
    side: Side
    seen: list


class Abstract(abc.ABC, Generic[TypeVar("T")]):
    __slots__ = ()

    @abc.abstractmethod
    def __call__(self, view):
        return bump()


class InSlots(Abstract):
    __slots__ = ("pair",)

    def __init__(self):
        self.pair = Pair(Side.LEFT, [])

    def __call__(self, view):
        self.pair.seen.append(self.pair.side is Side.LEFT)
        return min(sum(self.pair.seen), super().__call__(view))


class Rule(enum.Enum):
    SLOW = 1, "slow"
    FAST = 2, "fast"

    def __init__(self, _, word):
        self.word = word

    @property
    def calls(self):
        return bump()

    def __call__(self, view):
        return self is Rule.FAST and self.word == "fast" and self.calls


class Registry(type):
    def __init__(cls, name, bases, body, **_):
        cls.label = body["label"].upper()


class Registered(metaclass=Registry):
    label = "base"
    known: ClassVar = []

    def __init_subclass__(cls, weight):
        cls.known.append((cls.label, weight))


class Member(Registered, weight=1):
    label = "member"

    def __call__(self, view):
        return self.known == [("member", 1)] and self.label == "MEMBER" and bump()


def by_a_computed_name():
    code = "n = []\ndef rule_a(): return n.append(0) or len(n)\n"
    exec(code + "def policy(view): return globals()['rule_' + 'a'.lower()]()", script := {})
    return script["policy"]


class CopiesItself:
    def __deepcopy__(self, memo):
        return CopiesItself()

    def __call__(self, view):
        return bump()


@functools.cache
def cached_list():
    return []


def behind_a_cache(view):
    cached_list().append(0)
    return len(cached_list())


def through_a_view():
    whole = np.zeros((2, 3), order="F")
    return lambda view, row=whole[1]: np.add(row, 1, out=row).size and whole[1, 2]


def in_a_shared_cell():
    calls = 0

    def count():
        nonlocal calls
        calls += 1

    return lambda view: count() or calls


POLICIES = [
    *(in_a_global, in_a_global_that_is_set_later, in_a_closure(), in_a_default),
    *(in_an_attribute, OnItsClass(), OnItself(), OnItself().__call__, ThroughAProperty()),
    *(OnItsSubclass(), InSlots(), CopiesItself(), behind_a_cache),
    *(through_a_view(), in_a_shared_cell(), Rule.FAST, Member(), by_a_computed_name()),
    lambda view: next(bump() for _ in "a"),
    functools.partial(lambda view, table: table["bump"](), table={"bump": bump}),
    functools.singledispatch(lambda view: bump()),
]


def on_a_worker(spec):
    return pickle.loads(pickle_run(spec))[0]


@pytest.mark.parametrize(
    ("policy", "copy"),
    [*itertools.product(POLICIES, [own_copy, on_a_worker]), (BesideAFile(), own_copy)],
)
def test_each_run_starts_afresh_and_the_originals_are_untouched(policy, copy):
    spec = RunSpec.of("pigou", {"policy": policy})
    for _ in range(3):
        own = copy(spec).options.policy
        assert [own(None), own(None)] == [1, 2]
    assert (count, items, Base.seen, "later" in globals()) == (0, [], [], False)


@pytest.mark.slow
@pytest.mark.checkout
def test_a_hash_is_the_same_in_every_process():
    def hashes(seed):
        code = f"from {__name__} import POLICIES; from wardrop.spec.pickling import content_hash"
        code += "; print(*map(content_hash, POLICIES))"
        path = os.pathsep.join(sys.path)
        environment = os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": path}
        return subprocess.check_output([sys.executable, "-c", code], env=environment).split()

    first = hashes("1")
    assert first == hashes("2")
    assert len(set(first)) == len(POLICIES)


def test_a_policy_and_a_property_still_share_what_they_shared():
    policy = OnItself()
    original = OriginalRun(RunSpec.of("pigou", {"policy": policy}), lambda _: len(policy.seen))
    spec, prop = original.copy()
    spec.options.policy(None)
    assert (prop(None), policy.seen) == (1, [])


def test_a_lock_that_an_earlier_run_has_used_works_again():
    lock = asyncio.Lock()

    async def queue_up():
        async with lock:
            await asyncio.sleep(1)

    options = {"policy": lambda view: queue_up(), "rounds": 1}
    wardrop.run("parallel:agents=2", **options)
    spec = own_copy(RunSpec.of("parallel:agents=2", options))
    assert wardrop.Simulation.from_spec(spec).run().time == 2


def test_progress_bars_and_writers_report_to_the_caller():
    bar, writer = Progress(disable=True), csv.writer(rows := io.StringIO())
    task = bar.add_task("rounds")

    def policy(view):
        bar.advance(task)
        writer.writerow([view.round])

    wardrop.compare("pigou", [policy], rounds=2, seeds=2)
    assert (bar.tasks[0].completed, rows.getvalue().split()) == (4, ["0", "1", "0", "1"])


@pytest.mark.skipif(sys.version_info < (3, 12), reason="The type statement is newer.")
def test_a_scripts_type_alias_reaches_a_worker():
    exec("type Count = int\ndef policy(view) -> Count: return 1", script := {"__name__": "mine"})
    assert on_a_worker(RunSpec.of("pigou", {"policy": script["policy"]})).options.policy(None) == 1


def test_an_enums_methods_count_for_its_hash():
    def hashed(step):
        code = f"import enum\nclass Rule(enum.Enum):\n ONE = 1\n def step(self): return {step}"
        exec(compile(code, "mine.py", "exec"), script := {"__name__": "mine"})
        return content_hash(script["Rule"].ONE)

    assert hashed(1) == hashed(1) != hashed(2)


def test_a_graph_counts_as_changed_only_if_it_is():
    graph = networkx.path_graph(3)
    first = content_hash(graph)
    assert (len(graph.edges), graph.degree[1], content_hash(graph)) == (2, 2, first)
    graph.edges[0, 1]["weight"] = 2
    assert content_hash(graph) != first


def test_a_function_of_the_random_module_goes_on_drawing():
    spec = RunSpec.of("pigou", {"policy": lambda view, draw=random.random: draw()})
    assert own_copy(spec).options.policy(None) != own_copy(spec).options.policy(None)


def test_what_cannot_be_copied_is_named():
    tickets = (number for number in itertools.count())
    with pytest.raises(wardrop.InputError, match="of tickets, which cannot be copied"):
        wardrop.compare("pigou", [lambda view: bump() and next(tickets)])
    with pytest.raises(wardrop.InputError, match=r"of OnItself\.guard, which"):
        wardrop.compare("pigou", [OnItself(guard=[tickets])])
    whole = np.empty(3, dtype=object)
    with pytest.raises(wardrop.InputError, match="shares its memory"):
        wardrop.compare("pigou", [OnItself(seen=whole[1:], guard=whole)])


def test_a_fork_refuses_a_cache_only_if_it_may_hold_state():
    square, notes = functools.lru_cache(lambda k: k * k), functools.cache(lambda: {"k": 0})

    def policy(view):
        assert square(view.round) < 1 or notes()

    simulation = wardrop.Simulation("pigou", policy=policy)
    simulation.step()
    simulation.fork()
    simulation.step()
    with pytest.raises(wardrop.InputError, match="of notes, which"):
        simulation.fork()


def test_a_fork_refuses_a_task_that_it_would_lose():
    async def policy(view):
        if view.round == 1:
            asyncio.create_task(asyncio.sleep(1e6))  # noqa: RUF006

    simulation = wardrop.Simulation("pigou", policy=policy)
    simulation.step()
    simulation.fork()
    simulation.step()
    with pytest.raises(wardrop.InputError, match="still running"):
        simulation.fork()
    simulation.close()


ROADS = wardrop.Instance.from_links([("s", "t", "x"), ("s", "t", "0.3 + x")], {("s", "t"): 1})
STEP = """
def step(view, k):
    share = 1 / (k + 1)
    return (1 - share) * view.flow + share * view.dag.shortest_path_flow(view.latency, view.demand)
"""
# Each counts its calls in another place. So it takes the steps of `reference`.
COUNTING = {
    "global": "n = {}\ndef policy(view):\n n[0] = n.get(0, 0) + 1\n return step(view, n[0])",
    "number": "n = 0\ndef policy(view):\n global n\n n += 1\n return step(view, n)",
    "self": "class policy:\n n = 0\n def __call__(self, view):\n"
    "  self.n += 1\n  return step(view, self.n)",
    "class": "class policy:\n n = []\n def __call__(self, view):\n"
    "  self.n.append(0)\n  return step(view, len(policy.n))",
    "alias": "n = []\nclass policy:\n def __init__(self): self.n = n\n"
    " def __call__(self, view):\n  self.n.append(0)\n  return step(view, len(n))",
    "closure": "def make(n=0):\n def policy(view):\n  nonlocal n\n  n += 1\n"
    "  return step(view, n)\n return policy\npolicy = make()",
    "generic": "import enum, typing\nT, n = typing.TypeVar('T'), []\n"
    "class Rule(enum.Enum):\n ONE = 1\n def count(self): return n.append(0) or len(n)\n"
    "class policy(typing.Generic[T]):\n rule = Rule.ONE\n"
    " def __call__(self, view): return step(view, self.rule.count())",
    "module": "import tally.state\ndef policy(view):\n tally.state.bump()\n"
    " return step(view, tally.state.n)",
    "from": "from tally.state import bump\ndef policy(view): return step(view, bump())",
    "late": "def policy(view):\n from tally import state\n return step(view, state.bump())",
    "importlib": "import importlib\nstate = importlib.import_module('tally.state')\n"
    "def policy(view): return step(view, state.bump())",
    "computed": "from importlib import import_module\ndef policy(view, name='state'):\n"
    " package = import_module('tally').__name__\n"
    " return step(view, import_module(f'{package}.{name}').bump())",
}
HELPER = "from .first import n\ndef bump():\n global n\n n += 1\n return n\n"


def reference(rounds, first=0):
    """The flow on the first road, by arithmetic."""
    x = 0.5
    for k in range(first + 1, first + rounds + 1):
        x += ((x < 0.3 + (1 - x)) - x) / (k + 1)
    return pytest.approx(x)


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Otherwise these tests would be among the modules that `import_module` may import.
    monkeypatch.setattr(sys, "path", [each for each in sys.path if not is_users(f"{each}/a.py")])
    (tmp_path / "tally").mkdir()
    (tmp_path / "tally" / "state.py").write_text(HELPER)
    (tmp_path / "tally" / "first.py").write_text("n = 0")
    yield lambda code: (tmp_path / "mine.py").write_text(STEP + code) and "mine.py:policy"
    for name in ("tally", "tally.state", "tally.first"):
        sys.modules.pop(name, None)


@pytest.fixture(params=COUNTING)
def counting(request, write):
    return write(COUNTING[request.param])


FIRST_ROAD = {"x": lambda snapshot: snapshot.flow[0]}


def test_the_runs_of_a_comparison_are_alike(counting):
    runs = wardrop.compare(ROADS, [counting], rounds=7, seeds=3, measures=FIRST_ROAD).runs
    assert [run["x"] for run in runs] == [reference(7)] * 3


@pytest.mark.parametrize("kind", ["module", "from", "late", "computed"])
def test_a_module_of_the_script_is_copied_as_it_is_and_used_by_a_plain_run(kind, write, tmp_path):
    sys.path.append(str(tmp_path))
    from tally import state

    state.n, policy = 2, write(COUNTING[kind])
    runs = wardrop.compare(ROADS, [policy], rounds=6, seeds=2, measures=FIRST_ROAD).runs
    assert ([run["x"] for run in runs], state.n) == ([reference(6, first=2)] * 2, 2)
    simulation = wardrop.Simulation(ROADS, policy=policy, rounds=6)
    simulation.step()
    assert (simulation.fork().run().flow[0], state.n) == (reference(6, first=2), 3)
    assert (simulation.run().flow[0], state.n) == (reference(6, first=2), 8)


def test_only_the_modules_of_a_package_that_a_run_uses_count(write, tmp_path):
    sys.path.append(str(tmp_path))
    (tmp_path / "tally" / "other.py").write_text("tickets = (k for k in range(9))")
    import tally.other
    import tally.state

    named, step = write(COUNTING["module"]), {}
    exec(STEP, step)

    def policy(view, step=step["step"]):
        return step(view, tally.state.bump())

    del sys.modules["tally.other"]
    runs = wardrop.compare(ROADS, [named], rounds=7, seeds=2, measures=FIRST_ROAD).runs
    assert [run["x"] for run in runs] == [reference(7)] * 2
    wardrop.run(ROADS, policy=named, rounds=3, out="out")
    tally.state.n = 0
    assert wardrop.resume("out", rounds=7).flow[0] == reference(7)
    tally.state.n = 0
    runs = wardrop.compare(ROADS, [policy], rounds=7, seeds=2, measures=FIRST_ROAD).runs
    assert [run["x"] for run in runs] == [reference(7)] * 2


def test_a_scripts_function_gets_its_own_module_from_importlib(write, tmp_path):
    sys.path.append(str(tmp_path))
    for imports in ("from importlib import import_module", "import importlib"):
        call = "import_module" if "from" in imports else "importlib.import_module"
        exec(f"{imports}\ndef policy(view): return {call}('tally.state').bump()", script := {})
        spec = RunSpec.of("pigou", {"policy": script["policy"]})
        for copy in (own_copy, on_a_worker, own_copy):
            own = copy(spec).options.policy
            assert [own(None), own(None)] == [1, 2]


def test_a_file_can_unpickle_an_object_of_a_module_beside_it(write, tmp_path):
    (tmp_path / "tally" / "state.py").write_text("class Model:\n first = 1")
    (tmp_path / "model.pkl").write_bytes(b"ctally.state\nModel\n)R.")
    policy = write(
        "import pickle, pathlib\nmodel = pickle.loads(pathlib.Path('model.pkl').read_bytes())\n"
        "def policy(view): return step(view, view.round + model.first)"
    )
    assert wardrop.run(ROADS, policy=policy, rounds=5).flow[0] == reference(5)


def test_files_in_two_folders_each_get_the_module_beside_them(write, tmp_path):
    code = "from weights import first\ndef policy(view): return step(view, view.round + first)"
    for folder, first in (("old", 1), ("new", 4)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "weights.py").write_text(f"first = {first}")
        (tmp_path / folder / "mine.py").write_text(STEP + code)
    both, expected = ["old/mine.py:policy", "new/mine.py:policy"], [reference(5), reference(5, 3)]
    runs = wardrop.compare(ROADS, both, rounds=5, seeds=1, measures=FIRST_ROAD).runs
    assert [run["x"] for run in runs] == expected
    assert [wardrop.run(ROADS, policy=each, rounds=5).flow[0] for each in both] == expected
    with pytest.raises(wardrop.InputError, match=r"cannot import both .*old.* and .*new"):
        wardrop.run("parallel:agents=2", policy=both)


def test_a_folder_that_a_file_puts_first_comes_before_its_own(write, tmp_path):
    (tmp_path / "first.py").write_text("n = 5")
    code = f"import sys\nsys.path.insert(0, {str(tmp_path / 'tally')!r})\nfrom first import n\n"
    policy = write(code + "def policy(view): return step(view, view.round + n + 1)")
    assert wardrop.run(ROADS, policy=policy, rounds=5).flow[0] == reference(5)


def test_a_fork_and_its_original_do_not_affect_each_other(counting):
    simulation = wardrop.Simulation(ROADS, policy=counting, rounds=9)
    simulation.step()
    fork = simulation.fork()
    fork.step()
    assert [run.run().flow[0] for run in (fork.fork(), fork, simulation)] == [reference(9)] * 3


def test_the_lab_rewinds_all_state(counting):
    branch = Branch(RunSpec.of(ROADS, {"policy": counting}))
    for _ in range(30):
        branch.step()
    for round in (27, 7, 27):
        assert branch.rewound(round, []).simulation.snapshot.flow[0] == reference(round)


def test_the_lab_reloads_imported_modules(write, tmp_path):
    branch = Branch(RunSpec.of(ROADS, {"policy": write(COUNTING["late"])}))
    (tmp_path / "tally" / "first.py").write_text("n = 3")
    assert branch.rewound(6, []).simulation.snapshot.flow[0] == reference(6)
    assert branch.reloaded(6, []).simulation.snapshot.flow[0] == reference(6, first=3)


def test_a_resumed_run_has_its_state(counting):
    wardrop.run(ROADS, policy=counting, rounds=4, out="out")
    wardrop.resume("out")
    assert wardrop.resume("out", rounds=11).flow[0] == reference(11)


@pytest.mark.parametrize("source", ["itertools.count(1)", "(k for k in range(1, 99))"])
def test_state_that_a_checkpoint_cannot_hold_is_named(write, source):
    policy = write(
        f"import itertools\nclass policy:\n def __init__(self): self.tickets = {source}\n"
        " def __call__(self, view): return step(view, next(self.tickets))"
    )
    assert wardrop.run(ROADS, policy=policy, rounds=4, out="out").flow[0] == reference(4)
    with pytest.raises(wardrop.InputError, match=r"restore tickets of mine\.py:policy"):
        wardrop.resume("out", rounds=9)


def test_objects_that_hold_no_state_do_not_prevent_a_resume(write):
    policy = write(
        "import asyncio, dataclasses, functools, logging, sys, threading, wardrop\n"
        "from numpy import sqrt\nfrom pathlib import Path\n"
        "lock, guard, log, out = asyncio.Lock(), threading.Lock(), logging.root, sys.stdout\n"
        "inner, here, plus = wardrop.policy('hedge'), Path(), functools.cache(lambda k: k + 1)\n"
        "@dataclasses.dataclass\nclass Settings:\n pause: float = 1\nsettings = Settings()\n"
        "async def policy(view):\n async with lock:\n  await asyncio.sleep(settings.pause)\n"
        " inner(view)\n return step(view, plus(view.round))"
    )
    wardrop.run("parallel:agents=2", policy=policy, rounds=3, out="out")
    whole = wardrop.run("parallel:agents=2", policy=policy, rounds=6)
    assert wardrop.resume("out", rounds=6).potential == whole.potential


@pytest.mark.parametrize("kind", ["module", "late", "importlib", "computed"])
def test_a_sweep_notices_an_edit_of_an_imported_module(kind, write, tmp_path, monkeypatch):
    def sweep():
        options = {"policy": write(COUNTING[kind]), "rounds": 6, "measures": FIRST_ROAD}
        with ThreadPoolExecutor(1) as thread:
            table = wardrop.sweep(ROADS, {}, out="out", executor=thread, **options)
        return table["x"][0], len((tmp_path / "out" / "sweep.jsonl").read_text().splitlines()) - 1

    assert sweep() == (reference(6), 1)
    monkeypatch.setattr("cloudpickle.__version__", "99")
    assert sweep() == (reference(6), 1)
    (tmp_path / "tally" / "first.py").write_text("n = 3")
    assert sweep() == (reference(6, first=3), 2)
    monkeypatch.setattr("wardrop.experiments.sweeps.keys.__version__", "99")
    assert sweep() == (reference(6, first=3), 3)


@pytest.mark.parametrize("run_timeout", [None, 60])
def test_a_sweep_notices_an_edit_in_a_folder_that_the_file_adds(run_timeout, write, tmp_path):
    def key(first):
        (tmp_path / "tally" / "first.py").write_text(f"n = {first}")
        sys.path[:] = path
        return expand(ROADS, {}, 1, {"policy": policy}, Execution(run_timeout=run_timeout))[0].key

    code = f"import sys\nsys.path.insert(0, {str(tmp_path / 'tally')!r})\nfrom first import n\n"
    policy, path = write(code + "def policy(view): return step(view, n)"), sys.path.copy()
    assert key(1) != key(2)
    assert run_timeout or key(1) == key(1)


@pytest.mark.parametrize("engine", ["tasks", "lockstep"])
@pytest.mark.parametrize("culprit", ["policy", "part"])
def test_a_failed_round_is_taken_back_from_the_memories(engine, culprit):
    def play(failures):
        def fail(who, round):
            if failures and (who, round) == (culprit, 3):
                raise failures.pop()

        def policy(view):
            view.memory["calls"] = view.memory.get("calls", 0) + 1
            view.memory.setdefault("deep", {"log": []})["log"].append(0)
            view.edge_memory[0, 0] += 1
            k = view.memory["calls"] + len(view.memory["deep"]["log"]) + view.edge_memory[0, 0]
            fail("policy" if view.agent else "", view.round)
            return view.dag.spread(np.arange(len(view.dag)) + k + view.age, view.demand)

        def part(plan, snapshot):
            plan.lag = plan.memory["calls"] = plan.memory.get("calls", 0) + 1
            plan.lag %= 2
            fail("part", plan.round)

        options = {"policy": policy, "model": part, "engine": engine, "rounds": 6}
        simulation = wardrop.Simulation("parallel:agents=2", **options)
        for _ in range(len(failures)):
            with pytest.raises(wardrop.RunError):
                simulation.run()
        return simulation.run().history["potential"].tolist()

    assert play([KeyError(), KeyError()]) == play([])


def test_a_memory_that_cannot_be_taken_back_is_named():
    def policy(view):
        assert next(view.memory.setdefault("tickets", itertools.count())) != 2

    simulation = wardrop.Simulation("pigou", policy=policy, rounds=5)
    with pytest.raises(wardrop.RunError):
        simulation.run()
    with pytest.raises(wardrop.InputError, match=r"view\.memory holds a count"):
        simulation.run()


@pytest.mark.parametrize("model", [[], [wardrop.Delay(1)], [wardrop.Replicas(2, 3)]])
def test_no_array_of_a_view_is_the_billboards_own(model):
    def policy(view):
        for array in (view.flow, view.latency, view.load, view.sensitivity, view.dag.links):
            with contextlib.suppress(ValueError):  # Newer versions of NumPy refuse.
                np.add.at(array, 0, 1)
        return view.dag.uniform_flow(view.demand)

    model = [*model, wardrop.LostPosts(1.0)]
    simulation = wardrop.Simulation("parallel:agents=2", policy=policy, model=model, rounds=3)
    first = simulation.snapshot
    links = first.dags.link.tolist()
    before = [first.entry_flow.tolist(), first.flow.tolist(), first.latency.tolist()]
    simulation.run()
    for each in (first, simulation.snapshot):
        assert each.dags.link.tolist() == links
        assert [each.entry_flow.tolist(), each.flow.tolist(), each.latency.tolist()] == before


def test_a_post_that_never_lands_keeps_few_snapshots():
    def kept(rounds):
        model = [wardrop.ThinkTime(1), wardrop.ThinkTime(1e6, agents=[0]), wardrop.Deadline(2)]
        simulation = wardrop.Simulation("grid:size=3,agents=3", paths="grow", model=model)
        for _ in range(rounds):
            simulation.step()
        past = simulation.state.board.past
        return len(past.values) + len(past.older), simulation.checkpoint()["board"]["past"]

    (early, _), (late, stored) = kept(400), kept(800)
    assert late < early + 20
    assert (stored["older"], len(stored["latency"])) == ([0], 2)


def test_a_very_late_post_grows_its_dag_by_what_it_read(tmp_path, monkeypatch):
    model = [wardrop.ThinkTime(1), wardrop.ThinkTime(700, agents=[0, 1]), wardrop.Deadline(2)]
    options = {"paths": "grow", "model": [*model, wardrop.Delay(2, links=[0, 3, 5])]}
    wardrop.run("grid:size=4,agents=6", rounds=320, out=tmp_path, **options)
    thinned = wardrop.resume(tmp_path, rounds=720).history["potential"].tolist()
    monkeypatch.setattr(Past, "set_aside", lambda *_: None)
    whole = wardrop.run("grid:size=4,agents=6", rounds=720, **options)
    assert thinned == whole.history["potential"].tolist()


def test_a_library_is_known_wherever_it_is_installed(tmp_path, monkeypatch):
    (tmp_path / "lib-1.0.dist-info").mkdir()
    (tmp_path / "lib-1.0.dist-info" / "RECORD").write_text("lib/core.py,,\nsingle.py,,\n")
    monkeypatch.syspath_prepend(tmp_path)
    files = ["lib/core.py", "single.py", "overlay/site-packages/numpy/core.py", "mine.py"]
    assert [is_users(str(tmp_path / file)) for file in files] == [False, False, False, True]


@pytest.mark.slow
def test_a_submission_that_draws_from_global_generators_gets_one_grade(tmp_path):
    for name in ("ann", "bob"):
        (tmp_path / f"{name}.py").write_text(
            "import random, numpy as np\ndef policy(view):\n"
            " raise ValueError(random.random(), np.random.rand(), np.random.default_rng().random())"
        )
    ranking = wardrop.grade(tmp_path, seeds=1, workers=1).ranking
    reasons = [each["reason"] for row in ranking for each in row["challenges"]]
    draws = {reason.partition("ValueError")[2][:55] for reason in reasons}
    assert len(draws) == 1
    assert draws.pop().startswith("(0.")
