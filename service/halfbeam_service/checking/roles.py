"""What a channel carries if it is not one of the microphones."""

from typing import Literal

import numpy as np

from halfbeam_service.stream.items import Samples

Role = Literal["microphone", "processed", "loopback", "silent", "unknown"]

BAND_HERTZ = (200, 4000)
LONGEST_LAG_SECONDS = 0.6
CLEAR_PEAK = 12.0  # times the correlation's root mean square
SILENT_DB = -40.0  # against the microphone


def role(channel: Samples, microphone: Samples, sample_rate: int, across_seconds: float) -> Role:
    """A processed channel has the room's sound later than a microphone, and a loopback earlier.

    `across_seconds` is the longest that sound can take from one microphone to another.
    """
    if channel.std() <= microphone.std() * 10 ** (SILENT_DB / 20):
        return "silent"
    reach = round(LONGEST_LAG_SECONDS * sample_rate)
    if len(channel) < 2 * reach:
        return "unknown"
    size = 2 ** int(np.ceil(np.log2(len(channel) + 2 * reach)))
    cross = np.fft.rfft(channel, size) * np.fft.rfft(microphone, size).conj()
    hertz = np.fft.rfftfreq(size, 1 / sample_rate)
    cross *= ((hertz > BAND_HERTZ[0]) & (hertz < BAND_HERTZ[1])) / (abs(cross) + 1e-20)
    correlation = abs(np.fft.irfft(cross, size)[np.arange(-reach, reach)])
    if correlation.max() <= CLEAR_PEAK * np.sqrt(np.mean(correlation**2)):
        return "unknown"
    lag = (correlation.argmax() - reach) / sample_rate
    if abs(lag) <= across_seconds:
        return "microphone"
    return "processed" if lag > 0 else "loopback"
