"""Where sound comes from: every band of every frame votes for the direction that fits it best.

Votes are flat arrays of 4 frames × 24 bands. A vote's point lies between the grid's directions.
"""

import numpy as np

from halfbeam import weights
from halfbeam.analysis.directness import Layers, directness
from halfbeam.analysis.peaks import Peak, find_peaks
from halfbeam.framing import BANDS, FIRST_BAND, FRAMES, HERTZ
from halfbeam.kernels.jit import Doubles, Floats, Indices, allocating_kernel, kernel
from halfbeam.kernels.lanes import WIDTH
from halfbeam.spatial.space import SPEED_OF_SOUND, Space, distance_between

# What `directness` is told of each vote. Powers are compared as log10(ratio) / 2.
FEATURES = (
    "level",
    "over_floor",
    "over_echo",
    "match",
    "mean_match",
    "match_before",
    "usual_match",
    "support",
    "support_behind_best",
    "aperture",
    "frequency",
    "fewness",
)
LEVEL, OVER_FLOOR, OVER_ECHO, MATCH, MEAN_MATCH, MATCH_BEFORE, USUAL_MATCH = range(7)
SUPPORT, SUPPORT_BEHIND_BEST, APERTURE, FREQUENCY, FEWNESS = range(7, len(FEATURES))

PITCH_BANDS = 8  # up to 2 kHz, where most of a voice's power lies
ECHO_DECAY = 0.6  # of a band's power from frame to frame; what rises above that is direct sound
FLOOR_RISE = 1.05  # of the background's power from frame to frame
FAINT = 1e-5  # of a usual bin's power
USUAL_RATE = 0.02  # of the running mean of the matches, a frame
NEIGHBOURS = 6
STEADY_VOTE = 0.03  # what a steady source, such as a fan, gets on the map of a talker's vote
MAX_DETECTIONS = 4
PEAK_WIDTH = 0.14  # radians
LEAST_EVIDENCE = 0.3
LEAST_RISE, FAINT_APART, FAINT_EVIDENCE = 0.04, 0.6, 0.15  # of the match; radians; votes


@kernel
def compare_levels(
    powers: Floats, gain: float, mics: float, memory: Doubles, levels: Doubles, out: Floats
) -> None:
    """Fill in the features of power. powers: real lanes (4) after `gain`, out (4, bands, features).

    memory (2, bands) keeps each band's decaying echo and its background, and levels (4, bands)
    gets its power, all as they were before the gain.
    """
    unit = 1 / (gain * gain)
    for t in range(FRAMES):
        for band in range(BANDS):
            steady = FAINT
            for lane in range(WIDTH):
                steady += powers[band, t, lane] / (WIDTH * mics)
            level = levels[t, band] = steady * unit
            echo = max(memory[0, band] * ECHO_DECAY, 1e-3 * level)
            floor = max(min(memory[1, band] * FLOOR_RISE, level), 1e-5 * level)
            memory[0, band], memory[1, band] = max(level, echo), floor
            out[t, band, LEVEL] = np.log10(steady) / 2
            out[t, band, OVER_FLOOR] = np.log10(level / floor) / 2
            out[t, band, OVER_ECHO] = np.log10(max(level / echo, 1e-2)) / 2


@allocating_kernel
def elect(matches: Floats, memory: Floats, winners: Indices, out: Floats) -> None:
    """Find the winners, and fill in the features of direction.

    matches (directions, 4, bands). memory (2, directions, bands) keeps the last frame's matches
    and their running mean.
    """
    count = len(matches)
    support = np.empty(count, np.float32)
    most, mean = np.empty(BANDS, np.float32), np.empty(BANDS, np.float32)
    best = np.empty(BANDS, np.int32)
    for t in range(FRAMES):
        most[:], mean[:], best[:] = -1, 0, 0
        mean_support = best_support = np.float32(0)
        for n in range(count):
            # In one band a sparse array hears several directions alike. The other bands decide.
            own = np.float32(0)
            for band in range(FIRST_BAND, BANDS):
                own += matches[n, t, band]
            support[n] = own = own / np.float32(BANDS - FIRST_BAND)
            mean_support, best_support = mean_support + own, max(best_support, own)
            for band in range(BANDS):
                score = matches[n, t, band] + own
                best[band] = np.int32(n) if score > most[band] else best[band]
                most[band] = score if score > most[band] else most[band]
                mean[band] += matches[n, t, band]
        for band in range(BANDS):
            n = winners[t * BANDS + band] = best[band]
            out[t, band, MATCH], out[t, band, MEAN_MATCH] = matches[n, t, band], mean[band] / count
            out[t, band, MATCH_BEFORE] = memory[0, n, band]
            out[t, band, USUAL_MATCH] = memory[1, n, band]
            out[t, band, SUPPORT] = 2 * (support[n] - mean_support / count)
            out[t, band, SUPPORT_BEHIND_BEST] = 4 * (best_support - support[n])
        for n in range(count):
            for band in range(BANDS):
                match = memory[0, n, band] = matches[n, t, band]
                memory[1, n, band] += np.float32(USUAL_RATE) * (match - memory[1, n, band])


