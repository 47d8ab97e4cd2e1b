"""Twin of `halfbeam.targets.adaptation`, and of the loop around it."""

import numpy as np

from halfbeam import manifold, weights
from halfbeam.analysis.coherence import neighbours
from halfbeam.analysis.health import Health
from halfbeam.analysis.intake import PAST
from halfbeam.analysis.level import Level
from halfbeam.extractor import GRID_SPACING
from halfbeam.filter import descent
from halfbeam.filter.statistics import FORGETTING
from halfbeam.framing import BANDS, BINS, FIRST_BAND, HERTZ, LOOK_AHEAD, PERIOD, TAPS, TICK
from halfbeam.limits import OUTPUT_RATE
from halfbeam.manifold import Array
from halfbeam.pilot.network import Layers
from halfbeam.pilot.presence import Presence
from halfbeam.spatial.space import SPEED_OF_SOUND, Space, to_vector
from halfbeam.targets import adaptation
from halfbeam.targets.course import Course
from halfbeam.twin import analysis, audio, pilot
from halfbeam.twin.analysis import match_bands, normalise, steer, times
from halfbeam.twin.update import Update

# The extractor spreads an update over the next period, and has these results this far into it.
SPEAKING_KNOWN, TAPS_KNOWN = 5 * TICK, (10 + descent.STEPS) * TICK


class Adaptation:
    def __init__(self, positions: Array, direction: Array, distance: float | None) -> None:
        self._space, self._health, self._level = Space(positions), Health(positions), Level()
        self._neighbours = neighbours(positions)
        self._whitener = analysis.diffuse_whitener(positions)
        self._grid = self._space.grid(GRID_SPACING)
        self._rivals, _ = normalise(
            times(self._whitener, steer(self._space.delays(self._grid, None)))
        )
        self._course = Course(self._space, direction, distance)
        self._make_beams()
        self._update, self._bin_features = Update(self._delay_and_sum), pilot.BinFeatures()
        self.presence, self._updates = Presence(), 0

    def taps(self) -> Array:
        return manifold.to_taps(self._update.w[:BINS], TAPS)

    def learn(self, samples: Array, track: bool) -> None:
        """samples (PAST + PERIOD, mics)"""
        update, course, mics = self._update, self._course, samples.shape[1]
        x = analysis.transform(samples)
        unclipped = np.zeros(mics, np.float32)
        self._health.update(*analysis.measure(x, self._neighbours), (unclipped,) * 3, PERIOD)
        if not self._health.hears_sound:
            self.presence.hear(-np.inf)
            return
        x *= self._level.gain(self._health.power)
        white = times(self._whitener, x * self._health.trims)

        # 1. The pilot weighs each bin of each frame.
        unit, probes = normalise(white)[0], normalise(self._beams)[0]
        own, rivals = (match_bands(beams, unit)[..., :BANDS] for beams in (probes, self._rivals))
        apart = self._space.apart(self._grid, course.direction)
        (wanted, unwanted, direct, diagonal_loading), speech = pilot.network(
            Layers(**weights.load("pilot")),
            self._bin_features(x, white, self._beams[0], self._delay_and_sum, update),
            pilot.band_features(own[0], rivals, apart, mics, update.periods),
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
        update.add_unwanted(x, unwanted, diagonal_loading)
        if self.presence.is_heard:
            wavelengths = HERTZ * self._space.width / SPEED_OF_SOUND
            update.add_wanted(
                x, wanted, FORGETTING * np.exp(-adaptation.HASTE * drift * wavelengths)
            )
        if adaptation.is_due(self._updates, drift):
            update.step(self._delay_and_sum)

    def _make_beams(self) -> None:
        delays, trims = self._course.delays(), self._health.trims
        self._beams = times(self._whitener, steer(delays))
        self._delay_and_sum = steer(delays[:1] - LOOK_AHEAD / OUTPUT_RATE)[0] / (len(trims) * trims)


def extract(
    mix: Array,
    positions: Array,
    azimuth: float,
    elevation: float = 0.0,
    distance: float | None = None,
    track: bool = True,
) -> Array:
    """(samples, mics) at 16 kHz -> the voice, (samples,)"""
    target = Adaptation(positions, to_vector(azimuth, elevation), distance)
    length = -(-(len(mix) + LOOK_AHEAD) // PERIOD) * PERIOD
    samples = np.pad(mix.astype(float), ((PAST, length - len(mix)), (0, 0)))
    voice, speaking = np.zeros(length), np.zeros(length, bool)
    old = new = target.taps()
    for start in range(0, length, PERIOD):
        period = samples[start : start + PAST + PERIOD]
        before, after = (audio.convolve(period[PAST - TAPS + 1 :], taps) for taps in (old, new))
        voice[start : start + PERIOD] = audio.cross_fade(before, after, TAPS_KNOWN)
        target.learn(period, track)
        old, new = new, target.taps()
        speaking[start + PERIOD + SPEAKING_KNOWN :] = target.presence.speaking
    return audio.duck(voice, samples[PAST:], speaking)[LOOK_AHEAD : LOOK_AHEAD + len(mix)]
