"""The last seconds of the output, for listeners who ask to start in the past."""

from collections import deque
from typing import NamedTuple

from halfbeam.limits import OUTPUT_RATE
from halfbeam_service.pipeline.sink import Voices
from halfbeam_service.wire.messages import GapReason

MAX_SAMPLES = 10 * OUTPUT_RATE


class Lost(NamedTuple):
    position: int
    samples: int
    reason: GapReason


class Past:
    """The processing thread adds, and any thread may read. It keeps the blocks and copies none."""

    def __init__(self) -> None:
        self._spans: deque[Voices | Lost] = deque()

    def add(self, span: Voices | Lost) -> None:
        spans = self._spans
        spans.append(span)
        while spans[0].position + spans[0].samples <= span.position + span.samples - MAX_SAMPLES:
            spans.popleft()

    def since(self, position: int) -> tuple[int, list[Voices | Lost]]:
        """The nearest position to this one that is kept, and the spans that reach past it."""
        if not (spans := self._spans.copy()):  # Copying is atomic, and iterating is not.
            return 0, []
        end = spans[-1].position + spans[-1].samples
        start = min(max(position, end - MAX_SAMPLES), end)
        return start, [span for span in spans if span.position + span.samples > start]
