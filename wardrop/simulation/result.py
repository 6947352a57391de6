"""The result of a run, and all that can be done with it."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from billboard.model.parts import Swap
from billboard.snapshot import Snapshot
from network.base.errors import InputError, require_choice
from wardrop.results.columns import Progress
from wardrop.results.outcome import Outcome
from wardrop.results.run_json import as_json
from wardrop.results.run_tables import TABLES, TableName
from wardrop.results.summary import summarise
from wardrop.results.tables import as_frame
from wardrop.spec.options import for_exactly
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.sources import PathLike, is_built_in
from wardrop.store.folder import SCENARIO, claim
from wardrop.store.results import save
from wardrop.store.writing import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

    from network.flows.decomposition import HeavyPath


@dataclass(frozen=True, eq=False, repr=False)
class Result(Outcome):
    __doc__ = Outcome.__doc__

    spec: RunSpec | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Return what is pickled, without the spec and the caches, which may hold functions."""
        snapshot = Snapshot.restored(self.snapshot.data()) if self.spec else self.snapshot
        return vars(self) | {"spec": None, "snapshot": snapshot}

    @property
    def interventions(self) -> tuple[tuple[int, Any], ...]:
        """Each part that was applied, with its first round. A loaded result lists none."""
        return self.spec.options.interventions if self.spec else ()

    def flow_by_link(self, agent: int | str) -> dict[str, float]:
        """Return an agent's flow on each link of its DAG, by the link's name."""
        names = self.instance.network.link_names
        links = self.snapshot.dags[self.instance.agent(agent)].links.tolist()
        return dict(
            zip((names[e] for e in links), self.snapshot.flow_of(agent).tolist(), strict=True)
        )

    def paths(self, agent: int | str, count: int = 5) -> "list[HeavyPath]":
        """Return the `count` paths that carry most of an agent's flow, the largest first.

        A path's flow is found by splitting the traffic at each node in proportion to the edges'
        flows.
        """
        from network.flows.decomposition import heaviest_paths

        return heaviest_paths(self.snapshot, self.instance.agent(agent), count)

    def distance(self) -> float:
        """Return Φ / Φ* − 1, where Φ is the potential and Φ* that of the exact equilibrium."""
        from network.solver import solve

        least = solve(self.instance).potential
        return max(self.potential / least - 1, 0.0) if least else self.potential

    def table(self, name: TableName) -> "DataFrame":
        """Return the table "rounds", "links", "agents", "policies" or "series"."""
        require_choice("table", name, TABLES)
        return as_frame(TABLES[name](self))

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `--json` prints."""
        return as_json(self)

    def summary(self) -> str:
        """Return a report of the run in words. If it did not converge, the report says why."""
        return summarise(self)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write the summary and the tables to a folder that `wardrop.load` can read.

        A scenario that repeats the run is written too, if the run can be described by one.
        """
        with claim(folder := Path(folder), overwrite, series=bool(self.series)):
            save(self, folder, self.spec.instance if self.spec else None, alone=True)
            if self.spec and not self.spec.instance.network.true_table.custom:
                try:
                    text = self._scenario(self.spec)
                except InputError as error:
                    if any(not isinstance(part, Swap) for _, part in self.interventions):
                        warnings.warn(f"No scenario.toml is written. {error}", stacklevel=2)
                    return
                with replacing(folder / SCENARIO) as file:
                    file.write(text)

    def _scenario(self, spec: RunSpec) -> bytes:
        """Return a scenario that repeats the run, interventions and all."""
        from wardrop.spec.scenario.saving import scenario_of

        if not self.at_its_end:
            spec = spec.with_options(**for_exactly(self.rounds))
        if not is_built_in(spec.source):  # Files may change, so the folder's own copy is used.
            spec = replace(spec, source=None)
        return scenario_of(spec, in_folder=True).as_bytes()

    def report(self, file: PathLike) -> Path:
        """Write a replay of the run as one HTML page."""
        from wardrop.display.replay.page import write_report

        return write_report([self], Path(file))

    def plot_convergence(self, ax: "Axes | None" = None, against: Progress = "round") -> "Axes":
        """Plot the gap against the "round", the simulated "time" or the "posts"."""
        from wardrop.display.figures import convergence

        return convergence(self, ax, against)

    def plot_network(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the network, with flow as width and latency as colour."""
        from wardrop.display.figures import network

        return network(self, ax)

    def plot_timeline(self, ax: "Axes | None" = None) -> "Axes":
        """Draw when each agent was thinking and when it was waiting at the barrier."""
        from wardrop.display.figures import timeline

        return timeline(self, ax)

    def __repr__(self) -> str:
        return (
            f"<Result of {self.instance.name!r}: {self.standing} after {self.rounds:,} rounds, "
            f"average latency {self.average_latency:.6g}, gap {self.gap:.2g}>"
        )

    def _repr_html_(self) -> str:
        from wardrop.display.figures import notebook_view

        return notebook_view(self)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run or an experiment.

    `result` has what was finished, in the form that the interrupted call would have returned.
    """

    def __init__(self, result: Any, message: str = "") -> None:
        super().__init__(message)
        self.result = result
