"""The weighted least squares behind the prediction filters, for one band g at a time."""

from halfbeam.frontend.dereverberation.state import BATCH, LAG, regressors_of, step
from halfbeam.kernels import hermitian
from halfbeam.kernels.hermitian import TINY, row
from halfbeam.kernels.jit import Floats
from halfbeam.kernels.lanes import WIDTH, conj, load, load_real, real, store, zero_real

FORGETTING = 1 / 1000  # a frame, so 16 s
LOADING = 3e-4  # of a covariance's diagonal


@step
def accumulate(
    g: int,
    frames: Floats,
    past: Floats,
    weights: Floats,
    t: int,
    sources: int,
    covariance: Floats,
    correlation: Floats,
    seen: Floats,
    vectors: Floats,
    forgetting: Floats,
) -> None:
    """Add the four frames up to t to the band's sums. Silence does not age them."""
    mics, most = frames.shape[1] // BATCH, vectors.shape[1] // BATCH
    size, heard = regressors_of(g, most), zero_real()
    vectors = vectors[0][: BATCH * size].reshape(1, BATCH * size, 2 * WIDTH)
    for slot in range(BATCH):
        weight = load_real(weights, g, slot)
        heard += weight / (weight + TINY * TINY)
        first = ((t - slot) % BATCH + LAG) * sources
        for k in range(size):
            store(vectors, 0, slot * size + k, load(past, g, first + k))
    kept = 1 - FORGETTING * heard
    store(forgetting, 0, 0, kept)
    store(seen, g, 0, kept * load_real(seen, g, 0) + heard)
    hermitian.accumulate(covariance[g : g + 1], forgetting, vectors, weights[g : g + 1])
    for m in range(mics):
        x0 = load_real(weights, g, 0) * conj(load(frames, g, m))
        x1 = load_real(weights, g, 1) * conj(load(frames, g, mics + m))
        x2 = load_real(weights, g, 2) * conj(load(frames, g, 2 * mics + m))
        x3 = load_real(weights, g, 3) * conj(load(frames, g, 3 * mics + m))
        for k in range(size):
            entry = kept * load(correlation, g, m * most + k)
            entry += x0 * load(vectors, 0, k) + x1 * load(vectors, 0, size + k)
            entry += x2 * load(vectors, 0, 2 * size + k) + x3 * load(vectors, 0, 3 * size + k)
            store(correlation, g, m * most + k, entry)


@step
def solve(
    g: int,
    covariance: Floats,
    correlation: Floats,
    seen: Floats,
    sources: int,
    filters: Floats,
    whitener: Floats,
    factor: Floats,
    vector: Floats,
    loading: Floats,
) -> None:
    """The band's filters (C + δ diag C)⁻¹ p, and its whitener from the first block of C.

    δ includes one frame of white noise, which keeps early filters small.
    """
    most, loaded = vector.shape[1], 1 + LOADING + 1 / (load_real(seen, g, 0) + 1)
    size = regressors_of(g, most)
    vector = vector[0][:size].reshape(1, size, 2 * WIDTH)
    for k in range(row(size)):
        store(factor, 0, k, load(covariance, g, k))
    for k in range(size):
        store(factor, 0, row(k) + k, loaded * load(factor, 0, row(k) + k))
    store(loading, 0, 0, zero_real() + TINY)
    hermitian.cholesky(factor, loading, size, factor)
    for first in range(0, filters.shape[1], most):
        for k in range(size):
            store(vector, 0, k, load(correlation, g, first + k))
        hermitian.solve(factor, vector, vector)
        for k in range(size):
            store(filters, g, first + k, load(vector, 0, k))

    # With a mean power of one, and the identity as long as nothing has been heard.
    mean = zero_real() + TINY
    for r in range(sources):
        mean += real(load(covariance, g, row(r) + r)) / sources
    for k in range(row(sources)):
        store(factor, 0, k, load(covariance, g, k) / mean)
    store(loading, 0, 0, LOADING + TINY / mean)
    hermitian.cholesky(factor, loading, sources, whitener[g : g + 1])
