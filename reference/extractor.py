"""Twin of `halfbeam.targets.adaptation`, and of the loop around it."""

import numpy as np

from halfbeam import weights
from halfbeam.analysis.shared import Analysis
from halfbeam.analysis.votes import OVER_ECHO, OVER_FLOOR
from halfbeam.beamformer.covariances import FORGETTING
from halfbeam.beamformer.mask_estimator import Layers
from halfbeam.framing import (
    BANDS,
    FIRST_BAND,
    FRAMES,
    GROUPS,
    HERTZ,
    LOOK_AHEAD,
    PADDED_BINS,
    PERIOD,
    TAPS,
    TICK,
)
from halfbeam.frontend.intake import PAST
from halfbeam.kernels.lanes import WIDTH
from halfbeam.kernels.layout import from_lanes
from halfbeam.limits import OUTPUT_RATE
from halfbeam.manifold import Array
from halfbeam.pilot.presence import Presence
from halfbeam.spatial.space import SPEED_OF_SOUND, to_vector
from halfbeam.targets import adaptation
from halfbeam.targets.course import Course
from reference import audio, pilot
from reference.analysis import diffuse_whitener, match_bands, normalise, steer, times
from reference.update import Update, to_taps

# The extractor spreads an update over the next period, and has these results this far into it.
SPEAKING_KNOWN, TAPS_KNOWN = 2 * TICK, 4 * TICK


class Adaptation:
    def __init__(self, analysis: Analysis, direction: Array, distance: float | None) -> None:
        self._analysis, self._space = analysis, analysis.space
        self._whitener = diffuse_whitener(self._space.positions)
        self._course = Course(self._space, direction, distance)
        self._make_beams()
        self._update, self._bin_features = Update(self._delay_and_sum), pilot.BinFeatures()
        self._layers = Layers(**weights.load("pilot"))
        self._memory = np.zeros((GROUPS, len(self._layers.memory) // 2))
        self.presence, self._updates = Presence(), 0

    def taps(self) -> Array:
        return np.asarray(to_taps(self._update.w))

    def learn(self, track: bool) -> None:
        """Take in the period that has just been analysed."""
        analysis, update, course, space = self._analysis, self._update, self._course, self._space
        if analysis.is_silent:
            self.presence.hear(-np.inf)
            return
        x = from_lanes(analysis.frames, PADDED_BINS).reshape(PADDED_BINS, FRAMES, -1).swapaxes(0, 1)
        white = times(self._whitener, x / self._response())

        # 1. The pilot weighs each bin of each frame.
        unit, probes = normalise(white)[0], normalise(self._beams)[0]
        salience = from_lanes(analysis.salience.weights, BANDS * WIDTH).T
        own = match_bands(probes[:1, : BANDS * WIDTH], unit[:, : BANDS * WIDTH], salience)[0]
        matches = (
            own,
            analysis.scan.matches,
            space.apart(analysis.scan.directions, course.direction),
        )
        rises = analysis.votes.features[..., OVER_FLOOR], analysis.votes.features[..., OVER_ECHO]
        (wanted, unwanted, direct, loading), speech, self._memory = pilot.network(
            self._layers,
            self._bin_features(x, white, self._beams[0], self._delay_and_sum, update),
            pilot.band_features(matches, rises, space.width, analysis.mics, update.periods),
            self._memory,
        )
        self.presence.hear(speech.max())

        # 2. The aim moves towards the direct sound.
        if track and self.presence.may_follow:
            scores = match_bands(probes, unit, direct)[..., FIRST_BAND:BANDS]
            course.follow(scores.reshape(len(scores), -1), speech.max())
            self._make_beams()
        elif self._updates % adaptation.RETUNE_PERIODS == 0:
            self._make_beams()
        self._updates += 1
        drift = max(course.pass_period() - adaptation.STILL, 0)

        # 3. The statistics take in the frames, and the filter steps towards what they ask for.
        update.add_unwanted(x, unwanted, loading)
        if self.presence.is_heard:
            wavelengths = HERTZ * space.width / SPEED_OF_SOUND
            update.add_wanted(
                x, wanted, FORGETTING * np.exp(-adaptation.HASTE * drift * wavelengths)
            )
        if adaptation.is_due(self._updates, drift):
            update.step(self._delay_and_sum)

    def _response(self) -> Array:
        return from_lanes(self._analysis.calibration.response, PADDED_BINS)

    def _make_beams(self) -> None:
        delays = self._course.delays()
        self._beams = times(self._whitener, steer(delays))
        late = steer(delays[:1] - LOOK_AHEAD / OUTPUT_RATE)[0]
        self._delay_and_sum = late * self._response() / self._analysis.mics


def extract(
    mix: Array,
    positions: Array,
    azimuth: float,
    elevation: float = 0.0,
    distance: float | None = None,
    track: bool = True,
) -> Array:
    """(samples, mics) at 16 kHz -> the voice, (samples,)"""
    analysis = Analysis(positions, OUTPUT_RATE)
    target = Adaptation(analysis, to_vector(azimuth, elevation), distance)
    length = -(-(len(mix) + LOOK_AHEAD) // PERIOD) * PERIOD
    padded = np.pad(mix.astype(np.float32), ((0, length - len(mix)), (0, 0)))
    dry, voice, speaking = np.zeros(padded.shape), np.zeros(length), np.zeros(length, bool)
    old = new = target.taps()
    for number, _ in enumerate(analysis.periods(padded)):
        start, period = number * PERIOD, analysis.frontend.last_dry[: PAST + PERIOD].astype(float)
        dry[start : start + PERIOD] = period[PAST:]
        before, after = (audio.convolve(period[PAST - TAPS + 1 :], taps) for taps in (old, new))
        voice[start : start + PERIOD] = audio.cross_fade(before, after, TAPS_KNOWN)
        target.learn(track)
        old, new = new, target.taps()
        speaking[start + PERIOD + SPEAKING_KNOWN :] = target.presence.speaking
    return audio.duck(voice, dry, speaking)[LOOK_AHEAD : LOOK_AHEAD + len(mix)]
