"""Playing a live voice, with a delay that cannot grow."""

import threading
import time
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from halfbeam_service.errors import InputError
from halfbeam_service.sources.portaudio import load_sounddevice

# Sound cards that take only one rate take this one.
PREFERRED_RATE = 48_000
CUSHION_S = 0.08
MAX_BACKLOG_S = 0.3

Samples = NDArray[np.float32]


class Playout:
    """The audio between the network's clock and the sound card's. Two threads share it.

    Whenever it has run dry, a cushion of silence goes first, against the next jitter. A backlog,
    from a burst or from clocks that drift, is cut back to that cushion.
    """

    def __init__(self, sample_rate: int) -> None:
        self._cushion = round(CUSHION_S * sample_rate)
        self._max_backlog = round(MAX_BACKLOG_S * sample_rate)
        self._waiting: Samples = np.zeros(0, np.float32)
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._waiting)

    def put(self, block: Samples) -> None:
        with self._lock:
            if len(self._waiting) == 0:
                self._waiting = np.zeros(self._cushion, np.float32)
            elif len(self._waiting) > self._max_backlog:
                self._waiting = self._waiting[-self._cushion :]
            self._waiting = np.concatenate([self._waiting, block])

    def fill(self, out: Samples) -> None:
        """Write the next samples to `out`, and zeros where there are none."""
        with self._lock:
            count = min(len(out), len(self._waiting))
            out[:count], out[count:] = self._waiting[:count], 0
            self._waiting = self._waiting[count:]


def check_speakers() -> None:
    """Raise if there is nothing to play on."""
    sounddevice = load_sounddevice()
    try:
        sounddevice.query_devices(kind="output")
    except sounddevice.PortAudioError:
        raise _cannot_play("no output device was found") from None


def play(blocks: Iterable[Samples], sample_rate: int) -> None:
    """Play on the default output device, until the last block has been heard."""
    sounddevice = load_sounddevice()
    playout = Playout(sample_rate)
    try:
        with sounddevice.OutputStream(
            sample_rate,
            channels=1,
            dtype="float32",
            callback=lambda out, *_: playout.fill(out[:, 0]),
        ) as speakers:
            for block in blocks:
                if not speakers.active:
                    raise _cannot_play("the output device has gone")
                playout.put(block)
            time.sleep(len(playout) / sample_rate + speakers.latency + CUSHION_S)
    except sounddevice.PortAudioError as error:
        raise _cannot_play(error.args[0]) from None


def _cannot_play(cause: str) -> InputError:
    return InputError(
        f"cannot play on the speakers: {cause}. Check the sound settings, or use --output FILE"
    )
