"""Builds the rule that ends a run from the run's options."""

import math

from wardrop.results.stop import DEFAULT_CAP, DEFAULT_TOLERANCE, NO_CAP, Stop
from wardrop.results.targets import target_name
from wardrop.spec.options import Options


def stop_rule(options: Options, rounds_per_turn: float = 1) -> Stop:
    """Return the limits and targets that the options ask for, with the defaults filled in.

    The default cap grows with `rounds_per_turn`, so that each agent gets about as many turns under
    any barrier rule.
    """
    rounds, gap, delta, epsilon = options.rounds, options.gap, options.delta, options.epsilon
    cap = math.ceil(DEFAULT_CAP * rounds_per_turn) if options.time is None else NO_CAP
    no_other_end = rounds is None and options.time is None and not options.names_a_target
    return Stop(
        rounds=cap if rounds is None else rounds,
        gap=gap,
        delta=DEFAULT_TOLERANCE if delta is None else delta,
        epsilon=DEFAULT_TOLERANCE if epsilon is None else epsilon,
        notion=options.notion or "average",
        on_share=delta is not None or epsilon is not None or no_other_end,
        paths=options.paths,
        time=options.time,
        hold=options.hold,
        strict=options.notion is None,
        target=None if options.target is None else target_name(options.target),
    )
