"""Mute acts at once. Unmute acts on the audio that is captured after it."""

import math

from halfbeam_service.stream.items import Audio


class MuteSwitch:
    """The user's mute, as the audio meets it."""

    def __init__(self, sample_rate: int, muted: bool) -> None:
        self.muted = muted
        self._sample_rate = sample_rate
        self._unmuted_at = 0.0
        self._queued_frames = 0
        # Frames from before the unmute that the source has yet to deliver.
        self._late_frames = 0.0

    def mute(self) -> None:
        self.muted = True

    def unmute(self, now: float, queued_frames: int) -> None:
        """`now` is Unix time, and `queued_frames` the audio that waits to be processed."""
        if self.muted:
            self.muted, self._unmuted_at = False, now
            self._queued_frames, self._late_frames = queued_frames, math.inf

    @property
    def is_closed(self) -> bool:
        """Whether the next frame may be from a muted time."""
        return self.muted or self._queued_frames > 0 or self._late_frames > 0

    def muted_frames(self, audio: Audio) -> int:
        """Take the next block, and return how many of its first frames are to be silent."""
        frames = len(audio.block)
        if self.muted:
            return frames
        if self._queued_frames > 0:
            self._queued_frames -= frames
            return frames
        if not self._late_frames:
            return 0
        # Counting down as well ends the wait when a burst has all its blocks stamped alike.
        early = math.ceil((self._unmuted_at - audio.captured_at + audio.doubt) * self._sample_rate)
        late = max(0, int(min(self._late_frames, early)))
        self._late_frames = max(0, late - frames)
        return min(late, frames)
