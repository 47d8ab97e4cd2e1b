"""The transform across lanes, against NumPy's."""

import numpy as np
import pytest

from halfbeam.kernels import fourier, layout
from halfbeam.kernels.lanes import WIDTH
from tests.support.lanes import assert_near

CASES = pytest.mark.parametrize(
    ("length", "bins", "count"), [(1024, 528, 16), (1024, 528, 3), (512, 192, 5), (512, 272, 1)]
)


@CASES
def test_forward(rng, length, bins, count):
    samples = rng.standard_normal((length, WIDTH))
    signals, out = fourier.new_signals(length), layout.zeros(bins, count + 3)
    signals[0, :length] = samples
    fourier.forward(signals, out, 2, count)
    expected = np.pad(np.fft.rfft(samples, axis=0), ((0, WIDTH), (0, 0)))[:bins, :count]
    assert_near(layout.from_lanes(out, bins), np.pad(expected, ((0, 0), (2, 1))))


@CASES
def test_inverse(rng, length, bins, count):
    spectra = rng.standard_normal((bins, count + 3, 2)) @ [1, 1j]
    signals = fourier.new_signals(length) + 1
    fourier.inverse(layout.to_lanes(spectra), 2, count, signals)
    expected = np.fft.irfft(spectra[:, 2:-1], length, axis=0)
    assert_near(signals[0, :length], np.pad(expected, ((0, 0), (0, WIDTH - count))))
