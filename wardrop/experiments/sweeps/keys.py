"""The key of a run in a sweep's log: a hash of everything that decides the run's figures.

It is the run's scenario without its defaults, and the release of Wardrop, since seeded results may
differ between releases. Each file and each Python object is replaced by a hash of its content.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from network.base.plugins import name_of
from network.base.spec import with_option
from network.instance import Instance
from wardrop.spec.pickling import pickle_object
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.scenario import Scenario
from wardrop.spec.scenario.keywords import PartObject, is_plain, policy_options
from wardrop.store.archive import fingerprint
from wardrop.store.instance_data import instance_to_data
from wardrop.version import __version__

# The keys of a scenario that may hold Python objects. An object under any other key is a mistake.
# It is not turned into text, so that checking the scenario gives an error that names the key.
_MAY_HOLD_OBJECTS = ("policy", "model", "swaps", "interventions", "measures", "series")


class Hasher:
    """Replaces the user's Python objects by text for hashing. It pickles each object only once."""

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
        """Return a row of the policy list with text in place of a Python object.

        The row's options are appended to that text, as in "greedy:step=2".
        """
        if not isinstance(row, Mapping) or is_plain(row.get("use")):
            return row
        start, _, name = self._text_for(row["use"]).rpartition(":")
        for option in policy_options(row).items():
            name = with_option(name, *option)
        return {"use": f"{start}:{name}", "agents": row.get("agents")}

    def _as_text(self, tables: Any) -> Any:
        """Return nested lists and tables with text in place of each Python object in them."""
        if isinstance(tables, list):
            return [self._as_text(item) for item in tables]
        if not isinstance(tables, Mapping):
            return tables if is_plain(tables) else self._text_for(tables)
        texts: dict[Any, Any] = {}
        for key, value in tables.items():
            text, value = self._as_text(key), self._as_text(value)
            # Two equal parts get the same text as their key, so their lists of rows are joined.
            texts[text] = texts[text] + value if text in texts else value
        return texts

    def _text_for(self, value: Any) -> str:
        """Return the text for a Python object, which has its name and a hash of its pickle."""
        value = value.part if isinstance(value, PartObject) else value
        if id(value) not in self._texts:
            digest = hashlib.sha256(pickle_object(value)).hexdigest()[:32]
            name = "".join(letter for letter in name_of(value) if letter not in ".:")
            # No such file exists, but a scenario takes only text of this form for a function.
            text = f"{Path(Path.cwd().anchor, 'sent-functions', digest)}.py:{name}"
            # Keeping the object alive prevents another object from getting the same id.
            self._texts[id(value)] = value, text
        return self._texts[id(value)][1]


def instance_hash(instance: Instance) -> str:
    """Return a hash of an instance, without what cannot affect a run, such as its name."""
    data = instance_to_data(replace(instance, name="", notes=(), tolls=None)) | {"positions": None}
    network = instance.network
    code = [pickle_object(network.latencies[link]).hex() for link in network.table.custom]
    return fingerprint([data, code] if code else data)


def run_hash(scenario: Scenario, spec: RunSpec, instance: str, usual_interval: int | None) -> str:
    """Return a hash of all that decides a run's figures, except its seed.

    Args:
        scenario: The run's tables, as text.
        instance: The hash of its instance.
        usual_interval: The default of `measure_every` for this run, if that is known.
    """
    by_content = {path: f"{fingerprint(code.hex())}.py" for path, code in spec.code.items()}
    scenario = scenario.with_code_files(lambda path: by_content.get(path, path))
    rest = scenario.model_dump(exclude_defaults=True, exclude={"instance", "seed", "made_with"})
    if rest.get("measure_every", 0) == usual_interval:
        del rest["measure_every"]
    if spec.options.shuffle is not None:  # It matters to policies that share state.
        rest["shuffle"] = repr(spec.options.shuffle)
    return fingerprint([__version__, rest, instance])[:32]
