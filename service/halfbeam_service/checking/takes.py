"""The sound to check: the start of a recording, or what a device hears after each prompt."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from halfbeam_service.arrays.delays import Delays, align
from halfbeam_service.audio.reader import Recording
from halfbeam_service.errors import InputError
from halfbeam_service.sources.base import Source
from halfbeam_service.stream.changes import Gap
from halfbeam_service.stream.items import Audio, Item, Samples

MAX_SECONDS, MAX_SAMPLES = 30, 2**25  # of a recording; the second is 128 MiB
LIVE_SECONDS = 10
MOVING_SECONDS = 2.0  # after the prompt to move
PATIENCE_SECONDS = 5


@dataclass(frozen=True)
class Place:
    """Where the talker really is between two times, in seconds."""

    azimuth: float
    start: float = 0.0
    stop: float = MAX_SECONDS


@dataclass(frozen=True, eq=False)
class Take:
    sound: Samples  # (frames, source channels)
    sample_rate: int
    places: Sequence[Place] = ()
    lost_seconds: float = 0.0
    delays: Delays = field(default_factory=dict)  # that have been corrected in `sound`

    def aligned(self, delays: Delays) -> "Take":
        return replace(self, sound=align(self.sound, delays), delays=delays)


def read_take(reader: Recording, azimuth: float | None) -> Take:
    frames = min(MAX_SECONDS * reader.sample_rate, MAX_SAMPLES // reader.channels)
    return Take(
        reader.read(frames), reader.sample_rate, [] if azimuth is None else [Place(azimuth)]
    )


def script(azimuth: float | None) -> list[tuple[float, str, Place]]:
    """When to prompt, with what words, and what then holds."""
    if azimuth is not None:
        return [(0, f"Speak from azimuth {azimuth:g}, about a metre away.", Place(azimuth))]
    change = (LIVE_SECONDS - MOVING_SECONDS) / 2
    return [
        (0, "Speak from the FRONT of the array (+x), about a metre away.", Place(0, 0, change)),
        (
            change,
            "Now speak from ITS LEFT (+y), which is your right as you face it.",
            Place(90, change + MOVING_SECONDS),
        ),
    ]


class _Tape:
    """The outlet of a source. It holds LIVE_SECONDS, and drops the rest."""

    block_seconds = 0.02

    def __init__(self, source: Source) -> None:
        self.sound = np.zeros((LIVE_SECONDS * source.sample_rate, source.channels), np.float32)
        self.frames = self.lost_frames = 0
        self.has_grown = threading.Event()

    def put(self, item: Item) -> None:
        if isinstance(item, Audio):
            room = self.sound[self.frames : self.frames + len(item.block)]
            room[:] = item.block[: len(room)]
            self.frames += len(room)
            self.has_grown.set()
        elif isinstance(item, Gap) and self.frames < len(self.sound):
            self.lost_frames += item.frames

    put_or_drop = put


def record_take(
    source: Source,
    azimuth: float | None,
    prompt: Callable[[str], None],
    advance: Callable[[int], None],
) -> Take:
    """`advance` is told of the frames as they come."""
    tape, stop, shown, prompts = _Tape(source), threading.Event(), 0, script(azimuth)
    places = [place for _, _, place in prompts]
    capture = threading.Thread(target=source.run, args=(tape, stop), daemon=True)
    capture.start()
    try:
        while shown < len(tape.sound):
            if not tape.has_grown.wait(PATIENCE_SECONDS):
                raise InputError(
                    f"{source.name} has sent no audio for {PATIENCE_SECONDS} s. Check that it is "
                    "plugged in, and that no other program holds it"
                )
            tape.has_grown.clear()
            frames = tape.frames
            while prompts and frames >= prompts[0][0] * source.sample_rate:
                prompt(prompts.pop(0)[1])
            advance(frames - shown)
            shown = frames
    finally:
        stop.set()
        capture.join(PATIENCE_SECONDS)
    return Take(tape.sound, source.sample_rate, places, tape.lost_frames / source.sample_rate)
