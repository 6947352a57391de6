"""What the page needs of a run that is still going on."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace

from billboard.model.selection import Agents
from billboard.round import Round
from billboard.snapshot import Snapshot
from wardrop.replay.content import as_text, content
from wardrop.replay.curves import policy_label
from wardrop.replay.layout import Layout
from wardrop.replay.recorder import MOST_BYTES, Recorder
from wardrop.replay.recording import Frame, Recording
from wardrop.results.outcome import Outcome

LATEST = 40
_RUN_BYTES = 600_000


class Feed(Recorder):
    """An observer that records as every run does, and also keeps the latest rounds without a gap.

    Copy it with `copy.deepcopy` when its simulation is forked.
    """

    def __init__(self, first: Snapshot, watch: Agents = None) -> None:
        super().__init__(first, watch)
        self._layout = Layout.of(first.instance)
        self._latest: deque[Frame] = deque(maxlen=LATEST)

    def __call__(self, round: Round) -> None:
        super().__call__(round)
        self._latest.append(frame := self._frame(round))
        while len(self._latest) > 1 and len(self._latest) * frame.nbytes > MOST_BYTES / 16:
            self._latest.popleft()

    def __deepcopy__(self, _: object) -> "Feed":
        """Only the queue is ever changed in place."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), _latest=self._latest.copy())
        return other

    def json(self, result: Outcome, label: str = "", beside: Mapping[str, Outcome] = {}) -> str:
        """For `replay.show`. Of the runs `beside` it only the curves are drawn, by name."""
        recording = Recording.of(self.state()).fitted(_RUN_BYTES).with_latest(self._latest)
        shown = replace(result, recording=recording.state())
        return as_text(content([shown], [label or policy_label(result)], self._layout, beside))
