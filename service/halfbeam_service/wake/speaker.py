"""Who said a word.

The stream that was recognised need not be the speaker's: in a quiet room, the little that leaks
into another talker's stream is just as clear. But the speaker's holds the most of it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from halfbeam_service.stream.items import Samples

FRAME = 256
BAND = slice(4, 64)  # 250 Hz to 4 kHz
# Of the word's energy at a microphone. A stream with less lowers whoever said it, who may be new.
MIN_SHARE, MIN_SHARE_AFTER_SILENCE = 0.4, 0.1
STOPPED_WEIGHT = 0.5  # A new talker is at first taken for their neighbour, who then stops.


class Suspect(NamedTuple):
    """A talker who spoke during the word."""

    id: int
    sound: Samples
    speaking: bool
    broke_silence: bool  # with this word, as a television seldom does


def find_speaker(word: Samples, microphone: Samples, suspects: Sequence[Suspect]) -> int | None:
    """All the sounds cover the same samples. In doubt it is nobody, as a wrong lock loses words."""
    w = _spectra(word)
    power = np.sum(np.abs(w) ** 2, axis=0) + 1e-20

    def energy(sound: Samples) -> float:
        """Of the part of x that is coherent with w:  Σ_f |Σ_t x w*|² / Σ_t |w|²."""
        return float(np.sum(np.abs(np.sum(_spectra(sound) * w.conj(), axis=0)) ** 2 / power))

    if not suspects:
        return None
    best = max(suspects, key=lambda s: energy(s.sound) * (1 if s.speaking else STOPPED_WEIGHT))
    share = MIN_SHARE_AFTER_SILENCE if best.broke_silence else MIN_SHARE
    return best.id if energy(best.sound) > share * energy(microphone) else None


def _spectra(sound: Samples) -> NDArray[np.complex128]:
    """(frames, bins)"""
    frames = sliding_window_view(sound, FRAME)[:: FRAME // 2]
    return np.fft.rfft(frames * np.hanning(FRAME))[:, BAND]
