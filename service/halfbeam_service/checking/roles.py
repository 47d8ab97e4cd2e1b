"""What a channel carries if it is not one of the microphones."""

from typing import Literal

import numpy as np

from halfbeam.spatial.space import SPEED_OF_SOUND, Space
from halfbeam_service.arrays.delays import MAX_DELAY_SECONDS
from halfbeam_service.stream.items import Samples

Role = Literal["microphone", "processed", "loopback", "silent", "unknown"]

BAND_HERTZ = (200, 4000)
CLEAR_PEAK = 12.0  # times the correlation's root mean square
SILENT_DB = -40.0  # against the microphone


def across(space: Space) -> float:
    """The longest that sound may take from one microphone to another, in seconds."""
    return 2 * space.width / SPEED_OF_SOUND + 0.0005


def lag(channel: Samples, microphone: Samples, sample_rate: int) -> float | None:
    """By how many seconds the channel has the microphone's sound later, if it has it at all."""
    reach = min(MAX_DELAY_SECONDS * sample_rate, len(channel) // 2)
    size = 2 ** int(np.ceil(np.log2(len(channel) + 2 * reach + 1)))
    cross = np.fft.rfft(channel, size) * np.fft.rfft(microphone, size).conj()
    hertz = np.fft.rfftfreq(size, 1 / sample_rate)
    cross *= ((hertz > BAND_HERTZ[0]) & (hertz < BAND_HERTZ[1])) / (abs(cross) + 1e-20)
    correlation = abs(np.fft.irfft(cross, size)[np.arange(-reach, reach + 1)])
    if correlation.max() <= CLEAR_PEAK * np.sqrt(np.mean(correlation**2)):
        return None
    return float(correlation.argmax() - reach) / sample_rate


def role(channel: Samples, microphone: Samples, sample_rate: int, space: Space) -> Role:
    """A processed channel has the room's sound later than a microphone, and a loopback earlier."""
    if channel.std() <= microphone.std() * 10 ** (SILENT_DB / 20):
        return "silent"
    if (seconds := lag(channel, microphone, sample_rate)) is None:
        return "unknown"
    if abs(seconds) <= across(space):
        return "microphone"
    return "processed" if seconds > 0 else "loopback"
