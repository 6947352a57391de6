"""Playing one run of a submission in a worker, and judging it."""

from billboard.plugins import file_of
from network.base.errors import RunError
from wardrop.display.replay.page import replay
from wardrop.experiments.grading.guards import (
    changed_global,
    guard_this_process,
    seed_global_generators,
)
from wardrop.experiments.grading.reasons import (
    may_be_the_machines_fault,
    why_it_missed,
    why_it_raised,
)
from wardrop.results.rows import Row
from wardrop.simulation.result import Interrupted
from wardrop.simulation.simulation import Simulation
from wardrop.spec.run_spec import RunSpec


def judge(spec: RunSpec, scratch: str, with_replay: bool) -> Row:
    """Play a run, and return the posts that it needed, or the reason for which it failed.

    If it failed after a round had begun, and `with_replay` is set, "page" has its replay. The
    "status" is for the log: a later grading plays the run again only if that is "failed".
    """
    guard_this_process(scratch)
    seed_global_generators(spec.options.seed)
    result, reason, status = None, None, "completed"
    try:
        result = Simulation.from_spec(spec).run()
    except Interrupted:  # Ctrl-C does not reach a worker, so the policy has raised this.
        reason = "It raised KeyboardInterrupt."
    except BaseException as error:
        result = error.result if isinstance(error, RunError) else None
        reason = why_it_raised(error, file_of(spec.options.policy) or "")
        status = "failed" if may_be_the_machines_fault(error) else status
    if name := changed_global():
        result, reason = None, f"It replaces {name}. A policy must leave other modules as they are."
    if result and not reason and not result.converged:
        reason = why_it_missed(result)
    return {
        "status": status,
        "passed": not reason,
        "verdict": result.verdict if result and result.status != "failed" else None,
        "posts": result.met_posts if result and not reason else None,
        "reason": reason,
        "page": replay([result]) if result and reason and with_replay else None,
    }
