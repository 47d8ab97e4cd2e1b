"""Where sound comes from: every band of every frame votes for the direction that fits it best.

Votes are (2, directions). The first row favours the bands that see sharply, and says where the
sources are. The second adds up the power in the voice's bands, and says which is the loudest.
"""

from collections.abc import Iterator

import numpy as np

from halfbeam.framing import BANDS, FIRST_BAND, FRAMES, PADDED_BINS
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats, kernel
from halfbeam.kernels.lanes import WIDTH, load_real, total
from halfbeam.spatial.beams import Whitener, match_bands
from halfbeam.spatial.space import Space, to_angles
from halfbeam.state import Direction, SoundMap

ECHO_DECAY = 0.6  # of a band's power from frame to frame; what rises above that is direct sound
FLOOR_RISE = 1.05  # of the background's power from frame to frame
ABOVE_FLOOR = 3.0  # steady noise seldom rises this far above its quietest frame
SPEECH_BANDS = 14  # votes fall off above this band, where clatter is stronger than speech
VOICE_BANDS = 8  # up to 2 kHz, where a voice stands out from noise
STEADY_VOTE = 0.02  # what a steady source, such as a fan, gets of a talker's vote
PEAK_WIDTH, POWER_WIDTH = 0.1, 0.3
PEAKS_APART = 0.25
WEAKEST_PEAK = 0.12  # of the most votes
FAINTEST_SOURCE = 0.02  # of the most power
MAX_PEAKS = 8
BEAMS_PER_STEP = 8


@kernel
def vote(
    matches: Floats,
    powers: Floats,
    gain: float,
    mics: int,
    memory: Doubles,
    support: Floats,
    votes: Doubles,
) -> float:
    """Add each band's vote, and return the share of the voice's bands that is fresh sound.

    A vote grows with the best direction's lead over the average, and with how fresh and loud the
    sound is. matches (directions, 4, bands), powers real lanes (4) after `gain`. memory (2, bands)
    keeps each band's decaying echo and its background. support (directions,) is scratch.
    """
    freshness = 0.0
    for t in range(FRAMES):
        # In one band a sparse array hears several directions alike. The other bands decide.
        for n in range(len(matches)):
            support[n] = matches[n, t, FIRST_BAND:].mean()
        loudness = 0.0
        for band in range(FIRST_BAND, BANDS):
            loudness += total(load_real(powers, band, t)) / (PADDED_BINS * mics)
        for band in range(FIRST_BAND, BANDS):
            level = total(load_real(powers, band, t)) / gain**2 + 1e-30
            echo, floor = memory[0, band] * ECHO_DECAY, min(memory[1, band] * FLOOR_RISE, level)
            memory[0, band], memory[1, band] = max(level, echo), max(floor, 1e-6 * level)
            fresh = max(1 - max(echo, ABOVE_FLOOR * floor) / level, 0)
            freshness += fresh * (band < VOICE_BANDS) / (FRAMES * (VOICE_BANDS - FIRST_BAND))
            best, most, mean = 0, -1.0, 0.0
            for n in range(len(matches)):
                mean += matches[n, t, band] / len(matches)
                if matches[n, t, band] + support[n] > most:
                    best, most = n, matches[n, t, band] + support[n]
            lead, weight = max(matches[best, t, band] - mean, 0), fresh + STEADY_VOTE
            emphasis = np.sqrt(min(loudness, 1)) / (1 + (band / SPEECH_BANDS) ** 2)
            votes[0, best] += weight * emphasis * lead**2
            votes[1, best] += weight * (band < VOICE_BANDS) * level * gain**2 / mics * lead
    return freshness


class Scan:
    """Matches each period against a grid of directions."""

    def __init__(self, space: Space, whitener: Whitener, spacing: float) -> None:
        self._space, self._whitener = space, whitener
        self.directions = space.grid(spacing)
        count = len(self.directions)
        self.matches = np.zeros((count, FRAMES, BANDS), np.float32)
        self.votes = np.zeros((2, count))
        self.freshness = 0.0
        """Both are of the last period."""
        self._beams = layout.zeros(BANDS * WIDTH, count * whitener.mics)
        self._evenly = layout.zeros(BANDS * WIDTH, FRAMES, real=True) + 1
        self._support = np.zeros(count, np.float32)
        self._memory = np.stack([np.zeros(BANDS), np.full(BANDS, np.inf)])
        apart = np.stack([space.apart(self.directions, u) for u in self.directions])
        self._is_near = apart < max(PEAKS_APART, 1.75 * spacing)
        self._blur = np.exp(-0.5 * (apart / max(PEAK_WIDTH, spacing / 1.5)) ** 2)
        for _ in self.retune():
            pass

    def retune(self) -> Iterator[None]:
        """Make the beams for the microphones now in use, a few at each step."""
        d = self._whitener.mics
        delays = self._space.delays(self.directions, None)
        for first in range(0, len(delays), BEAMS_PER_STEP):
            some = delays[first : first + BEAMS_PER_STEP]
            beams = layout.zeros(BANDS * WIDTH, len(some) * d)
            self._whitener.beams(some, beams, layout.zeros(BANDS * WIDTH, len(some), real=True))
            self._beams[:, first * d : (first + len(some)) * d] = beams
            yield

    def update(self, white: Floats, powers: Floats, gain: float) -> None:
        match_bands(self._beams, white, self._evenly, self.matches)
        self.votes[:] = 0
        self.freshness = vote(
            self.matches, powers, gain, self._whitener.mics, self._memory, self._support, self.votes
        )

    def peaks(self, votes: Doubles) -> list[tuple[Doubles, float]]:
        """The sources among these votes: a direction, and its power over the first one's."""
        density = self._blur @ votes[0]
        is_summit = density >= np.where(self._is_near, density, 0).max(axis=1)
        summits = np.flatnonzero(is_summit & (density > WEAKEST_PEAK * density.max()))
        if not len(summits):
            return []
        centres = (self._blur[summits] * votes[0]) @ self.directions / density[summits, None]
        directions = self._space.settle(centres)

        # Low bands see only roughly, so each power goes to the nearest source.
        apart = self._space.apart(directions[:, None], self.directions)
        near = votes[1] * np.exp(-0.5 * (apart.min(axis=0) / POWER_WIDTH) ** 2)
        powers = np.bincount(apart.argmin(axis=0), near, len(summits)) + 1e-9 * density[summits]
        powers /= powers.max()
        loudest = np.argsort(-powers)[:MAX_PEAKS]
        return [(directions[n], float(powers[n])) for n in loudest if powers[n] > FAINTEST_SOURCE]

    def sources(self, votes: Doubles) -> list[Direction]:
        return [Direction(*to_angles(u), power) for u, power in self.peaks(votes)]

    def sound_map(self, votes: Doubles, quiet: float) -> SoundMap:
        """Strengths are relative to the strongest, or to `quiet` if that is more."""
        azimuths, elevations = np.array([to_angles(u) for u in self.directions]).T
        density = self._blur @ votes[0]
        return SoundMap(azimuths, elevations, density / max(density.max(), quiet))
