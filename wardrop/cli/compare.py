"""`wardrop compare`."""

import json
import re
from dataclasses import replace
from typing import Annotated, Any

import typer

from wardrop.cli.options import Json, Report, RunFlags, flag, part_of, with_flags
from wardrop.cli.terminal import output_aside, say
from wardrop.cli.writable import require_writable
from wardrop.display.progress import progress, waiting

_OF_THE_PAPER = ["replication", "balancing", "greedy", "mincost"]


@with_flags
def compare(
    flags: RunFlags,
    rivals: Annotated[
        list[str] | None,
        typer.Option(
            "--race",
            metavar="PART[+PART]",
            help="A round model to race, on top of --model. The plain one is called barrier.",
        ),
    ] = None,
    seeds: Annotated[int, flag("N", "How many seeds, from --seed on. By default 3.")] = 3,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Race several policies or round models on one instance, over several seeds.

    Each --policy runs by itself. With none, those of the scenario do, or else the paper's.
    With --race and no --policy, only the round models differ.
    """
    from wardrop.experiments.comparison import Policies, race
    from wardrop.spec.scenario import Scenario
    from wardrop.spec.sources import is_scenario

    require_writable(report)
    scenario = replace(flags, policy=None).scenario()
    policies: Policies | None = None if rivals else _OF_THE_PAPER
    models = {text: _parts(text) for text in rivals} if rivals else None
    if flags.policy:
        policies = {
            spec: replace(flags, policy=[spec]).scenario().options()["policy"]
            for spec in flags.policy
        }
    elif (
        not rivals
        and is_scenario(file := flags.instance)
        and "policy" in Scenario.as_written(file).model_fields_set
    ):
        policies = list(dict.fromkeys(row.use for row in scenario.policy))
    with output_aside(as_json):
        with waiting("Loading"):
            instance = scenario.instance.build()
        for note in instance.notes if as_json else ():
            say(note)
        with progress("Run", len(policies or [0]) * len(models or [0]) * seeds) as show:
            comparison = race(instance, policies, models, seeds, scenario.options(), show)
    print(json.dumps({"runs": comparison.runs}) if as_json else comparison)
    if not comparison.results:
        raise typer.Exit(1)
    if report:
        say(f"Replay: {comparison.report(report).resolve()}")


def _parts(text: str) -> list[Any]:
    """A + joins two parts only if a part's name follows it, for a latency may have one too."""
    from billboard.model.lookup import FAMILY
    from wardrop.spec.scenario.keywords import as_part

    names = "|".join(map(re.escape, ["barrier", *FAMILY.built_in(), *FAMILY.plug_ins()]))
    pieces = re.split(rf"\+(?=(?:{names})(?:[:@+]|$)|[^+]*\.py:)", text)
    return [as_part(*part_of(piece)) for piece in pieces if piece != "barrier"]
