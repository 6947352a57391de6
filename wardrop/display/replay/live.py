"""What the page needs of a run that is still going on."""

import copy
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

from billboard.model.selection import Agents
from billboard.round import Round
from billboard.snapshot import Snapshot
from wardrop.display.replay.content import as_text, content
from wardrop.display.replay.curves import policy_label
from wardrop.display.replay.layout import Layout
from wardrop.display.replay.recorder import MOST_BYTES, Recorder
from wardrop.display.replay.recording import Frame
from wardrop.results.outcome import Outcome

LATEST = 40
_RUN_BYTES = 600_000


class Feed:
    """An observer that records as every run does, and also keeps the latest rounds without a gap.

    Copy it with `copy.deepcopy` when its simulation is forked.
    """

    def __init__(self, first: Snapshot, watch: Agents = None) -> None:
        self._recorder = Recorder(first, watch)
        self._layout = Layout.of(first.instance)
        self._latest: deque[Frame] = deque(maxlen=LATEST)

    @property
    def watched(self) -> tuple[int, ...]:
        """The agents that the page shows."""
        return self._recorder.watched

    def __call__(self, round: Round) -> None:
        self._recorder(round)
        self._latest.append(frame := self._recorder.frame(round))
        while len(self._latest) > 1 and len(self._latest) * frame.nbytes > MOST_BYTES / 16:
            self._latest.popleft()

    def __deepcopy__(self, _: object) -> "Feed":
        """Frames and the layout never change, so the copy shares them."""
        other = copy.copy(self)
        other._recorder, other._latest = copy.deepcopy(self._recorder), self._latest.copy()
        return other

    def json(
        self, result: Outcome, label: str = "", beside: Mapping[str, Outcome] = {}, since: int = 0
    ) -> str:
        """For `replay.show` in the page. `content` explains `beside` and `since`."""
        recording = self._recorder.recording().fitted(_RUN_BYTES).with_latest(self._latest)
        shown = replace(result, recording={**result.recording, **recording.state()})
        labels = [label or policy_label(result)]
        return as_text(content([shown], labels, self._layout, beside=beside, since=since))
