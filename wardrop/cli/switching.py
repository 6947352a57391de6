"""`wardrop switching`."""

import json
from dataclasses import replace
from typing import Annotated

from network.base.errors import InputError
from wardrop.cli.options import Json, Plot, RunFlags, flag, with_flags
from wardrop.cli.terminal import output_aside, say
from wardrop.cli.writable import require_writable
from wardrop.display.progress import progress, waiting


@with_flags
def switching(
    flags: RunFlags,
    steps: Annotated[int, flag("N", "In how many steps the share rises. By default 4.")] = 4,
    seeds: Annotated[int, flag("N", "How many seeds, from --seed on. By default 5.")] = 5,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Who gains by switching from the second --policy to the first?"""
    from wardrop.experiments.switching import switch

    if not flags.policy or len(flags.policy) != 2:
        raise InputError("Give --policy twice: the one to switch to, then the one to switch from.")
    require_writable(plot=plot)
    scenario, (first, second) = replace(flags, policy=None).scenario(), flags.policy
    with output_aside(as_json):
        with waiting("Loading"):
            instance = scenario.instance.build()
        for note in instance.notes:
            say(note)
        with progress("Run", (min(steps, len(instance)) + 1) * seeds) as show:
            found = switch(instance, first, second, steps, seeds, scenario.options(), show)
    print(json.dumps({"runs": found.runs}) if as_json else found)
    if plot:
        from wardrop.display.figures.trials import save_plot

        save_plot(found.plot(), plot)
        say(f"Plot: {plot.resolve()}")
