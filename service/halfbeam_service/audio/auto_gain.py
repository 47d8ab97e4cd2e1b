"""Automatic gain that follows speech and holds still in pauses.

Only syllables move the gain: bursts in the speech band that rise, have a voice's pitch and fall
again. Steady noise has no bursts, and clatter no pitch. What is left of other talkers and of the
loudspeaker has both, so syllables count only while the target speaks, and not if they are well
below the talker's level.
"""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from halfbeam.limits import OUTPUT_RATE

FRAME = 512  # 32 ms
_WINDOW = np.hanning(FRAME)
_SPEECH_BAND = slice(200 * FRAME // OUTPUT_RATE, 4000 * FRAME // OUTPUT_RATE)

# Bins of a padded frame's spectrum: a voice's strongest harmonics, and all that might be clatter.
_HARMONICS = slice(2 * 80 * FRAME // OUTPUT_RATE, 2 * 1500 * FRAME // OUTPUT_RATE)
_AUDIBLE = slice(_HARMONICS.start, 2 * _SPEECH_BAND.stop)
_PITCH_LAGS = slice(OUTPUT_RATE // 400, OUTPUT_RATE // 70)
_WINDOW_OVERLAP = np.correlate(_WINDOW, _WINDOW, "full")[FRAME - 1 :] / (_WINDOW @ _WINDOW)

# Where the louder syllables are brought. Speech as a whole is then near -24 dBFS.
TARGET_DBFS = -18.0
# A frame that comes out louder than this turns the gain down at once, for as long as it lasts.
LOUDEST_DBFS = -10.0
MIN_DB, MAX_DB = -20.0, 60.0
RISE_DB_PER_FRAME = 3.0

SYLLABLE_SWING_DB = 8.0
VOICED_PERIODICITY = 0.7
# The talker's level is set freely by the first syllables, and from then on falls only in steps.
FIRST_SYLLABLES = 8
FALL_DB_PER_SYLLABLE = 0.3
# Syllables this far below the talker count only after 20 s without any louder one.
FAINT_DB = 9.0
PATIENCE_FRAMES = 20 * OUTPUT_RATE // FRAME


class AutoGain:
    """Decides the gain for each frame from the frames before it. The rate is 16 or 48 kHz."""

    def __init__(self, rate: int = OUTPUT_RATE) -> None:
        self._frame = np.zeros(FRAME * rate // OUTPUT_RATE)
        self._filled = 0
        self._settled_db = 0.0  # for the talker
        self._gain_db = 0.0  # lower than that during something loud
        self._ramp = np.ones(len(self._frame))
        self._syllables = _SyllableFinder()
        self._talker = _TalkerLevel()

    def factors(self, samples: NDArray[np.float64], speaking: bool) -> NDArray[np.float64]:
        """Return what to multiply each sample by: (samples,) -> (samples,)."""
        factors = np.empty(len(samples))
        done = 0
        while done < len(samples):
            count = min(len(self._frame) - self._filled, len(samples) - done)
            in_frame = slice(self._filled, self._filled + count)
            self._frame[in_frame] = samples[done : done + count]
            factors[done : done + count] = self._ramp[in_frame]
            done += count
            self._filled = in_frame.stop % len(self._frame)
            if not self._filled:
                self._plan_next_frame(speaking)
        return factors

    def _plan_next_frame(self, speaking: bool) -> None:
        # A mean of neighbours is filter enough: nothing over 4 kHz is looked at.
        peak = self._syllables.update(self._frame.reshape(FRAME, -1).mean(axis=1))
        self._talker.update(peak if speaking else None)
        if speaking and self._talker.dbfs is not None:
            goal = min(TARGET_DBFS - self._talker.dbfs, MAX_DB)
            self._settled_db = min(goal, self._settled_db + RISE_DB_PER_FRAME)
        headroom = LOUDEST_DBFS - _decibels(float(np.mean(self._frame**2)))
        gain_db = max(MIN_DB, min(self._settled_db, headroom, self._gain_db + RISE_DB_PER_FRAME))
        self._ramp = 10 ** (np.linspace(self._gain_db, gain_db, len(self._frame)) / 20)
        self._gain_db = gain_db


class _SyllableFinder:
    """Finds voiced peaks of the speech band's level that stand a full swing above both sides."""

    def __init__(self) -> None:
        self._previous_power = 0.0
        self._valley = math.inf
        self._peak: float | None = None
        self._voiced = False

    def update(self, frame: NDArray[np.float64]) -> float | None:
        """Return the peak level in dBFS of the syllable that ended in this frame, if one did."""
        spectrum = np.fft.rfft(frame * _WINDOW)[_SPEECH_BAND]
        power = 2 * float(np.vdot(spectrum, spectrum).real / (FRAME * _WINDOW @ _WINDOW))
        # Over two frames, even rumble is steady enough not to pass for speech.
        level = _decibels((power + self._previous_power) / 2)
        self._previous_power = power

        if self._peak is None:
            self._valley = min(self._valley, level)
            if level > self._valley + SYLLABLE_SWING_DB:
                self._peak, self._voiced = level, _is_voiced(frame)
        elif level > self._peak - SYLLABLE_SWING_DB:
            self._peak = max(self._peak, level)
            self._voiced = self._voiced or _is_voiced(frame)
        else:
            peak, self._peak, self._valley = self._peak, None, level
            return peak if self._voiced else None
        return None


class _TalkerLevel:
    """The upper quartile of recent syllables, which one cough or slammed door does not move."""

    def __init__(self) -> None:
        self.dbfs: float | None = None
        self._peaks: deque[float] = deque(maxlen=12)
        self._frames_since_talker = 0

    def update(self, peak: float | None) -> None:
        """Take one frame's news: a syllable's peak level, or None."""
        self._frames_since_talker += 1
        if peak is None:
            return
        lowest = -math.inf
        if self.dbfs is not None and len(self._peaks) >= FIRST_SYLLABLES:
            lowest = self.dbfs - FALL_DB_PER_SYLLABLE
            if peak > self.dbfs - FAINT_DB:
                self._frames_since_talker = 0
            elif self._frames_since_talker < PATIENCE_FRAMES:
                return
        else:
            self._frames_since_talker = 0
        self._peaks.append(peak)
        if len(self._peaks) >= 2:
            self.dbfs = max(lowest, float(np.quantile(self._peaks, 0.75, method="nearest")))


def _is_voiced(frame: NDArray[np.float64]) -> bool:
    """Whether most of the power is in low harmonics that repeat at a voice's pitch."""
    power = np.abs(np.fft.rfft(frame * _WINDOW, 2 * FRAME)) ** 2
    harmonics = np.zeros_like(power)
    harmonics[_HARMONICS] = power[_HARMONICS]
    repeated = FRAME * np.fft.irfft(harmonics)[_PITCH_LAGS] / _WINDOW_OVERLAP[_PITCH_LAGS]
    return bool(repeated.max() > VOICED_PERIODICITY * power[_AUDIBLE].sum())


def _decibels(power: float) -> float:
    return 10 * math.log10(power + 1e-20)
