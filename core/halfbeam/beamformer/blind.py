"""The paper's filter, which needs no geometry. A source model gives its weights.

The bins of one voice rise and fall together, and those of one band more so. Take the output's power
over its mean, in a frame and in one band of it, and let r be their geometric mean times the chance
of speech. The score function is φ = 1 / (1 + (r / QUIET)²). V takes the band with the weight φ and
P takes the rest, so V + P is the paper's C.
"""

import numpy as np

from halfbeam.analysis.period import Period
from halfbeam.beamformer.base import Beamformer
from halfbeam.beamformer.covariances import FORGETTING, POSTFILTER_AFTER, Covariances
from halfbeam.framing import FRAMES, GROUPS, LOOK_AHEAD, PADDED_BINS
from halfbeam.kernels import hermitian, layout
from halfbeam.kernels.hermitian import TINY, inner
from halfbeam.kernels.jit import Doubles, Floats, kernel
from halfbeam.kernels.lanes import WIDTH, load, maximum, power, real, sqrt, store, total
from halfbeam.limits import OUTPUT_RATE
from halfbeam.spatial import beams
from halfbeam.spatial.array import ArrayModel

QUIET = 0.015  # of the mean power
LENIENCE = 30.0  # on the odds of speech, since the detector hardly hears a voice in a steady hiss
LOADING = 4.0  # times that of a frame known to be background, since these may hold the talker
# The iteration starts from this share of the last filter, and the rest from one microphone. Left
# to itself, it would fit the few frames that it has heard, and lose the voice in many bins.
MOMENTUM = 0.8
BACKGROUND_WEIGHT = 3.0  # against the voice, in the Wiener gains
TRUSTED_AFTER = 2.0  # periods of speech, at which the filter and a bare microphone count alike
MOST_EQUALISING = 3.0  # ratio of amplitudes
OUTPUT, MICROPHONES = range(2)  # whose power the source model judges


@kernel
def frame_powers(w: Floats, frames: Floats, out: Doubles) -> None:
    """out (2, groups, 4) gets Σ |wᴴxₜ|² and Σ xₜᴴxₜ, over each band's bins."""
    d = w.shape[1]
    for g in range(len(frames)):
        for t in range(FRAMES):
            out[OUTPUT, g, t] = total(power(inner(w, 0, frames, t * d, d, g))) + TINY
            out[MICROPHONES, g, t] = total(real(inner(frames, t * d, frames, t * d, d, g))) + TINY


@kernel
def equalise(mixing: Floats, microphone: int, mics: float, goal: Floats) -> None:
    """Give the voice its mean power over all microphones: the room puts notches in any one's."""
    d = goal.shape[1]
    for g in range(len(goal)):
        own = power(load(mixing, g, microphone))
        mean = real(inner(mixing, 0, mixing, 0, d, g)) / mics
        gain = sqrt((mean + TINY**2) / (maximum(own, mean / MOST_EQUALISING**2) + TINY**2))
        for i in range(d):
            store(goal, g, i, gain * load(goal, g, i))


class BlindBeamformer(Beamformer):
    """Keeps the dominant voice."""

    _JUDGES = OUTPUT

    def __init__(self, array: ArrayModel) -> None:
        super().__init__(array)
        self._microphone = layout.zeros(PADDED_BINS, array.mics)
        self._powers = np.zeros((2, GROUPS, FRAMES))
        self.restart()

    @property
    def reference(self) -> Floats:
        return self._microphone

    def restart(self) -> None:
        array = self._array
        one = (np.arange(array.mics) == array.microphone).astype(np.float32)
        beams.steer(np.full((1, array.mics), -LOOK_AHEAD / OUTPUT_RATE), one, self._microphone)
        self._frames, self._totals = 0.0, np.zeros((GROUPS, 1))
        self._quiet_frames = np.zeros((GROUPS, 1, 1))
        super().restart()

    def change_microphones(self, were_in_use: Floats) -> None:
        self.restart()

    def learn(self, period: Period | None, speech: float = 1.0) -> None:
        """speech is the chance that the period holds any that is wanted."""
        if not self._array.is_related:  # No filter can help, so one microphone is passed through.
            if self.periods:
                self.restart()
        elif period:
            speech = LENIENCE * speech / (LENIENCE * speech + 1 - speech)
            frame_powers(self.descent.w, period.frames, self._powers)
            output = self._powers[self._JUDGES]
            self._frames = FORGETTING * self._frames + FRAMES
            self._totals = FORGETTING * self._totals + output.sum(axis=1, keepdims=True)
            of_frame, of_band = output.sum(axis=0) / self._totals.sum(), output / self._totals
            r = self._frames * np.sqrt(of_frame * of_band) * period.audible * speech
            score = 1 / (1 + (r[..., None] / QUIET) ** 2)  # (groups, 4, 1)
            self._quiet_frames = FORGETTING * self._quiet_frames + score.sum(axis=1, keepdims=True)
            self.covariances.add_background(period.frames, LOADING * period.powers, score)
            self.covariances.periods = self._frames / FRAMES
            self.covariances.add_wanted(period.frames, 1 - score, FORGETTING)
            self.covariances.voiced -= 1 - speech**2
            self._count_period()
            self._is_due |= self.covariances.voiced < speech * POSTFILTER_AFTER
            self._is_due &= self.periods > 1

    @property
    def _background_scale(self) -> Floats:
        """What V would be multiplied by, had it heard the background in every frame."""
        return np.asarray(BACKGROUND_WEIGHT * self._frames / self._quiet_frames, np.float32)

    def _step(self) -> None:
        array, covariances = self._array, self.covariances
        start = MOMENTUM * self.descent.w + (1 - MOMENTUM) * self.reference
        covariances.find_goal(start, self.reference)
        equalise(covariances.mixing, array.microphone, float(array.in_use.sum()), covariances.goal)
        covariances.postfilter(self._background_scale)
        trust = np.float32(covariances.voiced**2 / (covariances.voiced**2 + TRUSTED_AFTER**2))
        covariances.goal += (1 - trust) * (self.reference - covariances.goal)
        self.descent.approach(covariances.goal, covariances.metric)


class SafeBeamformer(BlindBeamformer):
    """Keeps every voice: the multichannel Wiener filter of the same covariances.

    w = (V + Φ)⁻¹Φe, where e picks one microphone. Unlike V⁻¹P, it lets through alike all that
    stands out of the background. Φ = P + λΓ also holds a talker who has yet to speak: as loud as
    the background, and from anywhere, which gives them the coherence Γ of diffuse sound.
    """

    _JUDGES = MICROPHONES  # so that a voice that it has lowered is not taken for background

    def __init__(self, array: ArrayModel) -> None:
        super().__init__(array)
        self._wiener = Covariances(array.mics)
        self._level = layout.zeros(PADDED_BINS, 1, real=True)

    def _step(self) -> None:
        array, learnt, wiener = self._array, self.covariances, self._wiener
        np.multiply(learnt.unwanted, self._background_scale, out=wiener.unwanted)
        wiener.wanted[:], wiener.voiced = learnt.wanted, np.inf
        if array.fits_geometry:
            hermitian.trace(wiener.unwanted, array.mics, self._level)
            wiener.wanted[..., :WIDTH] += array.whitener.coherence * (self._level / array.mics)
        wiener.unwanted += wiener.wanted
        wiener.find_goal(self.reference, self.reference)
        self.descent.approach(wiener.goal, wiener.metric)
