import numpy as np
import pytest
from numpy.testing import assert_allclose

from halfbeam import batch, manifold
from tests.support.batch import output


@pytest.mark.parametrize("samples", [0, 1, 64, 1001])
@pytest.mark.parametrize("padding", [0, 8, 32])
def test_round_trip_is_exact_and_aligned(samples, padding):
    audio = np.random.default_rng(0).normal(size=(samples, 2))

    spectra = batch.stft(audio, 64, padding)

    assert spectra.shape[:2] == (33, 2)
    assert_allclose(batch.istft(spectra[:, 1], padding)[:samples], audio[:, 1], atol=1e-12)


def test_padding_makes_a_short_filter_a_true_convolution():
    rng = np.random.default_rng(1)
    audio, taps = rng.normal(size=(500, 2)), rng.normal(size=(32, 2))
    expected = sum(np.convolve(audio[:, mic], taps[:, mic]) for mic in (0, 1))

    def error(padding):
        spectrum = output(manifold.from_taps(taps, 64), batch.stft(audio, 64, padding))
        return np.abs(batch.istft(spectrum, padding)[: len(expected)] - expected).max()

    assert error(padding=32) < 1e-12
    assert error(padding=0) > 1


@pytest.mark.parametrize(
    ("audio", "dft", "padding", "message"),
    [
        (np.ones(100), 64, 0, r"audio must have the shape \(samples, mics\)"),
        (np.ones((100, 2), complex), 64, 0, "audio must be real"),
        (np.ones((100, 2)), 65, 1, "dft must be even"),
        (np.ones((100, 2)), 64, 64, "padding is 64"),
        (np.ones((100, 2)), 64, 2, "multiple of 4"),
    ],
)
def test_bad_arguments_are_named(audio, dft, padding, message):
    with pytest.raises(ValueError, match=message):
        batch.stft(audio, dft, padding)
