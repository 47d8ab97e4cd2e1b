"""A recording, replayed at its own pace."""

import itertools
import math
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from halfbeam_service.sources.base import Outlet, frames_to_block_end
from halfbeam_service.stream.changes import Change, Script
from halfbeam_service.stream.items import Audio, Samples

READ_SECONDS = 0.1
SPINNING_SECONDS = 0.01


class Reader(Protocol):
    """Audio in a file or in memory."""

    @property
    def sample_rate(self) -> int: ...

    @property
    def channels(self) -> int: ...

    def read(self, frames: int) -> Samples:
        """Return up to this many frames as (frames, channels); none at the end."""

    def rewind(self) -> None: ...


def read_with_changes(
    reader: Reader, script: Script, block_frames: int
) -> Iterator[Samples | Change]:
    """Yield the reader's blocks, cut so that each change comes exactly at its frame."""
    frame = 0
    for change_frame, change in script:
        while frame < change_frame:
            block = reader.read(min(block_frames, change_frame - frame))
            if not len(block):
                return
            frame += len(block)
            yield block
        yield change
    while len(block := reader.read(block_frames)):
        yield block


class ReplaySource:
    """Never drops audio: a replay that was held up catches up.

    A recorded gap is reported, but not sat through. With `loop`, `at_seam` is sent between passes.
    """

    paced = can_wait = True

    def __init__(
        self,
        reader: Reader,
        name: str,
        *,
        loop: bool = False,
        script: Script = (),
        at_seam: Sequence[Change] = (),
    ) -> None:
        self.name = name
        self.sample_rate = reader.sample_rate
        self.channels = reader.channels
        self._reader = reader
        self._loop = loop
        self._script = script
        self._at_seam = at_seam

    def run(self, outlet: Outlet, stop: threading.Event) -> None:
        due = time.monotonic()
        for item in self._blocks(outlet):
            if isinstance(item, Change):
                outlet.put(item)
                continue
            # As from a device, a block arrives when its last frame has been heard.
            seconds = len(item) / self.sample_rate
            due += seconds
            if stop.wait(due - time.monotonic()):
                return
            lateness = time.monotonic() - due
            outlet.put(Audio(item, time.time() - lateness - seconds))

    def _blocks(self, outlet: Outlet) -> Iterator[Samples | Change]:
        sent, rest = 0, np.zeros((0, self.channels), np.float32)
        for item in self._reads():
            if isinstance(item, Change):
                if len(rest):
                    yield rest
                    sent, rest = sent + len(rest), rest[:0]
                yield item
                continue
            rest = np.concatenate([rest, item])
            while len(rest) >= (
                cut := frames_to_block_end(sent, outlet.block_seconds, self.sample_rate)
            ):
                yield rest[:cut]
                sent, rest = sent + cut, rest[cut:]
        if len(rest):
            yield rest

    def _reads(self) -> Iterator[Samples | Change]:
        read_frames = round(READ_SECONDS * self.sample_rate)
        while True:
            frames = 0
            for item in read_with_changes(self._reader, self._script, read_frames):
                frames += 0 if isinstance(item, Change) else len(item)
                yield item
            if not (self._loop and frames):
                return
            yield from self._at_seam
            self._reader.rewind()
            if frames < SPINNING_SECONDS * self.sample_rate:
                # Passes this short would spin, so from here on one read holds several.
                passes = math.ceil(read_frames / frames)
                yield from itertools.repeat(np.tile(self._reader.read(frames), (passes, 1)))
