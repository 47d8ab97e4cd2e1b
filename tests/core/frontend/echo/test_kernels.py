"""Each of the canceller's kernels against its reference implementation."""

import numpy as np
import pytest

from halfbeam.frontend.echo import (
    delay,
    distortion,
    drift,
    errors,
    kalman,
    path,
    playback,
    residual,
    suppressor,
    transform,
)
from halfbeam.frontend.echo.constants import (
    BLOCK,
    FRAME,
    GROUPS,
    HISTORY,
    PARTITIONS,
    SHORT_MEMORY,
    TAPS,
)
from halfbeam.frontend.echo.transform import OMEGA, SINE, new_spectra
from halfbeam.kernels.lanes import WIDTH
from reference import echo as reference

MICS, REFS = 5, 2
N = REFS * PARTITIONS
WEIGHTS = np.float32([0.3, 0.3, 0.2, 0.2, 0])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def noise(rng, *shape):
    return rng.standard_normal(shape, np.float32)


def positive(rng, *shape):
    return rng.uniform(0.1, 1, shape).astype(np.float32)


def spectra(rng, rows):
    return noise(rng, rows, GROUPS, 2 * WIDTH)


def plain(lanes):
    return (lanes[..., :WIDTH] + 1j * lanes[..., WIDTH:]).reshape(len(lanes), -1).astype(complex)


def to_lanes(values):
    groups = values.reshape(len(values), -1, WIDTH)
    return np.dstack([groups.real, groups.imag]).astype(np.float32)


def assert_close(actual, expected, tolerance=1e-4):
    assert np.any(expected)
    np.testing.assert_allclose(actual, expected, atol=tolerance * np.max(np.abs(expected)), rtol=0)


def test_the_bins_and_their_mirrors_cover_every_frequency_once():
    assert_close(np.sort(abs(OMEGA)), (np.arange(BLOCK) + 0.5) * np.pi / BLOCK)


def test_the_transform_and_its_inverse(rng):
    signals, out = noise(rng, 2, 3 * BLOCK + 7), new_spectra(4)
    transform.analyse(signals, BLOCK + 7, SINE, out)
    frames = SINE * [signal[start:][:FRAME] for signal in signals for start in (BLOCK + 7, 7)]
    assert_close(plain(out), reference.spectrum(frames))
    transform.inverse(out, 3)
    assert_close(plain(out)[3] / BLOCK, frames[3, :BLOCK] + 1j * frames[3, BLOCK:])


def test_playing_delays_and_distorts(rng):
    knees, slopes = positive(rng, REFS, WIDTH), noise(rng, REFS, WIDTH)
    source = playback.Playback(knees, slopes)
    source.references[:] = references = noise(rng, *source.references.shape)
    source.delays[:] = 3, 700.3
    source.play(-BLOCK, BLOCK, drift=0.05)
    n = np.arange(-BLOCK, BLOCK)
    for r, late in enumerate([3.0, 700.3 + 0.05 * (n - n % WIDTH) / BLOCK]):
        times = playback.KEPT + n - late
        delayed = reference.delayed(references[r], times) if r else references[r, times.astype(int)]
        assert_close(source.delayed[r, -FRAME:], delayed, 3e-3)  # fractions are rounded to 1/1024
        assert_close(
            source.played[r, -FRAME:], slopes[r] @ reference.terms(delayed, knees[r]), 3e-3
        )
    playback.shift(source.references)
    assert np.array_equal(source.references, np.pad(references[:, BLOCK:], ((0, 0), (0, BLOCK))))


def test_prediction_and_cancelling_make_one_convolution(rng):
    paths, frames = path.Paths(MICS, REFS), np.zeros((2 * MICS, FRAME), np.float32)
    paths.settle()
    paths.taps[..., BLOCK:-BLOCK] = taps = noise(rng, MICS, REFS, TAPS)
    played, microphones = noise(rng, REFS, HISTORY + BLOCK), noise(rng, BLOCK, MICS)
    paths.predict(played * (np.arange(HISTORY + BLOCK) < HISTORY), WEIGHTS, frames[MICS:])
    out = np.empty_like(microphones)
    for start, stop in (0, 1), (1, 100), (100, BLOCK):
        path.cancel(microphones[start:stop], played, paths.rows, start, frames, out[start:stop])
    echo = reference.echo(taps, played)
    assert_close(frames[MICS:], echo)
    assert_close(out, microphones - echo[:, BLOCK:].T)
    partitions = np.pad(taps.reshape(MICS, N, BLOCK), ((0, 0), (0, 0), (0, BLOCK)))
    assert_close(paths.powers, np.tensordot(WEIGHTS, abs(reference.spectrum(partitions)) ** 2, 1))


