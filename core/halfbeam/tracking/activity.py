"""Voice activity detection for each direction: is a person speaking from there?

It tells a talker from a fan, clatter or music, and from their own echo off a wall. A recurrent
network reads the features of what a beam picks up, frame by frame:

    summary = relu(A · features),   state = GRU(summary, state),   log odds = B · state
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from halfbeam import weights
from halfbeam.analysis import votes
from halfbeam.analysis.period import Period
from halfbeam.analysis.scan import Scan
from halfbeam.framing import BANDS, FRAMES
from halfbeam.kernels.dense import dense
from halfbeam.kernels.jit import Doubles, Floats, kernel
from halfbeam.kernels.lanes import WIDTH
from halfbeam.tracking import voice_features

THERE, ANYWHERE = range(2)  # the outputs: speech from this direction, and from any
NO_BEAM = 0.6  # the match at which the network hears bare microphones best


class Layers(NamedTuple):
    """Each is (outputs, inputs + 1), with the bias last."""

    summary: Floats
    gates: Floats
    """The GRU's reset, update and candidate rows, on the summary."""
    recurrent: Floats
    """The same, on the state."""
    speech: Floats


@kernel
def soft_sign(z: float) -> float:
    """z / √(1 + z²): a tanh that needs no exponential."""
    return z / np.sqrt(np.float32(1) + z * z)  # type: ignore[no-any-return]


@kernel
def recur(gates: Floats, recurrent: Floats, state: Floats) -> None:
    """One step of a GRU, from its layers' outputs."""
    size, half = len(state), np.float32(0.5)
    for j in range(size):
        reset = half + half * soft_sign(gates[j] + recurrent[j])
        update = half + half * soft_sign(gates[size + j] + recurrent[size + j])
        candidate = soft_sign(gates[2 * size + j] + reset * recurrent[2 * size + j])
        state[j] += update * (candidate - state[j])


@kernel
def detect(
    layers: tuple[Floats, ...], features: Floats, state: Floats, scratch: Floats, out: Floats
) -> None:
    """out (2,) gets each output's mean chance over features (4, count). Layers are transposed."""
    first, on_summary, on_state, last = layers
    summary, gates, recurrent, log_odds = scratch[0], scratch[1], scratch[2], scratch[3]
    for t in range(FRAMES):
        dense(first, features[t], 0.0, summary)
        dense(on_summary, summary, -np.inf, gates)
        dense(on_state, state, -np.inf, recurrent)
        recur(gates, recurrent, state)
        dense(last, state, -np.inf, log_odds)
        for n in range(len(out)):
            out[n] += 1 / (1 + np.exp(-log_odds[n])) / FRAMES


class VoiceActivity:
    def __init__(self, scan: Scan) -> None:
        self._scan = scan
        self._layers = tuple(layer.T.copy() for layer in Layers(**weights.load("activity")))
        self._scratch = np.zeros((4, max(layer.shape[1] for layer in self._layers)), np.float32)
        self._spectra = np.zeros((2, FRAMES, BANDS, WIDTH), np.float32)
        self._periods: list[Period] = []

    def new_state(self) -> Floats:
        return np.zeros(len(self._layers[-1]) - 1, np.float32)

    def listen(self, period: Period) -> None:
        white, white_powers = period.white[:BANDS].copy(), period.white_powers[:BANDS].copy()
        powers = period.powers[:BANDS].copy()
        latest = replace(period, white=white, white_powers=white_powers, powers=powers)
        self._periods = [self._periods[-1] if self._periods else latest, latest]

    def describe(self, directions: list[int]) -> Floats:
        """The last period's features, (directions, 4, features), for these of the grid."""
        scan, latest = self._scan, self._periods[1]
        per_microphone = float(latest.vote_features[0, 0, votes.FEWNESS]) ** 2
        flat = self._spectra.reshape(2 * FRAMES, -1)
        described = np.empty((len(directions), FRAMES, voice_features.COUNT), np.float32)
        for n, out in zip(directions, described, strict=True):
            for period, spectra in zip(self._periods, self._spectra, strict=True):
                scale = per_microphone * (latest.gain / period.gain) ** 2
                voice_features.beam_powers(
                    scan.beams, *scan.beam_of[n], period.white, period.white_powers, scale, spectra
                )
            voice_features.describe_harmonics(flat, out)
            voice_features.describe_bands(flat, latest.matches[n], latest.vote_features, out)
        return described

    def judge(self, points: list[Doubles], states: list[Floats]) -> list[float]:
        """The chance of speech from each point in the last period. The states are carried on."""
        chances = np.zeros((len(points), 2), np.float32)
        for point, state, out in zip(points, states, chances, strict=True):
            features = self.describe([self._scan.nearest(point)])[0]
            detect(self._layers, features, state, self._scratch, out)
        return list(chances[:, THERE].tolist())

    def judge_anywhere(self, state: Floats) -> float:
        """The chance of speech in the microphones' power. A beam on a false geometry garbles it."""
        before, latest = self._periods
        powers = before.powers * (latest.gain / before.gain) ** 2, latest.powers
        shared, chances = latest.vote_features.copy(), np.zeros(2, np.float32)
        scale = (NO_BEAM * shared[0, 0, votes.FEWNESS]) ** 2
        flat = scale * np.hstack(powers).swapaxes(0, 1).reshape(2 * FRAMES, -1)
        shared[..., votes.MATCH], shared[..., votes.FEWNESS] = NO_BEAM, 2**-0.5  # as of a pair
        features = np.empty((FRAMES, voice_features.COUNT), np.float32)
        voice_features.describe_harmonics(flat, features)
        voice_features.describe_bands(flat, shared[..., votes.MATCH].copy(), shared, features)
        detect(self._layers, features, state, self._scratch, chances)
        return float(chances[ANYWHERE])
