"""Builds an instance from a built-in name, a network file, a folder or a scenario."""

import os
from collections.abc import Mapping

from network.base.errors import InputError
from network.instance import Instance
from wardrop.spec.sources import (
    PathLike,
    is_scenario,
    read_source,
    refuse_file_options,
    scenario_file,
)

InstanceLike = Instance | PathLike
"""An instance, a built-in's name with options, a network file, a folder or a scenario file."""


def read(
    source: PathLike,
    *,
    demand: PathLike | None = None,
    nodes: PathLike | None = None,
    toll_weight: float | None = None,
    distance_weight: float | None = None,
    drop_unreachable: bool = False,
    encoding: str | None = None,
    attributes: Mapping[str, str] | None = None,
) -> Instance:
    """Return the instance that `source` names: built in ("grid:size=20"), a file, or a folder.

    What had to be assumed or left out is in the instance's `notes`, and comes as an `InputWarning`.

    Args:
        demand, nodes: Files of trips and of coordinates, unless they are found beside the network.
        toll_weight, distance_weight: What a unit of toll and of length adds to a link's latency.
        drop_unreachable: Leave out pairs that no path connects, and note them, instead of failing.
        attributes: A dict from Wardrop's name for a column or attribute to its name in your files.
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"An instance is a built-in's name, a path or an Instance, not {source!r:.60}. "
            "For a graph, use from_networkx."
        )
    if not (is_scenario(source) and os.path.exists(scenario_file(source))):  # noqa: PTH110
        return read_source(source, **options)
    refuse_file_options(source, options)
    from wardrop.spec.scenario import Scenario

    return Scenario.read(source).build_instance()


def as_instance(source: InstanceLike) -> Instance:
    """Return `source` if it is an instance, and otherwise the instance that it names."""
    return source if isinstance(source, Instance) else read(source)
