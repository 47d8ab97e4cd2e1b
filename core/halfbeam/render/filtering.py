"""A beamformer's taps at work on the samples."""

import numpy as np

from halfbeam.beamformer.base import Beamformer
from halfbeam.beamformer.fir import RING, SPAN, Fir, TickSpectra
from halfbeam.kernels.jit import Floats
from halfbeam.render import ducking


class Span:
    """The samples that are being filtered, and what all filters need to know of them."""

    def __init__(self, mics: int) -> None:
        self.samples = np.zeros((0, mics), np.float32)
        self.start = self.length = self.number = 0
        """The dry samples, (time, mics), the span's place in them, and its count."""
        self.ticks = TickSpectra(mics)
        self.envelope = np.full(RING, ducking.FAINTEST)
        """The microphones' power before each recent tick."""
        self._powers = np.zeros(mics, np.float32)

    def update(self, samples: Floats, start: int, stop: int, in_use: Floats) -> None:
        self.samples, self.start, self.length = samples, start, stop - start
        self.number += 1
        self.ticks.update(samples, start, stop)
        ducking.listen(samples, start, stop, in_use, self._powers, self.envelope)


class Filter:
    def __init__(self, beamformer: Beamformer) -> None:
        self.beamformer = beamformer
        taps = beamformer.step()
        assert taps is not None  # A new beamformer has taps that it has not given yet.
        self.taps, self._fir = taps, Fir(taps)
        self.is_open = True
        """False while faint output can only be other sound that leaks."""
        self._ducking, self._outputs = np.array([0, 0, 1.0]), np.zeros((2, SPAN), np.float32)
        self._span: Span | None = None
        self._number = 0

    def step(self) -> None:
        if (taps := self.beamformer.step()) is not None:
            self.taps = taps
            self._fir.fade_to(taps)

    def output(self, span: Span, is_ducked: bool = True) -> Floats:
        """It is worked out once, however many targets carry it."""
        plain, ducked = self._outputs[0, : span.length], self._outputs[1, : span.length]
        if self._span is not span or self._number != span.number:
            self._span, self._number = span, span.number
            self._fir.run(span.samples, span.ticks, span.start, plain)
            ducked[:] = plain
            ducking.duck(span.envelope, span.start, self.is_open, self._ducking, ducked)
        return ducked if is_ducked else plain
