"""The kernels that audio passes through, against NumPy."""

import numpy as np
import pytest

from halfbeam.beamformer.fir import Fir, TickSpectra
from halfbeam.framing import TAPS, TICK
from halfbeam.frontend.grouping import add_up
from halfbeam.render import ducking
from halfbeam.render.filtering import Span
from reference import audio
from tests.support.lanes import MICS, assert_near

pytestmark = pytest.mark.parametrize("mics", MICS)


def test_filter_and_fade(rng, mics):
    samples = rng.standard_normal((TAPS + 310, mics), np.float32)
    old, new = rng.standard_normal((2, mics, TAPS), np.float32)
    fir, ticks, out = Fir(old), TickSpectra(mics), np.zeros(300, np.float32)
    ticks.update(samples, 0, TAPS)
    for start, stop in [(0, 3), (3, 50), (50, 121), (121, 300)]:
        if start == 50:
            fir.fade_to(new)
        ticks.update(samples, TAPS + start, TAPS + stop)
        fir.run(samples, ticks, TAPS + start, out[start:stop])
    before, after = (audio.convolve(samples[1 : TAPS + 300], taps.T) for taps in (old, new))
    assert_near(out, audio.cross_fade(before, after, 50))


def test_duck(rng, mics):
    part = 30 * TICK
    samples = rng.standard_normal((3 * part, mics), np.float32)
    levels, speaking = [0.1, 0.1, 5], [True, False, True]
    voice = (np.repeat(levels, part) * rng.standard_normal(3 * part)).astype(np.float32)
    out, state, span = voice.copy(), np.zeros(3), Span(mics)
    for start in range(0, len(out), 120):
        span.update(samples, start, start + 120, np.ones(mics, np.float32))
        ducking.duck(span.envelope, start, speaking[start // part], state, out[start:][:120])
    assert_near(out, audio.duck(voice, samples, np.repeat(speaking, part)))

    kept, leak, blast = (out / voice).reshape(3, part)[:, -1]
    assert (kept, leak) == pytest.approx((1, ducking.DEEPEST))
    assert blast < 0.1


def test_the_median_leaves_out_microphones_that_are_not_in_use(rng, mics):
    samples = rng.standard_normal((TICK, mics), np.float32)
    in_use = (np.arange(mics) % 3 != 1).astype(np.float32)
    powers = np.sort((samples**2).mean(axis=0)[in_use > 0])
    found = ducking.median_power(samples, in_use, np.zeros(mics, np.float32))
    assert found == pytest.approx(powers[len(powers) // 2], rel=1e-5)


def test_add_up(rng, mics):
    samples, weights = rng.standard_normal((TICK, mics), np.float32), rng.random(mics, np.float32)
    group_of = rng.permutation(mics) // 2
    out = np.ones((TICK, group_of.max() + 1), np.float32)
    add_up(samples, group_of, weights, out)
    assert_near(out, audio.add_up(samples, group_of, weights))
