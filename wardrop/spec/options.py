"""The options of a run, each declared once.

The Python signature, the flags, the pydantic model of a scenario file and a run's key in a sweep's
log follow from here. `Options` is a plain dataclass because the flags are made from it at start-up,
and importing pydantic would slow down `wardrop --help` by half.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields
from functools import partial
from typing import Any, Literal, Self, get_args

from agents import DEFAULT_POLICY
from billboard.plugins import file_of, require_plain_function
from network.base.errors import (
    InputError,
    require_choice,
    require_count,
    require_number,
    suggestion,
)
from network.growth import PathChoice
from network.measures import NOTIONS

Check = Callable[[str, Any], Any]
Engine = Literal["tasks", "lockstep"]
OnError = Literal["stop", "freeze"]


def _simple(default: Any, metavar: str, check: Check, about: str, table: str = "") -> Any:
    """Declare an option that is a number, a word or a switch.

    It gets a flag and a scenario key automatically. `table` is the TOML table of that key.
    """
    metadata = {"about": about, "check": check, "metavar": metavar, "table": table}
    return field(default=default, metadata=metadata)


def _choice(choices: Sequence[str], about: str, table: str = "", *, unset: bool = False) -> Any:
    """Declare an option that is one of some words. The first is the default, unless `unset`."""

    def check(name: str, value: Any) -> Any:
        require_choice(name, value, choices)
        return value

    return _simple(None if unset else choices[0], "|".join(choices), check, about, table)


def _other(default: Any, check: Check, about: str, table: str = "", *, stored: bool = True) -> Any:
    """Declare an option whose flag and scenario key are written by hand, if it has them.

    An option that does not affect results can be left out of scenarios with `stored=False`.
    """
    metadata = {"about": about, "check": check, "table": table, "stored": stored}
    return field(default=default, metadata=metadata)


def _switch(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} is True or False, not {value!r}.")
    return bool(value)


def _as_given(_: str, value: Any) -> Any:
    return value


def _listed(_: str, value: Any) -> tuple[Any, ...]:
    """Return an option's value as a tuple. A single value becomes a tuple of one."""
    return tuple(value if isinstance(value, list | tuple) else filter(None, [value]))


def _observers(_: str, value: Any) -> tuple[Any, ...]:
    if not isinstance(value, Sequence) or not all(map(callable, value)):
        raise InputError(f"Observers are a list of functions, not {value!r}.")
    for observer in value:
        require_plain_function("The observer", observer)
    return tuple(value)


def _target(_: str, value: Any) -> Any:
    if not (callable(value) or (isinstance(value, str) and file_of(value))):
        raise InputError(
            "A target is a function of the snapshot, or its name as in mine.py:settled, "
            f"not {value!r:.60}."
        )
    return value


def _pairs(name: str, value: Any) -> tuple[tuple[int, Any], ...]:
    pairs = _listed(name, value)
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        raise InputError(f"Interventions are a list of pairs (round, part), not {value!r:.60}.")
    return tuple((require_count("An intervention's round", at), part) for at, part in pairs)


