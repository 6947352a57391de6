"""Writing the outcome of a run to a folder, and reading it back."""

import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from billboard.snapshot import Snapshot
from billboard.table import Tally
from network.base.arrays import frozen
from network.base.errors import InputError
from network.dag import Dags
from network.instance import Instance
from wardrop.results.outcome import Outcome
from wardrop.results.run_json import as_json
from wardrop.results.run_tables import TABLES
from wardrop.results.stop import Stop
from wardrop.results.tables import as_csv
from wardrop.store.archive import read_archive, write_archive
from wardrop.store.edits import rewrite
from wardrop.store.folder import CHECKPOINT, RESULT, SERIES, SUMMARY, clear, resume_command
from wardrop.store.instance_data import instance_from_data, instance_to_data

SUMMARY_VERSION = 1

_STORED_FIELDS = [field.name for field in fields(Outcome) if field.name != "snapshot"]
_LINK_ARRAYS = ("flow", "latency", "sensitivity")


def save(run: Outcome, folder: Path, first: Instance | None, *, alone: bool = False) -> None:
    """Write a run's result to `folder`: the archive, the CSV tables and the summary.

    Only the archive is ever read back. The other files are for people and other tools.

    Args:
        first: The instance with which the run began, if that is known.
        alone: Whether to remove the folder's checkpoint and scenario, as those of another run.
    """
    snapshot, by_policy = run.snapshot, run.policy_history
    content = {name: getattr(run, name) for name in _STORED_FIELDS} | {
        "instance": instance_to_data(run.instance),
        "round": snapshot.number,
        "dags": snapshot.data()["dags"],
        "entry_flow": snapshot.entry_flow,
        "links": {name: getattr(snapshot, name) for name in (*_LINK_ARRAYS, "true_latency")},
        "stop": asdict(run.stop),
        "policy_history": by_policy | {"policy": by_policy["policy"].tolist()},
        "tally": asdict(run.tally),
    }
    if first is not None and first is not run.instance:
        content["first_instance"] = instance_to_data(first)
    write_archive(folder / RESULT, "result", content)
    if alone:
        clear(folder, but=RESULT)
    for name, table in TABLES.items():
        if (file := f"{name}.csv") != SERIES or run.series:
            rewrite(folder / file, as_csv(table(run)))
    summary = {"version": SUMMARY_VERSION, **as_json(run)}
    rewrite(folder / SUMMARY, json.dumps(summary, indent=1).encode())


def load_outcome(folder: Path) -> Outcome:
    """Return the result that is stored in `folder`. Raise an InputError if there is none."""
    if not (folder / RESULT).is_file():
        unfinished = f" The run did not finish: use `{resume_command(folder)}`."
        raise InputError(f"{folder} holds no result.{unfinished * (folder / CHECKPOINT).is_file()}")
    return read_archive(folder / RESULT, "result", _outcome)


def _outcome(content: dict[str, Any]) -> Outcome:
    """Return the outcome that `save` stored as `content`."""
    links, by_policy = content["links"], content["policy_history"]
    flow, latency, sensitivity = (frozen(links[name]) for name in _LINK_ARRAYS)
    instance, dags = instance_from_data(content["instance"]), Dags(**content["dags"])
    entry_flow = frozen(content["entry_flow"])
    counts = content["round"], content["time"], int(content["tally"]["posts"].sum())
    snapshot = Snapshot(instance, dags, entry_flow, flow, latency, sensitivity, *counts)
    # The snapshot would compute these two on demand, but cannot if a latency was a Python function.
    # So the stored values go into its cache.
    potential = float(content["history"]["potential"][-1])
    vars(snapshot).update(true_latency=frozen(links["true_latency"]), potential=potential)
    rebuilt = {
        "stop": Stop(**content["stop"]),
        "policy_history": by_policy | {"policy": np.array(by_policy["policy"], dtype=object)},
        "tally": Tally(**content["tally"]),
    }
    return Outcome(snapshot, **{name: content[name] for name in _STORED_FIELDS} | rebuilt)
