"""The page's data for a run that is still going on, as in the lab."""

import copy
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

from billboard.model.selection import Agents
from billboard.round import Round
from billboard.snapshot import Snapshot
from wardrop.display.replay.content import Scales, as_text, content
from wardrop.display.replay.curves import policy_label
from wardrop.display.replay.layout import Layout
from wardrop.display.replay.recorder import MOST_BYTES, Recorder
from wardrop.display.replay.recording import Frame
from wardrop.display.replay.style import LABELLED_LINKS, LatencyScale
from wardrop.results.outcome import Outcome

LATEST = 40
"""How many of the latest rounds the page can show, however long the run is."""

_RUN_BYTES = 600_000
_HEADROOM = 1.25


class Feed:
    """An observer that supplies the page's data while a run is going on.

    It records as every run does, and also keeps all of the latest rounds. The scales of colour and
    width are fixed at the start, so that a latency keeps its colour for the whole run.

    Copy it with `copy.deepcopy` when its simulation is forked.
    """

    def __init__(self, first: Snapshot, watch: Agents = None) -> None:
        self._recorder = Recorder(first, watch)
        self._layout, self._scales = Layout.of(first.instance), _steady_scales(first)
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
        """Return a copy for a fork. Frames and the layout never change, so it shares them."""
        other = copy.copy(self)
        other._recorder, other._latest = copy.deepcopy(self._recorder), self._latest.copy()
        return other

    def json(
        self, result: Outcome, label: str = "", beside: Mapping[str, Outcome] = {}, since: int = 0
    ) -> str:
        """Return the text for `replay.show` in the page. See `content` for `beside` and `since`."""
        recording = self._recorder.recording().fitted(_RUN_BYTES).with_latest(self._latest)
        shown = replace(result, recording={**result.recording, **recording.state()})
        labels = [label or policy_label(result)]
        data = content(
            [shown], labels, self._layout, beside=beside, since=since, scales=self._scales
        )
        # A replay lists first the agents to whom something happens. Here that would move their
        # lanes while the user is looking at them.
        data["runs"][0]["order"].sort()
        return as_text(data)


def _steady_scales(first: Snapshot) -> Scales:
    """Return scales that fit the first snapshot, with room for its flows and latencies to rise."""
    # In a small network, one link may well come to carry twice as much.
    growth = 2 if len(first.flow) <= LABELLED_LINKS else _HEADROOM
    flow = min(growth * float(first.flow.max()), first.instance.total_demand)
    latency = LatencyScale.of(first.latency)
    return Scales(flow, latency._replace(high=_HEADROOM * latency.high))
