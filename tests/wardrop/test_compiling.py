"""Compiling counts toward no time, and is done before workers start."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from numba.core.event import trigger_event

import wardrop
from wardrop.simulation import ahead
from wardrop.spec.run_spec import RunSpec


def compile_for(seconds):
    with trigger_event("numba:compiler_lock"):
        threading.Event().wait(seconds)


async def compiles_itself(view):
    compile_for(0.8)
    await asyncio.sleep(0)
    await asyncio.sleep(0)


async def waits_for_a_thread_that_compiles(view):
    await asyncio.to_thread(compile_for, 0.8)


@pytest.mark.parametrize("policy", [compiles_itself, waits_for_a_thread_that_compiles])
@pytest.mark.parametrize("on_own_loop", [False, True])
def test_compiling_counts_toward_neither_the_timeout_nor_the_seconds(policy, on_own_loop):
    simulation = wardrop.Simulation("pigou", policy=policy, rounds=1, timeout=0.5)
    result = asyncio.run(simulation.arun()) if on_own_loop else simulation.run()
    assert result.rounds == 1
    assert result.seconds < 0.8


def test_each_kind_of_run_is_compiled_ahead_once_without_the_users_code(tmp_path, monkeypatch):
    def mine(view):
        pytest.fail("The user's code was run.")

    def simulation(instance, *, policy, paths, **options):
        played.append((getattr(policy, "__module__", policy), paths))
        return wardrop.Simulation(instance, policy=policy, paths=paths, **options)

    played = []
    choices = [(mine, "fixed"), ("hedge:rate=1", "grow"), ("hedge:rate=2", "grow")]
    specs = [RunSpec.of("pigou", {"policy": policy, "paths": paths}) for policy, paths in choices]
    monkeypatch.setattr(ahead, "cache", SimpleNamespace(folder=lambda: tmp_path))
    monkeypatch.setattr(ahead, "Simulation", simulation)
    for _ in range(2):
        ahead.compile_ahead(specs)
    assert played == [("hedge", "grow"), (ahead.__name__, "fixed")]


def test_a_sweep_on_workers_compiles_ahead(tmp_path, monkeypatch):
    monkeypatch.setattr(ahead, "cache", SimpleNamespace(folder=lambda: tmp_path))
    with ThreadPoolExecutor(1) as executor:
        wardrop.sweep("pigou", {}, policy="hedge", rounds=1, executor=executor)
    assert [mark.name for mark in tmp_path.iterdir()] == ["ahead-hedge-None"]