_share = partial(require_number, high=1)
_TARGETS = ("gap", "delta", "epsilon", "target")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The checked options of one run."""

    policy: Any = _other(
        DEFAULT_POLICY,
        _as_given,
        "One policy for all agents, or a list of policies and (policy, agents).",
    )
    model: Any = _other((), _listed, "The parts of the round model, such as Delay(2).")
    swaps: Any = _other((), _listed, "Changes of policy, each a Swap(at, policy, agents).")
    interventions: Any = _other((), _pairs, "Parts to add during the run, as pairs (round, part).")
    measures: Any = _other((), _as_given, "Functions of the snapshot, for columns of the history.")
    series: Any = _other((), _as_given, "Values to record by link or by agent, such as 'flow'.")

    paths: str | None = _choice(
        get_args(PathChoice),
        "Keep each agent's paths fixed, or add better ones. By default, all paths are open to it.",
        unset=True,
    )
    seed: int = _simple(0, "S", require_count, "The seed of all randomness, by default 0.")
    optimum: bool = _simple(False, "", _switch, "Route by marginal costs, toward the optimum.")
    engine: str = _choice(get_args(Engine), "Lockstep gives the same results, faster.")
    on_error: str = _choice(
        get_args(OnError), "Stop the run if a policy fails, or freeze that agent."
    )
    timeout: float = _simple(
        30.0,
        "SECONDS",
        partial(require_number, high=1e6, above=True),
        "The real time for which a policy may await, by default 30.",
    )
    measure_every: int | None = _simple(
        None,
        "K",
        partial(require_count, low=1),
        "Measure every K rounds. By default, once for as many posts as there are agents.",
    )

    rounds: int | None = _simple(
        None,
        "N",
        require_count,
        "Play N rounds. With a target, at most N (default 10,000).",
        "stop",
    )
    gap: float | None = _simple(
        None,
        "G",
        _share,
        "Stop at this gap, by default 1e-6. With fixed paths, at this DAG gap.",
        "stop",
    )
    delta: float | None = _simple(
        None, "D", require_number, "Stop at a δ-ε-equilibrium. With ε alone, δ is 0.05.", "stop"
    )
    epsilon: float | None = _simple(
        None, "E", _share, "The ε of that equilibrium, by default 0.05.", "stop"
    )
    notion: str | None = _choice(
        NOTIONS,
        "What an expensive path is compared with. If given, the gap need not be small too.",
        "stop",
        unset=True,
    )
    time: float | None = _simple(
        None, "SECONDS", require_number, "Stop at this simulated time, or at a target.", "stop"
    )
    hold: int | None = _simple(
        None,
        "ROUNDS",
        partial(require_count, low=1),
        "The rounds in a row for which the target must be met. By default, enough to trust it.",
        "stop",
    )
    play_on: bool = _simple(
        False, "", _switch, "Play to the cap, even once the target is held.", "stop"
    )
    target: Any = _other(
        None, _target, "Stop when this function of the snapshot returns True.", "stop"
    )

    shuffle: int | None = _other(
        None, _as_given, "A seed for the order in which tasks run.", stored=False
    )
    observers: Any = _other((), _observers, "Functions of each finished Round.", stored=False)
    watch: Any = _other(None, _as_given, "The agents that the replay follows.", stored=False)

    def __post_init__(self) -> None:
        for option in fields(self):
            if (value := getattr(self, option.name)) is not None or option.default is not None:
                vars(self)[option.name] = option.metadata["check"](option.name, value)

    @property
    def names_a_target(self) -> bool:
        """Whether a target is given, be it a built-in one or the user's own."""
        return any(getattr(self, name) is not None for name in _TARGETS)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """Return the options with these keyword arguments, and refuse any that is unknown."""
        for name in sorted(given.keys() - OPTIONS.keys()):
            raise InputError(f"A simulation has no option {name!r}.{_advice(name, given[name])}")
        return cls(**given)


OPTIONS: dict[str, Field[Any]] = {option.name: option for option in fields(Options)}
STORED = tuple(name for name, option in OPTIONS.items() if option.metadata.get("stored", True))
STOP = tuple(name for name, option in OPTIONS.items() if option.metadata["table"] == "stop")
SIMPLE = {name: option for name, option in OPTIONS.items() if "metavar" in option.metadata}


def for_exactly(rounds: int) -> dict[str, Any]:
    """Return the options that make a run play just so many rounds. Its target still judges it."""
    return {"rounds": rounds, "time": None, "play_on": True}


def _advice(name: str, value: Any) -> str:
    """Return a sentence on an unknown option. It may be a part, or a flag of the command line."""
    from billboard.model.lookup import PARTS

    if part := PARTS.get(name.replace("_", "-")):
        shown = value if isinstance(value, int | float) and not isinstance(value, bool) else "..."
        return f" It is a part of the round model: write model=[{part.__name__}({shown})]."
    return suggestion(name, OPTIONS)


def scenario_key(name: str) -> str:
    """Return an option's dotted key in a scenario, such as "stop.rounds"."""
    return ".".join(filter(None, (OPTIONS[name].metadata["table"], name)))
