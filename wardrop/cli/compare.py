"""`wardrop compare`."""

import json
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from typing import Annotated

import typer

from wardrop.cli.options import Json, Report, RunFlags, flag, with_flags
from wardrop.cli.run import require_writable
from wardrop.cli.terminal import progress, say, waiting

_OF_THE_PAPER = ["replication", "balancing", "greedy", "mincost"]


@with_flags
def compare(
    flags: RunFlags,
    seeds: Annotated[int, flag("N", "How many seeds, from --seed on. By default 3.")] = 3,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Race several policies on one instance, over several seeds.

    Each --policy runs by itself. With none, those of the paper do.
    """
    from wardrop.comparison import race

    require_writable(report)
    scenario = replace(flags, policy=None).scenario()
    policies = {
        spec: replace(flags, policy=[spec]).scenario().options()["policy"]
        for spec in flags.policy or _OF_THE_PAPER
    }
    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        with waiting("Loading"):
            instance = scenario.instance.build()
        for note in instance.notes:
            say(note)
        with progress("Run", len(policies) * seeds) as show:
            comparison = race(instance, policies, seeds, scenario.options(), show)
    print(json.dumps({"runs": comparison.runs}) if as_json else comparison)
    if not comparison.results:
        raise typer.Exit(1)
    if report:
        say(f"Replay: {comparison.report(report).resolve()}")