def test_steps_wait_and_are_then_taken_together(rng):
    paths, steps = path.Paths(MICS, REFS), []
    paths.leads[:] = 5, 128
    for _ in range(3):
        x, error = spectra(rng, N), spectra(rng, MICS)
        gains = spectra(rng, N) / N
        paths.step(x, gains, error, share=0.0)
        steps.append((plain(gains), reference.innovation(plain(x), plain(error), steps)))
    assert not paths.taps.any()
    paths.settle()
    expected = reference.correction(steps, paths.leads)
    assert_close(paths.taps, np.pad(expected, ((0, 0), (0, 0), (BLOCK, BLOCK))))


def test_the_errors_and_their_powers(rng):
    measured, frames = errors.Errors(MICS), noise(rng, 2 * MICS, FRAME)
    frames[1] = 0
    measured.weights[:] = WEIGHTS
    measured.powers[:] = before = 1000 * positive(rng, *measured.powers.shape)
    measured.take(frames)
    heard, predicted = reference.spectrum(frames * SINE).reshape(2, MICS, BLOCK)
    assert_close(plain(measured.spectra), np.vstack([heard - predicted, predicted]))
    rows = reference.powers(heard, predicted, WEIGHTS, *before[[errors.SMOOTH, errors.EXPECTED]])
    for actual, expected in zip(measured.powers, rows, strict=True):
        assert_close(actual, expected)


def test_the_envelope_of_a_change(rng):
    power, held = positive(rng, N, BLOCK), positive(rng, N, BLOCK)
    expected, shape = reference.envelope(power, held), np.empty_like(held)
    kalman.envelope(power, held, shape)
    assert_close(shape, expected)


def test_misalignment(rng):
    x, error, phases = spectra(rng, N), spectra(rng, MICS), spectra(rng, MICS)
    powers, shape = positive(rng, 7, BLOCK), positive(rng, N, BLOCK)
    trust, mixed = powers[errors.TRUST], np.sqrt(WEIGHTS) @ (plain(phases) * plain(error))
    trust = 1 / (1 / trust + kalman.LEAST_ERROR * (shape * abs(plain(x)) ** 2).sum(axis=0))
    z, told = plain(x).conj() * mixed * trust, abs(plain(x)) ** 2 * trust
    scores = spectra(rng, 2 * N) + to_lanes(np.vstack([z, z]))
    information = 5 * positive(rng, 2 * N, BLOCK)
    past, known = plain(scores), information.copy()
    change = np.ones((4 * kalman.PARTS, BLOCK), np.float32)
    state = shape, scores, information, change
    kalman.misalignment(x, error, WEIGHTS, phases, powers, *state, kalman.CHANCE)
    assert_close(
        change[: kalman.PARTS], reference.misalignment(z, told, past[:N], known[:N], shape)
    )
    assert_close(plain(scores), np.vstack([SHORT_MEMORY * past[:N] + past[N:], z]))
    assert_close(information, np.vstack([SHORT_MEMORY * known[:N] + known[N:], told]))


def test_the_kalman_gain(rng):
    covariance = kalman.Kalman(MICS, REFS).covariance
    p, gains = np.zeros((BLOCK, N, N)), new_spectra(N)
    for level in 1, 0, 1, 1:
        x, shape, powers = level * spectra(rng, N), positive(rng, N, BLOCK), positive(rng, 7, BLOCK)
        rho = positive(rng, 3 * kalman.PARTS, BLOCK) ** 4
        share = kalman.update(x, shape, rho, covariance, powers, gains)
        wanted, p, expected = reference.kalman_step(plain(x), shape, rho, p, powers[errors.NOISE])
    assert_close(plain(gains), wanted)
    assert_close(powers[errors.EXPECTED], expected)
    assert_close(share, np.mean(expected / (expected + powers[errors.NOISE])))
    assert_close(plain(covariance.transpose(1, 0, 2)).T, p[:, *np.tril_indices(N)])


def test_changes_of_volume_and_delay(rng):
    predicted, powers = plain(spectra(rng, MICS)), positive(rng, 7, BLOCK)
    powers[errors.EXPECTED] /= 10
    change = np.c_[[0, 0.1, 0.5, -0.8, 0]] - 0.2j * OMEGA
    error, trust = change * predicted + plain(spectra(rng, MICS)) / 2, powers[errors.TRUST]
    both, steps = to_lanes(np.vstack([error, predicted])), np.empty(MICS, np.float32)
    score, information, _ = drift.regress(both, WEIGHTS, powers, steps)
    late, wanted = reference.lateness(error, predicted, WEIGHTS, trust)
    assert_close(score / information, late)
    assert_close(information, wanted)
    assert_close(steps, reference.volume_steps(error, predicted, trust, powers[errors.EXPECTED]))
    assert late == pytest.approx(0.2, abs=0.02)
    assert steps == pytest.approx([0, 0, 0.5, -0.8, 0], abs=0.06)
    drift.subtract(both, steps, 0.2)
    assert_close(plain(both)[:MICS], error - (steps[:, None] - 0.2j * OMEGA) * predicted)


