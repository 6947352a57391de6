"""The key by which a sweep's log knows a run: a hash of all that decides its figures.

Logs are kept across releases, so what goes into the hash must never change. It is the run's
scenario without its defaults, in which each file and each Python object counts by its content.
"""

import hashlib
import pickletools
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from network.base.plugins import name_of
from network.base.spec import with_option
from network.instance import Instance
from wardrop.spec import pickling
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.scenario import Scenario
from wardrop.spec.scenario.keywords import PartObject, is_plain, policy_options
from wardrop.store.archive import fingerprint
from wardrop.store.instance_data import instance_to_data

# An object under any other key stays as it is, so that the scenario's check refuses it by name.
_MAY_HOLD_OBJECTS = ("policy", "model", "swaps", "interventions", "measures", "series")


class Hasher:
    """It makes the keys of one sweep, and pickles each of the user's objects only once."""

    def __init__(self) -> None:
        self._texts: dict[int, tuple[Any, str]] = {}

    def as_text(self, tables: Mapping[str, Any]) -> dict[str, Any]:
        """Return a scenario's tables with text in place of each Python object, to be hashed."""
        tables = {**tables, "policy": [self._policy_as_text(row) for row in tables["policy"]]}
        if isinstance(stop := tables.get("stop"), Mapping) and callable(stop.get("target")):
            tables["stop"] = {**stop, "target": self._text_for(stop["target"])}
        return {
            key: self._as_text(value) if key in _MAY_HOLD_OBJECTS else value
            for key, value in tables.items()
        }

    def _policy_as_text(self, row: Any) -> Any:
        """The options of a Python object join its text, as those of a named policy do."""
        if not isinstance(row, Mapping) or is_plain(row.get("use")):
            return row
        start, _, name = self._text_for(row["use"]).rpartition(":")
        for option in policy_options(row).items():
            name = with_option(name, *option)
        return {"use": f"{start}:{name}", "agents": row.get("agents")}

    def _as_text(self, tables: Any) -> Any:
        if isinstance(tables, list):
            return [self._as_text(item) for item in tables]
        if not isinstance(tables, Mapping):
            return tables if is_plain(tables) else self._text_for(tables)
        texts: dict[Any, Any] = {}
        for key, value in tables.items():
            text, value = self._as_text(key), self._as_text(value)
            # Two parts that are alike have one text, and share its list of rows.
            texts[text] = texts[text] + value if text in texts else value
        return texts

    def _text_for(self, value: Any) -> str:
        value = value.part if isinstance(value, PartObject) else value
        if id(value) not in self._texts:
            digest = hashlib.sha256(_pickle_to_hash(value)).hexdigest()[:32]
            name = "".join(letter for letter in name_of(value) if letter not in ".:")
            # This is only hashed. Its form is that of the logs that exist.
            text = f"{Path(Path.cwd().anchor, 'sent-functions', digest)}.py:{name}"
            self._texts[id(value)] = value, text  # The object is kept, so that its id stays taken.
        return self._texts[id(value)][1]


def instance_hash(instance: Instance) -> str:
    """Return a hash of what agents can tell about an instance."""
    data = instance_to_data(replace(instance, name="", notes=(), tolls=None)) | {"positions": None}
    network = instance.network
    code = [_pickle_to_hash(network.latencies[link]).hex() for link in network.table.custom]
    return fingerprint([data, code] if code else data)


def run_hash(scenario: Scenario, spec: RunSpec, instance: str, usual_interval: int | None) -> str:
    """Return the key of a run, but for its seed.

    Args:
        scenario: The run's tables, as text.
        instance: The hash of its instance.
        usual_interval: The default of `measure_every` for this run, if that is known.
    """
    by_content = {path: f"{fingerprint(code.hex())}.py" for path, code in spec.code.items()}
    scenario = scenario.with_code_files(lambda path: by_content.get(path, path))
    rest = scenario.model_dump(exclude_defaults=True, exclude={"instance", "seed", "made_with"})
    rest["version"] = 1
    if rest.get("measure_every", 0) == usual_interval:
        del rest["measure_every"]
    if spec.options.shuffle is not None:  # It matters to policies that share state.
        rest["shuffle"] = repr(spec.options.shuffle)
    return fingerprint([rest, instance])[:32]


def _pickle_to_hash(value: Any) -> bytes:
    """Return an object's pickle, with the name that our pickling module has in existing logs."""
    data = pickling.pickle_object(value)
    now, then = pickling.__name__, "wardrop.sweeps.functions"
    frame_start = frame_size = 0
    for code, argument, start in pickletools.genops(data):
        assert start is not None
        if code.name == "FRAME" and argument:
            frame_start, frame_size = start + 1, argument
        elif argument == now and frame_start:
            # The name occurs once. It and the frame around it each begin with their length.
            size = (frame_size + len(then) - len(now)).to_bytes(8, "little")
            before, after = data[frame_start + 8 : start + 1], data[start + 2 + len(now) :]
            return data[:frame_start] + size + before + bytes([len(then)]) + then.encode() + after
    return data
