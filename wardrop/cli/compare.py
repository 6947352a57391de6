"""`wardrop compare`."""

import re
from dataclasses import replace
from typing import Annotated, Any

import typer

from wardrop.cli.options import (
    Json,
    Report,
    RunFlags,
    RunTimeout,
    Workers,
    flag,
    part_of,
    with_flags,
)
from wardrop.cli.terminal import output_aside, say, until_ctrl_c
from wardrop.cli.writable import require_writable
from wardrop.display.progress import waiting

_USUAL_POLICIES = ["accelerated", "replication", "balancing", "greedy", "mincost"]


@with_flags
def compare(
    flags: RunFlags,
    rivals: Annotated[
        list[str] | None,
        typer.Option(
            "--race",
            metavar="PART[+PART]",
            help="A round model to compare, added to --model. The default one is called barrier.",
        ),
    ] = None,
    seeds: Annotated[int, flag("N", "How many seeds, from --seed on. By default 3.")] = 3,
    workers: Workers = None,
    run_timeout: RunTimeout = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Compare several policies or round models on one instance, over several seeds.

    Each --policy runs by itself. Without --policy, the scenario's policies are compared, or
    else accelerated and the paper's. With --race and no --policy, only the round models differ.
    """
    from wardrop.experiments.comparing import Policies, compare_on
    from wardrop.experiments.runner.running import Execution
    from wardrop.results.rows import as_json_text
    from wardrop.spec.run_spec import RunSpec

    require_writable(report)
    execution = Execution(workers, run_timeout=run_timeout)
    scenario = replace(flags, policy=None).scenario()
    policies: Policies | None = None if rivals else _USUAL_POLICIES
    models = {text: _parts(text) for text in rivals} if rivals else None
    common = flags.parts()
    if flags.policy:
        policies = {
            spec: replace(flags, policy=[spec]).scenario().options()["policy"]
            for spec in flags.policy
        }
    elif not rivals and scenario.tables.policy is not None:
        policies = list(dict.fromkeys(row.use for row in scenario.tables.policy))
    with output_aside(as_json):
        with waiting("Loading"):
            shared = RunSpec.from_scenario(scenario)
        for note in shared.instance.notes if as_json else ():
            say(note)
        comparison, interrupted = until_ctrl_c(
            lambda: compare_on(shared, policies, common, models, seeds, execution)
        )
    print(as_json_text({"runs": comparison.runs}) if as_json else comparison)
    if interrupted:
        if run_timeout is None:
            say("If a policy never returns, add --run-timeout SECONDS. Then only its runs fail.")
        raise typer.Exit(130)
    if not comparison.results:
        raise typer.Exit(1)
    if report:
        say(f"Replay: {comparison.report(report).resolve()}")


def _parts(text: str) -> list[Any]:
    """Return the parts of a round model that is written as PART+PART.

    A + separates two parts only if a part's name follows it, because a latency can contain a + too.
    """
    from billboard.model.lookup import FAMILY
    from wardrop.spec.overriding import NONE

    names = "|".join(map(re.escape, ["barrier", NONE, *FAMILY.built_in(), *FAMILY.plug_ins()]))
    pieces = re.split(rf"\+(?=(?:{names})(?:[:@+]|$)|[^+]*\.py:)", text)
    return [part_of(piece) for piece in pieces if piece != "barrier"]