def test_the_terms_of_the_distortion(rng):
    delayed, knees = noise(rng, REFS, HISTORY + BLOCK), positive(rng, REFS, WIDTH)
    terms, moments = np.empty((REFS * WIDTH, FRAME), np.float32), np.zeros((REFS, WIDTH))
    distortion.expand(delayed, np.array([0, 9]), knees, terms, moments)
    x = delayed[1, -FRAME - 9 : -9]
    assert_close(terms[WIDTH:], reference.terms(x, knees[1]))
    assert_close(moments[1], reference.terms(x, knees[1]) @ x)


def test_the_gram_matrix_of_the_distortion(rng):
    n, early = REFS * WIDTH, distortion.EARLY
    terms, paths, u = spectra(rng, early * n), spectra(rng, REFS * early), spectra(rng, n + 1)
    shares, powers = rng.standard_normal((REFS, WIDTH)), positive(rng, 7, BLOCK)
    expected = reference.distortion_gram(
        plain(terms).reshape(early, REFS, WIDTH, BLOCK)[[1, 0, 2]],
        -1j * plain(paths).reshape(REFS, early, BLOCK).transpose(1, 0, 2)[::-1],
        shares,
        plain(u)[n],
        powers[errors.TRUST],
    )
    gram = np.empty((n + 1, n + 1))
    distortion.correlate(terms, 1, paths, shares, powers, u, gram)
    assert_close(gram, expected)


@pytest.mark.parametrize("lag", [-320, 0, 255, 256, 8000])
def test_the_delay_estimator(rng, lag):
    played = noise(rng, 40 * BLOCK)
    heard = np.roll(played, lag) + noise(rng, len(played))
    frames = np.lib.stride_tricks.sliding_window_view([heard, played], FRAME, 1)[:, ::BLOCK]
    estimator, lags = delay.DelayEstimator(), set()
    for d, x in frames.transpose(1, 0, 2).copy():
        estimator.add(d[None], x[None], 0)
        lags.add(estimator.estimate())
    assert lags == {None, lag}
    expected = reference.correlation(*reference.spectrum(frames * SINE))
    assert_close(estimator.squares.ravel(), expected**2, 1e-3)


def test_the_share_of_residual_echo(rng):
    powers, sums = positive(rng, 7, BLOCK), np.empty((errors.EXPECTED + 1, residual.BANDS))
    assert_close(residual.pool(powers, sums), reference.opposition(*powers[:3]))
    assert_close(sums, [np.bincount(residual.BAND, row) for row in powers[:-1]])
    sums *= 10 ** rng.uniform(-1, 1, sums.shape) * np.c_[[1, 100, 1, 1, 1, 0.01]]
    bands = rng.uniform(0.1, 1, (residual.PAST + PARTITIONS, residual.BANDS))
    leaks, envelopes = bands[residual.LEAK :][:2], bands[residual.ENVELOPE :][:2]
    leaks /= 1000
    bands[residual.PAST :] *= 1000
    past = bands[residual.PAST + 4], envelopes, leaks, bands[residual.NOISE]
    expected, evidence = reference.residual_share(sums, 0.3, 1.1, *past)
    share = np.empty(residual.BANDS + 1, np.float32)
    assert_close(residual.estimate(sums, 0.3, 1.1, 4, bands, share), evidence)
    assert_close(share, [*expected, expected[-1]])


def test_the_gate(rng):
    voice = noise(rng, 20 * BLOCK) * np.repeat(np.float32([1] * 12 + [9] + [1] * 7), BLOCK)
    only_echo = np.float32((np.arange(suppressor.RING) > 2) & (np.arange(suppressor.RING) != 18))
    expected, state = reference.gate(voice, only_echo), np.array([0, 0, 0, 0, 0, 1.0])
    for start, stop in (0, 700), (700, len(voice)):
        suppressor.gate(only_echo, start, state, voice[start:stop])
    assert_close(voice, expected)
    assert voice[11 * BLOCK : 12 * BLOCK].std() < 0.11 < 8 < voice[12 * BLOCK : 13 * BLOCK].std()