@kernel
def refine(
    matches: Floats, winners: Indices, grid: tuple[Doubles, Indices, Doubles, Doubles], out: Doubles
) -> None:
    """Move each vote to the top of a paraboloid through its winner's and the neighbours' matches.

    grid is what `neighbourhoods` gives. out (votes, 3).
    """
    points, neighbours, fits, reaches = grid
    for vote in range(len(winners)):
        n, t, band = winners[vote], vote // BANDS, vote % BANDS
        x = y = z = curvature = 0.0
        for k in range(neighbours.shape[1]):
            rise = matches[neighbours[n, k], t, band] - matches[n, t, band]
            x, y, z = x + fits[n, 0, k] * rise, y + fits[n, 1, k] * rise, z + fits[n, 2, k] * rise
            curvature += fits[n, 3, k] * rise
        divisor = max(2 * curvature, np.sqrt(x * x + y * y + z * z) / reaches[n], 1e-9)
        out[vote, 0] = points[n, 0] + x / divisor
        out[vote, 1] = points[n, 1] + y / divisor
        out[vote, 2] = points[n, 2] + z / divisor


def neighbourhoods(space: Space, directions: Doubles) -> tuple[Doubles, Indices, Doubles, Doubles]:
    """For each direction: its point, its neighbours, their least-squares fit, and its reach.

    The fit, (4, neighbours), gives g and c of  rise = g · δ − c |δ|²  for steps δ to them.
    """
    points = space.heard(directions)
    apart = space.apart(points[:, None], points)
    neighbours = np.argsort(apart, kind="stable")[:, 1:][
        :, : 2 if len(space.axes) == 1 else NEIGHBOURS
    ]
    steps = points[neighbours] - points[:, None]
    if len(space.axes) == 3:  # along the sphere
        steps -= np.vecdot(steps, points[:, None])[..., None] * points[:, None]
    squares = (steps**2).sum(axis=2, keepdims=True)
    fits = np.linalg.pinv(np.concatenate([steps, -squares], axis=2), 1e-6)
    reaches = 0.7 * np.sqrt(squares.min(axis=(1, 2)))
    return points, neighbours.copy(), np.ascontiguousarray(fits), reaches


class Votes:
    """Those of the last period."""

    def __init__(self, space: Space, directions: Doubles) -> None:
        self._space, count = space, FRAMES * BANDS
        self.winners, self.points = np.zeros(count, np.int64), np.zeros((count, 3))
        self.weights, self.map_weights = np.zeros((2, count))
        """As a voice's vote, and as any sound's."""
        self.powers = np.zeros(count)
        """Of the voice in it."""
        self.features = np.zeros((FRAMES, BANDS, len(FEATURES)), np.float32)
        hertz = HERTZ[WIDTH // 2 :: WIDTH][:BANDS]
        self.features[..., APERTURE] = 1 / (1 + SPEED_OF_SOUND / (hertz * space.width))
        self.features[..., FREQUENCY] = np.sqrt(hertz / hertz[-1])
        self._layers = Layers(**weights.load("directness"))
        self._grid = neighbourhoods(space, directions)
        self._levels = np.zeros((FRAMES, BANDS))
        self._past_levels = np.stack([np.zeros(BANDS), np.full(BANDS, np.inf)])
        self._past_matches = np.zeros((2, len(directions), BANDS), np.float32)
        bands = np.arange(count) % BANDS
        self._counts = (bands >= FIRST_BAND).astype(float)
        self._has_pitch = self._counts * (bands < PITCH_BANDS)

    def cast(self, matches: Floats, powers: Floats, gain: float, mics: float) -> None:
        """matches (directions, 4, bands), and powers, real lanes (4), after `gain`."""
        compare_levels(powers, gain, mics, self._past_levels, self._levels, self.features)
        elect(matches, self._past_matches, self.winners, self.features)
        refine(matches, self.winners, self._grid, self.points)
        self.points = self._space.heard(self.points)
        self.features[..., FEWNESS] = mics**-0.5

    def weigh(self, echo_share: Floats | None) -> None:
        """echo_share (4, groups): how much of the sound is the loudspeaker's, which has no vote."""
        features = self.features.reshape(FRAMES * BANDS, -1)
        chance = self._counts * directness(self._layers, features)
        lead = self._counts * (features[:, MATCH] - features[:, MEAN_MATCH])
        loudness = np.sqrt(np.minimum((100 ** self.features[..., LEVEL]).mean(axis=1) / 4, 1))
        self.map_weights = loudness.repeat(BANDS) * (chance**2 + STEADY_VOTE * lead**2)
        if echo_share is not None:
            chance *= 1 - echo_share[:, :BANDS].ravel()
        self.weights = chance * chance
        self.powers = self._has_pitch * chance * self._levels.ravel()

    @property
    def map_powers(self) -> Doubles:
        """The power of any sound in each vote."""
        return np.asarray(self._has_pitch * np.sqrt(self.map_weights) * self._levels.ravel())

    def detections(self, matches: Floats) -> list[Peak]:
        """Where fresh, direct sound came from."""
        found = find_peaks(
            self.points, self.weights, self.powers, PEAK_WIDTH, LEAST_EVIDENCE, MAX_DETECTIONS
        )
        # Someone under a loud fan wins few votes, but their direction matches better than usual.
        voiced = np.s_[..., FIRST_BAND:PITCH_BANDS]
        rise = matches[voiced].sum(axis=(1, 2)) / FRAMES - self._past_matches[1][voiced].sum(axis=1)
        if rise[best := rise.argmax()] > LEAST_RISE * (PITCH_BANDS - FIRST_BAND):
            point = self._space.heard(self._grid[0][best])
            if all(distance_between(point, peak.point) > FAINT_APART for peak in found):
                found.append(Peak(point, FAINT_EVIDENCE, float(self.powers.sum())))
        return found
