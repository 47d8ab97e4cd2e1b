"""Where sound comes from: every band of every frame votes for the direction that fits it best."""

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
PEAK_WIDTH = 0.15
PEAKS_APART = 0.35
WEAKEST_PEAK = 0.15
MAX_PEAKS = 8
BEAMS_PER_STEP = 8


@kernel
def vote(
    matches: Floats, powers: Floats, gain: float, mics: int, memory: Doubles, votes: Doubles
) -> float:
    """Add each band's vote, and return the share of the voice's bands that is fresh sound.

    A vote is (the best direction's lead over the average)², and counts more if the sound is fresh
    and its frame is loud. matches (directions, 4, bands), powers real lanes (4) after `gain`, votes
    (directions,). memory (2, bands) keeps each band's decaying echo and its background.
    """
    freshness = 0.0
    for t in range(FRAMES):
        loudness = 0.0
        for band in range(FIRST_BAND, BANDS):
            loudness += total(load_real(powers, band, t)) / (PADDED_BINS * mics)
        for band in range(FIRST_BAND, BANDS):
            level = total(load_real(powers, band, t)) / gain**2 + 1e-30
            echo, floor = memory[0, band] * ECHO_DECAY, min(memory[1, band] * FLOOR_RISE, level)
            memory[0, band], memory[1, band] = max(level, echo), max(floor, 1e-6 * level)
            fresh = max(1 - max(echo, ABOVE_FLOOR * floor) / level, 0)
            freshness += fresh * (band < VOICE_BANDS) / (FRAMES * (VOICE_BANDS - FIRST_BAND))
            best, mean = 0, 0.0
            for n in range(len(matches)):
                mean += matches[n, t, band] / len(matches)
                best = n if matches[n, t, band] > matches[best, t, band] else best
            weight = (
                (fresh + STEADY_VOTE) * np.sqrt(min(loudness, 1)) / (1 + (band / SPEECH_BANDS) ** 2)
            )
            votes[best] += weight * (matches[best, t, band] - mean) ** 2
    return freshness


class Scan:
    """Matches each period against a grid of directions."""

    def __init__(self, space: Space, whitener: Whitener, spacing: float) -> None:
        self._space, self._whitener = space, whitener
        self.directions = space.grid(spacing)
        count = len(self.directions)
        self.matches = np.zeros((count, FRAMES, BANDS), np.float32)
        self.votes = np.zeros(count)
        self.freshness = 0.0
        """Both are of the last period."""
        self._beams = layout.zeros(BANDS * WIDTH, count * whitener.mics)
        self._evenly = layout.zeros(BANDS * WIDTH, FRAMES, real=True) + 1
        self._memory = np.stack([np.zeros(BANDS), np.full(BANDS, np.inf)])
        self._apart = np.stack([space.apart(self.directions, u) for u in self.directions])
        self._blur = np.exp(-0.5 * (self._apart / max(PEAK_WIDTH, spacing / 1.5)) ** 2)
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
            self.matches, powers, gain, self._whitener.mics, self._memory, self.votes
        )

    def peaks(self, votes: Doubles) -> list[tuple[Doubles, float]]:
        """The sources among these votes, strongest first: a direction, and the votes near it."""
        found: list[tuple[Doubles, float]] = []
        density = self._blur @ votes
        is_summit = density >= np.where(self._apart < PEAKS_APART, density, 0).max(axis=1)
        for n in sorted(np.flatnonzero(is_summit), key=lambda n: -density[n])[:MAX_PEAKS]:
            if density[n] > WEAKEST_PEAK * density.max():
                near = self._blur[n] * votes / density[n]
                found.append((self._space.settle(near @ self.directions), float(density[n])))
        return found

    def sources(self, votes: Doubles) -> list[Direction]:
        peaks = self.peaks(votes)
        return [Direction(*to_angles(u), strength / peaks[0][1]) for u, strength in peaks]

    def sound_map(self, votes: Doubles, quiet: float) -> SoundMap:
        """Strengths are relative to the strongest, or to `quiet` if that is more."""
        azimuths, elevations = np.array([to_angles(u) for u in self.directions]).T
        density = self._blur @ votes
        return SoundMap(azimuths, elevations, density / max(density.max(), quiet))
