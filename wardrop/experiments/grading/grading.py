"""Grading, from the students' files to the ranking."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from network.base import limits
from network.base.errors import WardropError
from network.base.threads import thread_count
from wardrop.experiments.grading.challenges import Challenge, read_challenges
from wardrop.experiments.grading.folder import ENTRIES, GradingFolder
from wardrop.experiments.grading.gradebook import Gradebook
from wardrop.experiments.grading.judging import judge
from wardrop.experiments.grading.ranking import Grading, ranked
from wardrop.experiments.grading.submissions import Submission, read_submissions
from wardrop.experiments.grading.together import replay_together
from wardrop.experiments.runner.isolation import Isolation
from wardrop.experiments.runner.running import Execution, run_specs
from wardrop.results.rows import MOST_RUNS, Seeds, seed_list
from wardrop.results.text import counted
from wardrop.simulation.result import Interrupted
from wardrop.spec.sources import PathLike


def grade(
    folder: PathLike,
    challenges: PathLike | Sequence[PathLike] | None = None,
    *,
    seeds: Seeds = 3,
    out: PathLike | None = None,
    workers: int | None = None,
    run_timeout: float | None = 10,
) -> Grading:
    """Play each submission on each challenge, and rank them by challenges passed, then by posts.

    Each file has a process of its own, so its mistakes cannot affect another file. But it runs
    with your rights: this is no sandbox. After Ctrl-C, the `result` of `wardrop.Interrupted` ranks
    the submissions that were finished.

    Args:
        folder: A folder of Python files that each have a function `policy`, or one such file.
        challenges: Scenario files with a target, folders of them, or names on the built-in ladder.
            By default, the whole ladder.
        seeds: A list of seeds, or how many to use, counting up from each challenge's own `seed`.
            A challenge is passed if its target is held with all of them.
        out: A folder for the ranking, the feedback and the replays. It also keeps each finished
            run, so that grading again plays only what is missing or has changed. Without it,
            nothing is written.
        workers: How many submissions are graded at a time. By default, one for each core.
        run_timeout: The real seconds after which a run is stopped, and counts as failed.
    """
    execution = Execution(thread_count() if workers is None else workers, run_timeout=run_timeout)
    submissions, other_files = read_submissions(folder)
    to_pass = read_challenges(challenges)
    seeds = seed_list(seeds, 0) if isinstance(seeds, Iterable) else seeds  # It may be an iterator.
    seeds_of = {each.name: seed_list(seeds, each.spec.options.seed) for each in to_pass}
    limits.check("runs", len(submissions) * sum(map(len, seeds_of.values())), MOST_RUNS)
    names, notes = tuple(seeds_of), tuple(_notes(to_pass, other_files, out))
    with (
        nullcontext() if out is None else GradingFolder(Path(out)) as kept,
        TemporaryDirectory(prefix="wardrop-", ignore_cleanup_errors=True) as scratch,
    ):
        book = Gradebook(submissions, to_pass, seeds_of, run_timeout, kept)
        try:
            run_specs(
                [({}, attempt.spec()) for attempt in book.attempts],
                execution,
                play=partial(judge, scratch=scratch, with_replay=kept is not None),
                on_row=book.enter,
                isolation=Isolation([each.submission.name for each in book.attempts], book.skip),
            )
            grading = Grading(ranked(book.verdicts()), names, notes)
            if kept:
                grading = _with_together(grading, submissions, to_pass, run_timeout, scratch, kept)
                kept.write(grading)
        except Interrupted:
            ranking = ranked(book.verdicts())
            so_far = (
                f"Graded so far: {len(ranking):,} of {counted(len(submissions), 'submission')}."
            )
            raise Interrupted(Grading(ranking, names, (*notes, so_far))) from None
    return grading


def _with_together(
    grading: Grading,
    submissions: Sequence[Submission],
    challenges: Sequence[Challenge],
    run_timeout: float | None,
    scratch: str,
    folder: GradingFolder,
) -> Grading:
    """Return the grading with a replay of the policies that have passed the most challenges.

    If that is only one, those that have passed the second most join it, unless they passed none.
    """
    page, notes = None, grading.notes
    needed = max(1, min(row["passed"] for row in grading.ranking[:2]))
    by_name = {submission.name: submission for submission in submissions}
    best = [by_name[row["name"]] for row in grading.ranking if row["passed"] >= needed]
    if best and len(submissions) > 1:
        try:
            page = replay_together(best, challenges[0].spec, run_timeout, scratch)
        except WardropError as error:
            notes += (f"The policies could not play together for the projector. {error}",)
    return replace(grading, notes=notes, together=folder.write_together(page))


def _notes(
    challenges: Sequence[Challenge], other_files: Sequence[Path], out: PathLike | None
) -> Iterator[str]:
    """Yield a note on each thing that the lecturer may have overlooked."""
    for challenge in challenges:
        yield from (f"{challenge.name}: {note}" for note in challenge.spec.instance.notes)
        if challenge.spec.options.hold == 1:
            yield f"{challenge.name} has a `hold` of 1, so one lucky round may pass it."
        if challenge.is_met_at_the_start:
            yield f"{challenge.name} starts on its target, so standing still may pass it."
    ours = [] if out is None else [Path(out, name).resolve() for name in ("", *ENTRIES)]
    if left_out := [file.name for file in other_files if file.resolve() not in ours]:
        yield f"Not graded, because only *.py files are: {', '.join(left_out)}."
