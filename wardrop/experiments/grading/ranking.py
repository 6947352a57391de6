"""The outcome of grading: a ranking, as rows, as a table and as text."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wardrop.results.rows import Row
from wardrop.results.tables import as_columns, as_frame
from wardrop.results.text import aligned, counted, legible, printable

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Grading:
    """What `grade` has found. It prints as a sentence for each failure, and the ranking.

    Attributes:
        ranking: A row for each submission, best first, with `rank`, `name`, `passed` (a count),
            `posts` and `challenges`. That is a list with a row for each challenge, with
            `challenge`, `passed`, `verdict` and `posts`, and for a failure `seed`, `reason` and
            `replay`. The verdict is None if the policy could not be played to the end.
        challenges: The names of the challenges.
        notes: What was left out, such as files that are not Python files.
        together: The replay in which the passing policies share a network, if one was written.
    """

    ranking: tuple[Row, ...]
    challenges: tuple[str, ...]
    notes: tuple[str, ...] = ()
    together: Path | None = None

    def table(self) -> "DataFrame":
        """Return a row for each submission."""
        return as_frame(flat_columns(self.ranking))

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return {
            "ranking": list(self.ranking),
            "challenges": list(self.challenges),
            "notes": list(self.notes),
            "together": self.together and str(self.together),
        }

    def __repr__(self) -> str:
        if len(self.ranking) == 1:
            blocks = [feedback(self.ranking[0])]
        else:  # The table comes last, or the failures of a large class would scroll it away.
            blocks = [*filter(None, map(_failures, self.ranking)), *self._ranking_as_text()]
        remarks = [*self.notes, *([f"For the projector: {self.together}"] if self.together else [])]
        return legible("\n\n".join(filter(None, [*blocks, "\n".join(map(printable, remarks))])))

    def _ranking_as_text(self) -> Iterator[str]:
        if not self.ranking:
            return
        yield (
            f"{counted(len(self.ranking), 'submission')} on "
            f"{counted(len(self.challenges), 'challenge')}, with the posts needed for each"
        )
        lines = [["rank", "name", "passed", "posts", *self.challenges]]
        for row in self.ranking:
            posts = [_posts(each["posts"]) for each in (row, *row["challenges"])]
            lines.append([str(row["rank"]), row["name"], str(row["passed"]), *posts])
        yield aligned(lines, left=2)


def ranked(verdicts: Mapping[str, Sequence[Row]]) -> tuple[Row, ...]:
    """Return a row for each name: the most challenges passed first, and then the fewest posts.

    Submissions that are equal in both share a rank.
    """

    def row_for(name: str) -> Row:
        posts = [each["posts"] for each in verdicts[name] if each["passed"]]
        total = round(sum(posts), 6) if posts else None  # Rounding errors must not break a tie.
        return {"name": name, "passed": len(posts), "posts": total, "challenges": verdicts[name]}

    def score(row: Row) -> tuple[int, float]:
        return -row["passed"], row["posts"] or 0

    rows = sorted(map(row_for, sorted(verdicts)), key=score)
    scores = list(map(score, rows))
    return tuple({"rank": scores.index(score(row)) + 1} | row for row in rows)


def flat_columns(ranking: Sequence[Row]) -> dict[str, list[Any]]:
    """Return the ranking as columns, with `posts[NAME]` and `reason[NAME]` for each challenge."""
    rows = [
        {key: cell for key, cell in row.items() if key != "challenges"}
        | {
            f"{key}[{each['challenge']}]": each[key]
            for key in ("posts", "reason")
            for each in row["challenges"]
        }
        for row in ranking
    ]
    return as_columns(rows)


def feedback(row: Row) -> str:
    """Return the text for one student, which says nothing about the others."""
    count = counted(len(row["challenges"]), "challenge")
    lines = [f"{row['name']} passes {row['passed']} of {count}.", ""]
    for each in row["challenges"]:
        if each["passed"]:
            lines.append(f"{each['challenge']}: passed, with {_posts(each['posts'])} posts.")
        else:
            seed = "" if each["seed"] is None else f" with seed {each['seed']}"
            lines.append(f"{each['challenge']}: failed{seed}. {each['reason']}")
            lines += [f"  Replay: {each['replay']}"] if each["replay"] else []
    return "\n".join(map(printable, lines))


def _failures(row: Row) -> str:
    """Return a submission's name and a line for each distinct reason, or nothing if all passed."""
    challenges: dict[str, list[str]] = {}
    for each in row["challenges"]:
        if not each["passed"]:
            challenges.setdefault(each["reason"], []).append(each["challenge"])
    lines = [
        f"  {'All' if names[1:] and len(names) == len(row['challenges']) else ', '.join(names)}: "
        + reason
        for reason, names in challenges.items()
    ]
    return "\n".join(map(printable, [row["name"], *lines])) if lines else ""


def _posts(posts: float | None) -> str:
    return "–" if posts is None else f"{posts:,.1f}".removesuffix(".0")
