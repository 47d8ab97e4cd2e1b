import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from halfbeam import batch, manifold
from tests.support.batch import METHODS, complex_noise, output, problem

every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


@pytest.mark.parametrize("normalise", ["vectors", "filter"])
@pytest.mark.parametrize("fraction", [1, 2, 3, 4, 8, 16, 48])
def test_taps_end_at_the_fraction(fraction, normalise):
    w = batch.constrained_ive(*problem(bins=25), fraction, iterations=10, normalise=normalise)

    taps = np.fft.irfft(w.conj(), axis=0)
    assert_allclose(taps[48 // fraction :], 0, atol=1e-12)
    assert np.abs(taps[48 // fraction - 1]).max() > 1e-3


def test_v_is_normalised_as_asked():
    each = batch.constrained_ive(*problem(), iterations=5)
    whole = batch.constrained_ive(*problem(), iterations=5, normalise="filter")

    assert_allclose(np.linalg.norm(each[::2], axis=1), 1)
    norms = np.linalg.norm(whole[::2], axis=1)
    assert np.mean(norms**2) == pytest.approx(1)
    assert norms.std() > 0.1


@pytest.mark.parametrize("name", ["half", "plain"])
def test_clipping_keeps_a_deep_null_that_a_full_step_overshoots(name):
    x, _ = problem(mics=2)
    # The start cancels a loud source that reaches both microphones alike.
    loud = 30 * complex_noise(4, len(x), 1, x.shape[2]) * np.ones((2, 1))
    start = np.tile([1, -1], (len(x), 1))

    def leak(**options):
        w = METHODS[name](x + loud, start, iterations=20, **options)
        return np.mean(np.abs(output(w, loud)) ** 2)

    assert leak() < leak(clip=None) / 4


def test_no_iterations_give_the_start_or_its_projection():
    x, start = problem()

    assert_allclose(batch.constrained_ive(x, start, iterations=0), manifold.project(start, 16))
    assert_array_equal(batch.ogive(x, start, whiten=True, iterations=0), start)


@pytest.mark.parametrize("name", ["half", "plain"])
def test_no_matrix_is_inverted(name, monkeypatch):
    expected = METHODS[name](*problem(), iterations=3)
    for function in ("inv", "pinv", "solve", "lstsq", "eigh", "svd", "cholesky"):
        monkeypatch.delattr(np.linalg, function)

    assert_array_equal(METHODS[name](*problem(), iterations=3), expected)


@every_method
@pytest.mark.parametrize("scale", [1e-300, 1e-9, 1e9, 1e300])
def test_scale_does_not_matter(method, scale):
    x, start = problem()
    tilt = np.logspace(0, -6, len(x))[:, None, None]

    scaled = method(x * tilt * scale, start / scale, iterations=30)

    assert_allclose(scaled, method(x, start, iterations=30), atol=1e-8)


@every_method
def test_single_precision_agrees_with_double(method):
    x, start = problem()

    single = method(1e-30 * x.astype(np.complex64), start, iterations=30)

    assert_allclose(single, method(x, start, iterations=30), atol=1e-3)


@pytest.mark.filterwarnings("error")
@every_method
@pytest.mark.parametrize("score", ["rational", "laplace", "gauss"])
@pytest.mark.parametrize(
    "silent", [np.s_[10:], np.s_[:, 1], np.s_[:, :, :50], np.s_[:, :, 1:], np.s_[:]], ids=str
)
def test_silent_bins_channels_and_frames_give_a_usable_filter(method, score, silent):
    x, start = problem()
    x[silent] = 0

    w = method(x, start, iterations=20, score=score)

    assert np.isfinite(batch.restore_scale(x, w)).all()
    assert np.linalg.norm(w, axis=1).min() > 0.01


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("gain", [0, 0.3], ids=["dead", "doubled"])
def test_whitening_ignores_a_channel_that_adds_nothing(dtype, gain):
    x, start = problem()
    wider = np.concatenate([x, gain * x[:, :1]], axis=1).astype(dtype)

    w = batch.ogive(wider, np.pad(start, [(0, 0), (0, 1)]), whiten=True, iterations=20)

    expected = batch.restore_scale(x, batch.ogive(x, start, whiten=True, iterations=20))
    assert_allclose(output(batch.restore_scale(wider, w), wider), output(expected, x), atol=0.01)


@every_method
@pytest.mark.parametrize("iterations", [0, 3])
def test_callers_arrays_are_left_alone(method, iterations):
    x, start = problem()
    x.flags.writeable = start.flags.writeable = False

    w = method(x, start, iterations=iterations)

    assert not np.shares_memory(w, start)


@every_method
def test_callback_gets_a_copy_of_each_iteration(method):
    seen = {}

    def keep_and_spoil(iteration, w):
        seen[iteration] = w.copy()
        w[:] = 0

    result = method(*problem(), iterations=3, callback=keep_and_spoil)

    assert list(seen) == [1, 2, 3]
    assert_array_equal(seen[2], method(*problem(), iterations=2))
    assert_array_equal(seen[3], result)


@every_method
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"spectra": np.ones((17, 3))}, r"spectra must have the shape \(bins, mics, frames\)"),
        ({"spectra": np.ones((17, 3, 0))}, "spectra is empty"),
        ({"spectra": np.full((17, 3, 9), np.nan)}, "spectra must be finite"),
        ({"spectra": "audio.wav"}, "spectra must hold numbers"),
        ({"start": np.ones((3, 17))}, r"start has the shape \(3, 17\).*need \(17, 3\)"),
        ({"start": np.full((17, 3), np.inf)}, "start must be finite"),
        ({"start": np.zeros((17, 3))}, "start is all zeros"),
        ({"step": np.nan}, "step must be"),
        ({"step": -1}, "step must be"),
        ({"clip": -1}, "clip must be"),
        ({"iterations": -1}, "iterations must be"),
        ({"iterations": 2.5}, "iterations must be"),
        ({"score": "cauchy"}, "score must be one of rational, laplace, gauss"),
    ],
)
def test_bad_arguments_are_named(method, change, message):
    x, start = problem()

    with pytest.raises(ValueError, match=message):
        method(**{"spectra": x, "start": start} | change)


@pytest.mark.parametrize("fraction", [3, 64, 0, -2, 0.5, True])
def test_fraction_must_divide_the_dft_length(fraction):
    with pytest.raises(ValueError, match="fraction"):
        batch.constrained_ive(*problem(), fraction)


def test_a_start_outside_the_kept_taps_is_refused():
    x, _ = problem()
    taps = np.zeros((32, 3))
    taps[20] = 1

    with pytest.raises(ValueError, match="start has nothing in its first 16 taps"):
        batch.constrained_ive(x, manifold.from_taps(taps, 32))
