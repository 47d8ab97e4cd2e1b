"""What a remote array has sent, kept so that another replica can take over with nothing lost."""

import math
from collections import deque
from typing import Any

from halfbeam_service.wire import pcm
from halfbeam_service.wire.messages import ExtractStatus
from halfbeam_service.wire.requests import (
    ExtractControl,
    ExtractLock,
    ExtractStart,
    ExtractSteer,
    ExtractTurn,
)
from halfbeam_service.wire.status import TalkerStatus

# The engine's own. It divides every rate that the voice can have.
LOW_RATE = 16_000
# Input whose voice has come is sent again for this long, for the new extractor to learn from.
LEAD_IN_SECONDS = 3.0

Entry = bytes | ExtractControl


class Journal:
    """The lead-in and all input whose voice is still to come, which the sockets' buffers bound."""

    def __init__(self, start: ExtractStart) -> None:
        self._start = start
        self.channels = start.microphone_count + start.references
        self._frame_bytes = self.channels * pcm.sample_bytes(start.encoding)
        self._entries: deque[Entry] = deque()
        # The frame and the aim at which the entries begin.
        self._first_frame = 0
        self._aim: dict[str, Any] = start.aim_fields()
        # Where the target was, by frame, so that a talker who has walked is not lost.
        self._track: deque[tuple[int, float, float]] = deque()
        self._connected_at = 0  # The frame that the service counts from.
        self._samples_heard = 0
        self._samples_repeated = 0

    def sent(self, entry: Entry) -> None:
        """PCM must be whole frames."""
        self._entries.append(entry)

    def heard(self, voice: bytes) -> bytes:
        """Return the part of the voice that has not come before."""
        width = pcm.sample_bytes(self._start.encoding)
        repeated = min(self._samples_repeated, len(voice) // width)
        self._samples_repeated -= repeated
        self._samples_heard += len(voice) // width - repeated
        seconds = self._samples_heard / self._start.output_rate - LEAD_IN_SECONDS
        self._forget_until(seconds * self._start.sample_rate)
        return voice[repeated * width :]

    def tracked(self, status: ExtractStatus) -> None:
        target, frame = status.target, self._connected_at + status.frames
        if target.azimuth is not None:
            self._track.append((frame, target.azimuth, target.elevation))

    def locked(self, talker: TalkerStatus | None) -> None:
        """Keep what the oldest lock came to: another extractor might choose someone else."""
        aim = self._aim
        for index, entry in enumerate(self._entries):
            aim = _after(entry, aim)
            if isinstance(entry, ExtractLock):
                del self._entries[index]
                if talker is not None:
                    steer = ExtractSteer(
                        azimuth=talker.azimuth,
                        elevation=talker.elevation,
                        ignore=aim.get("ignore", []),
                    )
                    self._entries.insert(index, steer)
                return

    def start(self) -> ExtractStart:
        """What opens a connection that `replay` is then sent on."""
        return ExtractStart(
            **self._start.model_dump(exclude=set(ExtractSteer.model_fields)), **self._aim
        )

    def replay(self) -> list[Entry]:
        # It begins with zeros, back to the last instant that both rates sample.
        rate = self._start.sample_rate
        zeros = self._first_frame % (rate // math.gcd(rate, LOW_RATE))
        self._connected_at = self._first_frame - zeros
        self._samples_repeated = (
            self._samples_heard - self._connected_at * self._start.output_rate // rate
        )
        self._track.clear()
        return [bytes(zeros * self._frame_bytes), *self._entries]

    def _forget_until(self, frame: float) -> None:
        while self._entries and self._first_frame < frame:
            entry = self._entries[0]
            if isinstance(entry, bytes):
                end = self._first_frame + len(entry) // self._frame_bytes
                if end > frame:
                    return
                self._first_frame = end
                self._follow_track()
            self._aim = _after(entry, self._aim)
            self._entries.popleft()

    def _follow_track(self) -> None:
        while self._track and self._track[0][0] <= self._first_frame:
            _, azimuth, elevation = self._track.popleft()
            # With no azimuth, or with `anyone`, the choice of talker stays with the extractor.
            if "azimuth" in self._aim and not self._aim.get("anyone"):
                self._aim |= {"azimuth": azimuth, "elevation": elevation}


def _after(entry: Entry, aim: dict[str, Any]) -> dict[str, Any]:
    if isinstance(entry, ExtractSteer):
        return entry.aim_fields()
    if isinstance(entry, ExtractTurn):
        aim = aim | {"ignore": [azimuth - entry.degrees for azimuth in aim.get("ignore", [])]}
        if "azimuth" in aim:
            aim["azimuth"] -= entry.degrees
    return aim
