"""The post-filter's stream: samples in, frames through the network, samples out."""

import functools

import numpy as np

from halfbeam import weights
from halfbeam.geometry import spread
from halfbeam.kernels import fourier, layout
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH
from halfbeam.render.denoise import features, network
from halfbeam.render.denoise.features import FEATURES, MICS, SIGNALS
from halfbeam.render.denoise.frames import (
    BANDS,
    BINS,
    DELAY,
    FRAME,
    HOP,
    LOWER,
    SYNTHESIS,
    UPPER_SHARE,
)


@kernel
def synthesise(gains: Floats, frames: Floats, signals: Floats, played: Floats) -> None:
    """Move played (DELAY,) on by a hop, and add the end of the voice's frame times the gains."""
    for k in range(BINS + 1):
        gain = gains[LOWER[k]] + UPPER_SHARE[k] * (gains[LOWER[k] + 1] - gains[LOWER[k]])
        frames[k // WIDTH, 0, k % WIDTH] *= gain
        frames[k // WIDTH, 0, WIDTH + k % WIDTH] *= gain
    fourier.inverse(frames, 0, 1, signals)
    for n in range(HOP):
        played[n] = played[HOP + n] + SYNTHESIS[n] * signals[0, FRAME - DELAY + n, 0]
        played[HOP + n] = SYNTHESIS[HOP + n] * signals[0, FRAME - HOP + n, 0]


@kernel
def run(
    voice: Floats,
    microphones: Floats,
    presence: float,
    out: Floats,
    arrays: tuple[np.ndarray, ...],
    layers: tuple[Floats, ...],
) -> None:
    filled, samples, played, state, scratch, chosen, described, gains = arrays[:8]
    for_features = arrays[8:]
    signals, frames = for_features[3:5]
    for n in range(len(voice)):
        at = FRAME - HOP + filled[0]
        samples[0, at] = voice[n]
        for i in range(MICS):
            samples[1 + i, at] = microphones[n, chosen[i]]
        out[n] = played[filled[0]]
        filled[0] = (filled[0] + 1) % HOP
        if filled[0] == 0:
            features.describe(samples, presence, for_features, described[1:-1])
            network.step(described, layers, state, scratch, gains)
            synthesise(gains, frames, signals, played)
            for i in range(SIGNALS):
                for k in range(FRAME - HOP):
                    samples[i, k] = samples[i, k + HOP]


@functools.cache
def trained_layers() -> tuple[Floats, ...]:
    layers = weights.load("denoiser")
    return tuple(np.ascontiguousarray(layers[name].T) for name in network.SHAPES)


class Denoiser:
    """Takes noise, rivals and reverberation out of one talker's extracted voice.

    The output does not depend on how the input is cut into blocks, nor on its level.
    """

    def __init__(self, mics: int) -> None:
        state, scratch = network.new_arrays()
        filled = np.zeros(1, np.int64)
        self._history = filled, layout.aligned((SIGNALS, FRAME)), layout.aligned((DELAY,)), state
        self._chosen, self._in_use = spread(np.arange(mics), MICS), np.ones(mics, np.float32)
        described, gains = layout.aligned((BANDS + 2, FEATURES)), layout.aligned((BANDS,))
        own = *self._history, scratch, self._chosen, described, gains
        self._arrays: tuple[np.ndarray, ...] = own + features.new_arrays()
        self._totals = self._arrays[len(own)]

    def process(
        self, voice: Floats, microphones: Floats, in_use: Floats, presence: float, out: Floats
    ) -> None:
        """voice (n,) -> out (n,), DELAY samples late. They may be the same array.

        microphones (n, mics) are what the voice was extracted from, in step with it. in_use (mics,)
        is one or zero. presence, from 0 to 1, says whether the talker may be speaking. It sets
        only how quickly the covariance is learnt.
        """
        if in_use.tobytes() != self._in_use.tobytes() and in_use.any():
            self._in_use, chosen = in_use.copy(), spread(np.flatnonzero(in_use), MICS)
            if (chosen != self._chosen).any():  # The covariance was that of other microphones.
                self._chosen[:], self._totals[2] = chosen, 0
        run(voice, microphones, float(presence), out, self._arrays, trained_layers())

    def rewind(self) -> None:
        """Start a new input with what was learnt about the room."""
        for history in self._history:
            history.fill(0)
