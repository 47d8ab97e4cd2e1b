import numpy as np
import pytest
from numpy.testing import assert_allclose

from halfbeam import batch
from tests.support.batch import complex_noise, output, problem


@pytest.mark.parametrize("reference", [0, 2])
@pytest.mark.parametrize("scale", [1, 1e-200])
def test_a_lone_source_comes_out_as_the_reference_hears_it(reference, scale):
    x = complex_noise(0, 9, 3, 1) * complex_noise(1, 9, 1, 50)

    w = batch.restore_scale(scale * x, complex_noise(2, 9, 3), reference)

    assert_allclose(output(w, x), x[:, reference])


def test_a_silent_bin_gets_no_gain():
    x, w = problem()
    x[4] = 0

    assert np.flatnonzero(~batch.restore_scale(x, w).any(axis=1)).tolist() == [4]


@pytest.mark.parametrize("reference", [-1, 3, 0.5])
def test_reference_must_be_a_microphone(reference):
    with pytest.raises(ValueError, match="reference must be"):
        batch.restore_scale(*problem(), reference)
