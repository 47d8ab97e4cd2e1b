"""The vector type, and the layout that it loads from."""

import numba
import numpy as np

from halfbeam.kernels import lanes, layout
from halfbeam.kernels.lanes import conj, imag, load, maximum, power, real, sqrt, store, total
from tests.support.lanes import assert_near, spectra


@numba.njit
def arithmetic(values, out):
    everything = 0.0
    for g in range(len(values)):
        a, b = load(values, g, 0), load(values, g, 1)
        store(out, g, 0, (a * conj(b) - 2 * a + b + 1) / sqrt(power(a) + 1))
        store(out, g, 1, lanes.zero() + maximum(real(a), imag(b)) - 3 / (1 + power(b)))
        everything += total(power(a))
    return everything


def test_operators_act_bin_by_bin(rng):
    values = spectra(rng, 1, 2)[0]
    a, b = values.T
    out = layout.zeros(len(a), 2)
    assert_near(arithmetic(layout.to_lanes(values), out), np.sum(abs(a) ** 2))
    first, second = layout.from_lanes(out, len(a)).T
    assert_near(first, (a * b.conj() - 2 * a + b + 1) / np.sqrt(abs(a) ** 2 + 1))
    assert_near(second, np.maximum(a.real, b.imag) - 3 / (1 + abs(b) ** 2))


def test_the_arithmetic_compiles_to_vector_code():
    arithmetic(layout.zeros(16, 2), layout.zeros(16, 2))
    assert f"<{lanes.WIDTH} x float>" in arithmetic.inspect_llvm(arithmetic.signatures[0])


def test_arrays_start_on_a_cache_line():
    assert {layout.aligned((n, 3)).ctypes.data % layout.CACHE_LINE for n in range(1, 20)} == {0}
