"""Putting back the channels of a ReSpeaker HAT, whose driver may start a frame at any of them.

The loopback channels show where the frame starts. Microphones a few centimetres apart hear nearly
the same low frequencies, and a loopback channel, silent or playing, is like none of them.
"""

import logging

import numpy as np
from numpy.typing import NDArray

logger = logging.getLogger(__name__)

Samples = NDArray[np.float32]

# Each window is twice as long as the one before, so that a rotated start is mended at once.
_FIRST_WINDOW_SECONDS, _LONGEST_WINDOW_SECONDS = 0.032, 0.512
_BAND_HZ = (100, 600)
# Between these a channel is in doubt, and the window decides nothing.
_UNLIKE, _ALIKE = 0.3, 0.55
_LEVEL_RANGE_DB = 15


def find_rotation(sound: Samples, sample_rate: int, loopback: tuple[int, ...]) -> int | None:
    """How many channels later than it should everything comes, or None if the sound does not tell.

    `sound` is (frames, source channels). `loopback` are the channels' right numbers, from 1.
    """
    count = sound.shape[1]
    if len(sound) < sample_rate // _BAND_HZ[0] or not np.isfinite(sound).all():
        return None
    is_microphone = _find_microphones(sound, sample_rate)
    if is_microphone.sum() < count - len(loopback) - 1:  # allowing for a dead one
        return None
    columns = np.subtract(loopback, 1)
    shifts = [shift for shift in range(count) if not is_microphone[(columns + shift) % count].any()]
    if len(shifts) > 1:
        # A dead microphone beside the loopback. I2S carries pairs, so an even shift is likelier.
        shifts = [shift for shift in shifts if shift % 2 == 0]
    return shifts[0] if len(shifts) == 1 else None


def _find_microphones(sound: Samples, sample_rate: int) -> NDArray[np.bool_]:
    """Which channels are like most others: in waveform, or in a silent room at least in level."""
    count, step = sound.shape[1], sample_rate // 4000
    coarse = sound[: len(sound) // step * step].reshape(-1, step, count).sum(axis=1, dtype=float)
    spectra = np.fft.rfft((coarse - coarse.mean(axis=0)) * np.hanning(len(coarse))[:, None], axis=0)
    hertz = np.fft.rfftfreq(len(coarse), step / sample_rate)
    band = spectra[(hertz >= _BAND_HZ[0]) & (hertz <= _BAND_HZ[1])]
    products = (band.conj().T @ band).real
    powers = np.diag(products) + 1e-30
    # 2⟨a, b⟩ / (‖a‖² + ‖b‖²) is 1 only for equal signals, so faint crosstalk is not alike.
    likeness = np.sort(2 * products / (powers[:, None] + powers))[:, count // 2]
    if np.median(likeness) > _ALIKE or likeness.max() > (1 + _ALIKE) / 2:
        in_doubt = ((likeness > _UNLIKE) & (likeness <= _ALIKE)).any()
        return np.asarray((likeness > _ALIKE) | in_doubt)
    levels = 10 * np.log10(powers)
    return np.asarray(np.abs(levels - np.median(levels)) < _LEVEL_RANGE_DB)


class RotationMender:
    """Rotates a source's channels back, with no delay, and the same however the input is cut."""

    def __init__(self, loopback: tuple[int, ...], source_channels: int, sample_rate: int) -> None:
        self._loopback, self._sample_rate = loopback, sample_rate
        longest = round(_LONGEST_WINDOW_SECONDS * sample_rate)
        self._window = np.empty((longest, source_channels), np.float32)
        self._length, self._filled = round(_FIRST_WINDOW_SECONDS * sample_rate), 0
        self.shift = 0

    def process(self, block: Samples) -> Samples:
        """(frames, source channels) in and out. A window's verdict holds from its end on."""
        pieces = []
        while True:
            piece, block = np.split(block, [self._length - self._filled])
            pieces.append(np.roll(piece, -self.shift, axis=1) if self.shift else piece)
            self._window[self._filled : self._filled + len(piece)] = piece
            self._filled += len(piece)
            if self._filled == self._length:
                self._judge_window()
            if not len(block):
                return np.vstack(pieces)

    def _judge_window(self) -> None:
        shift = find_rotation(self._window[: self._length], self._sample_rate, self._loopback)
        if shift is not None and shift != self.shift:
            self.shift = shift
            logger.info(
                "The first microphone now arrives on channel %d, as the loopback channels show; "
                "halfbeam keeps the channels in their right order.",
                shift + 1,
            )
        self._length, self._filled = min(2 * self._length, len(self._window)), 0
