"""Playing a live voice, with a delay that cannot grow."""

import threading
import time
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from halfbeam_service.errors import InputError
from halfbeam_service.sources.portaudio import choose_device, load_sounddevice, output_devices

# For a sound card that takes only one rate, the likeliest first.
RATES = (48_000, 44_100, 16_000)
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


class Speakers:
    """The output device with this name or number, or else the default. Raises if there is none."""

    def __init__(self, wanted: str | None) -> None:
        self._sounddevice = sounddevice = load_sounddevice()
        self._index = None
        if wanted is not None:
            self._index = choose_device(wanted, output_devices(), "output").index
        try:
            device = sounddevice.query_devices(self._index, kind="output")
        except sounddevice.PortAudioError:
            raise _cannot_play("no output device was found") from None
        self.name: str = device["name"]
        # A loopback driver passes one channel on as the left alone.
        self._channels = min(2, device["max_output_channels"])
        self.preferred_rate = next(filter(self._takes, RATES), RATES[0])

    def play(self, blocks: Iterable[Samples], sample_rate: int) -> None:
        """Return when the last block has been heard."""
        playout = Playout(sample_rate)

        def fill(out: Samples, *_: object) -> None:
            playout.fill(out[:, 0])
            out[:, 1:] = out[:, :1]

        try:
            with self._sounddevice.OutputStream(
                sample_rate,
                device=self._index,
                channels=self._channels,
                dtype="float32",
                callback=fill,
            ) as stream:
                for block in blocks:
                    if not stream.active:
                        raise _cannot_play("the output device has gone")
                    playout.put(block)
                time.sleep(len(playout) / sample_rate + stream.latency + CUSHION_S)
        except self._sounddevice.PortAudioError as error:
            raise _cannot_play(error.args[0]) from None

    def _takes(self, rate: int) -> bool:
        try:
            self._sounddevice.check_output_settings(self._index, self._channels, samplerate=rate)
        except self._sounddevice.PortAudioError:
            return False
        return True


def _cannot_play(cause: str) -> InputError:
    return InputError(
        f"cannot play on the speakers: {cause}. Check the sound settings, or use --output FILE"
    )
