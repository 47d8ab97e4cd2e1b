"""The kernels of the statistics and of the half-length step, against NumPy."""

import numpy as np
import pytest

from halfbeam import manifold
from halfbeam.beamformer import step as descent
from halfbeam.beamformer.covariances import Covariances
from halfbeam.framing import BINS, PADDED_BINS, TAPS
from halfbeam.kernels import layout
from reference import analysis, update
from tests.support.lanes import MICS, assert_near, covariances, pack, pack_matrices, spectra, unpack

pytestmark = pytest.mark.parametrize("mics", MICS)


def test_goal_and_metric(rng, mics):
    delay_and_sum = analysis.steer(rng.uniform(0, 1e-3, (1, mics))) / mics
    statistics, reference = Covariances(mics), update.Update(delay_and_sum[0])
    reference.wanted, reference.voiced, statistics.voiced = covariances(rng, mics), 20, 20
    statistics.wanted[:] = pack_matrices(reference.wanted)
    for _ in range(mics):
        x, (weights, diagonal_loading) = spectra(rng, 4, mics), rng.random((2, 4, PADDED_BINS))
        reference.add_unwanted(x, weights, diagonal_loading)
        diagonal_loading *= analysis.power(x).sum(axis=2)
        statistics.add_unwanted(
            pack(x), layout.to_lanes(weights.T), layout.to_lanes(diagonal_loading.T)
        )
    statistics.find_goal(pack([reference.w]), pack(delay_and_sum), is_aimed=True)
    statistics.keep_aim(pack(delay_and_sum))
    statistics.postfilter()
    reference.factorise()
    assert_near(unpack(statistics.goal, 1)[0, :BINS], reference.goal(delay_and_sum[0])[:BINS])
    assert_near(unpack(statistics.mixing, 1)[0, :BINS], reference.mixing[:BINS])
    assert_near(statistics._diagonal_loading.ravel()[:BINS], reference.diagonal_loading[:BINS])
    assert_near(statistics.metric, pack_matrices(reference.metric()))


def test_the_projection_is_the_manifold_s(rng, mics):
    w, found = spectra(rng, 1, mics), descent.Descent(mics)
    found.start_from(pack(w))
    assert_near(unpack(found.w, 1)[0, :BINS], manifold.project(w[0, :BINS], TAPS))
    assert_near(found.taps().T, manifold.to_taps(w[0, :BINS], TAPS))


def test_dot(rng, mics):
    a, b = (update.project(w) for w in spectra(rng, 2, mics))
    assert descent.dot(pack([a]), pack([a + b])) == pytest.approx(update.dot(a, a + b), rel=1e-4)


def test_the_step_nears_the_goal_as_numpy_s_does(rng, mics):
    start, goal = spectra(rng, 2, mics)
    metric, found = covariances(rng, mics) / mics, descent.Descent(mics)
    found.start_from(pack([start]))
    found.approach(pack([goal]), pack_matrices(metric), 3)
    w = unpack(found.w, 1)[0]
    assert_near(
        w, update.descend(update.project(start), goal, metric, update.precondition(metric), 3)
    )

    def cost(w):
        return update.dot(goal - w, analysis.times(metric, goal - w))

    assert cost(w) < cost(update.project(goal)) < cost(update.project(start))
    assert abs(np.fft.irfft(w[:BINS].conj(), axis=0)[TAPS:]).max() < 1e-6
