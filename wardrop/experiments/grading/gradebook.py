"""The runs that grading needs, what has come of each, and the verdicts that follow from that."""

from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from wardrop.experiments.grading.challenges import Challenge
from wardrop.experiments.grading.folder import GradingFolder
from wardrop.experiments.grading.reasons import shortened, why_it_ended
from wardrop.experiments.grading.submissions import Submission
from wardrop.experiments.runner.worker import OutOfTimeError
from wardrop.results.rows import Row
from wardrop.spec.run_spec import RunSpec
from wardrop.store.archive import fingerprint
from wardrop.version import __version__

# An endless loop would use up the time limit in every challenge, and keep the class waiting.
_MOST_TIMEOUTS = 2
_NOT_TRIED = f"It was not tried, because it had run out of time in {_MOST_TIMEOUTS} challenges."


class Attempt(NamedTuple):
    """One run: a submission on a challenge, with a seed."""

    submission: Submission
    challenge: Challenge
    seed: int

    def spec(self) -> RunSpec:
        return self.submission.playing(self.challenge.spec).with_options(seed=self.seed)

    def key(self) -> str:
        """Return a hash of all that decides how the run goes."""
        file = self.submission.file.name, self.submission.code.hex()
        return fingerprint([__version__, *file, self.challenge.key, self.seed])[:32]


class Gradebook:
    """Records how each run has ended, and decides which runs are still needed.

    A challenge is passed if the runs with all its seeds pass. So after one has failed, the
    remaining seeds are skipped.

    Attributes:
        attempts: All runs that may be needed, by submission, then by challenge, then by seed.
    """

    def __init__(
        self,
        submissions: Sequence[Submission],
        challenges: Sequence[Challenge],
        seeds: Mapping[str, Sequence[int]],
        run_timeout: float | None,
        folder: GradingFolder | None,
    ) -> None:
        """`seeds` has a list for each challenge, by its name."""
        self.attempts = [
            Attempt(submission, challenge, seed)
            for submission in submissions
            for challenge in challenges
            for seed in seeds[challenge.name]
        ]
        self._seeds, self._run_timeout, self._folder = seeds, run_timeout, folder
        self._timeouts = Counter[str]()
        self._rows: dict[str, dict[str, list[Row]]] = {
            submission.name: {challenge.name: [] for challenge in challenges}
            for submission in submissions
        }

    def skip(self, index: int) -> bool:
        """Return whether a run need not be played, and enter its outcome if that is known."""
        submission, challenge, seed = attempt = self.attempts[index]
        rows = self._rows[submission.name][challenge.name]
        if rows and not rows[-1]["passed"]:
            return True
        if submission.problem or self._timeouts[submission.name] >= _MOST_TIMEOUTS:
            rows.append({"passed": False, "seed": None, "reason": submission.problem or _NOT_TRIED})
            return True
        row = self._folder and self._folder.earlier(attempt.key(), submission.name, challenge.name)
        if row:
            rows.append(row | {"seed": seed})
        return bool(row)

    def enter(self, index: int, row: Row) -> None:
        """Record the row of a run that has ended. Its replay is large, so that is removed."""
        submission, challenge, seed = attempt = self.attempts[index]
        if row["status"] == "skipped":
            return
        page = row.pop("page", None)
        if "passed" not in row:  # The worker gave no verdict. A later grading tries again.
            error = row.get("exception")
            self._timeouts[submission.name] += isinstance(error, OutOfTimeError)
            reason = why_it_ended(error, self._run_timeout) if error else shortened(row["error"])
            row = {"status": "failed", "passed": False, "reason": reason}
        if self._folder:
            settings = {"name": submission.name, "challenge": challenge.name, "seed": seed}
            row = self._folder.add(attempt.key(), settings, row, page)
        self._rows[submission.name][challenge.name].append(row | {"seed": seed})

    def verdicts(self) -> dict[str, list[Row]]:
        """Return, for each submission that is fully graded, a row for each challenge."""
        return {
            name: [self._verdict(name, challenge, rows) for challenge, rows in runs.items()]
            for name, runs in self._rows.items()
            if all(self._is_settled(challenge, rows) for challenge, rows in runs.items())
        }

    def _is_settled(self, challenge: str, rows: Sequence[Row]) -> bool:
        return len(rows) == len(self._seeds[challenge]) or not all(row["passed"] for row in rows)

    def _verdict(self, name: str, challenge: str, rows: Sequence[Row]) -> Row:
        last = rows[-1]
        replay = (
            last.get("replay_hash") and self._folder and self._folder.replay_file(name, challenge)
        )
        return {
            "challenge": challenge,
            "passed": last["passed"],
            "verdict": last.get("verdict"),
            "posts": fmean(row["posts"] for row in rows) if last["passed"] else None,
            "seed": None if last["passed"] else last["seed"],
            "reason": last["reason"],
            "replay": str(replay) if replay else None,
        }
