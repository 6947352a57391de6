"""Builds the rule that ends a run from the run's options."""

import math
from typing import cast

from network.measures import Notion
from sim import State
from wardrop.results.stop import DEFAULT_CAP, DEFAULT_GAP, DEFAULT_TOLERANCE, NO_CAP, Stop
from wardrop.results.targets import target_name
from wardrop.spec.options import Options


def stop_rule_of(options: Options, state: State) -> Stop:
    """Return `stop_rule` for a run that has been set up."""
    rounds_per_turn = state.model.rounds_until_all_have_acted()
    return stop_rule(options, rounds_per_turn, any_grow=state.paths.any_grow)


def stop_rule(options: Options, rounds_per_turn: float = 1, *, any_grow: bool = True) -> Stop:
    """Return the limits and targets that the options ask for, with the defaults filled in.

    The default cap grows with `rounds_per_turn`, so that each agent gets about as many turns under
    any round model. `any_grow` says whether the DAG of any agent grows.
    """
    rounds, delta, epsilon = options.rounds, options.delta, options.epsilon
    cap = math.ceil(DEFAULT_CAP * rounds_per_turn) if options.time is None else NO_CAP
    has_length = rounds is not None or options.time is not None
    has_other_target = options.gap is not None or options.target is not None
    return Stop(
        rounds=cap if rounds is None else rounds,
        gap=options.gap if options.names_a_target or options.notion else DEFAULT_GAP,
        delta=DEFAULT_TOLERANCE if delta is None else delta,
        epsilon=DEFAULT_TOLERANCE if epsilon is None else epsilon,
        notion=cast(Notion, options.notion or "average"),
        on_share=(delta, epsilon) != (None, None) or bool(options.notion and not has_other_target),
        paths=options.paths or ("grow" if any_grow else "all"),
        time=options.time,
        hold=options.hold,
        strict=options.notion is None,
        target=None if options.target is None else target_name(options.target),
        play_on=options.play_on or (has_length and not options.names_a_target),
    )
