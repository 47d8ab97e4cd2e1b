"""The weighted least squares behind the prediction filters, one band at a time."""

from halfbeam.frontend.dereverberation.state import BATCH, LAG
from halfbeam.kernels import hermitian
from halfbeam.kernels.hermitian import TINY, row
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import conj, load, load_real, real, store, zero_real

FORGETTING = 1 / 1000  # a frame, so 16 s
PRIOR = 1.0  # frames of white noise in the covariance, which keep early filters small
LOADING = 1e-4
WHITENER_LOADING = 1e-3


@kernel
def accumulate(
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
    """Add the four frames up to t to one band's sums. Silence does not age them."""
    mics, size = frames.shape[1] // BATCH, vectors.shape[1] // BATCH
    heard = zero_real()
    for slot in range(BATCH):
        weight = load_real(weights, 0, slot)
        heard += weight / (weight + TINY * TINY)
        first = ((t - slot) % BATCH + LAG) * sources
        for k in range(size):
            store(vectors, 0, slot * size + k, load(past, 0, first + k))
    kept = 1 - FORGETTING * heard
    store(forgetting, 0, 0, kept)
    store(seen, 0, 0, kept * load_real(seen, 0, 0) + heard)
    hermitian.accumulate(covariance, forgetting, vectors, weights)
    for m in range(mics):
        x0 = load_real(weights, 0, 0) * conj(load(frames, 0, m))
        x1 = load_real(weights, 0, 1) * conj(load(frames, 0, mics + m))
        x2 = load_real(weights, 0, 2) * conj(load(frames, 0, 2 * mics + m))
        x3 = load_real(weights, 0, 3) * conj(load(frames, 0, 3 * mics + m))
        for k in range(size):
            entry = kept * load(correlation, 0, m * size + k)
            entry += x0 * load(vectors, 0, k) + x1 * load(vectors, 0, size + k)
            entry += x2 * load(vectors, 0, 2 * size + k) + x3 * load(vectors, 0, 3 * size + k)
            store(correlation, 0, m * size + k, entry)


@kernel
def solve(
    covariance: Floats,
    correlation: Floats,
    seen: Floats,
    sources: int,
    size: int,
    filters: Floats,
    whitener: Floats,
    factor: Floats,
    loading: Floats,
) -> None:
    """One band's filters g = (C + δ diag C)⁻¹ p, and its whitener from the first block of C."""
    for k in range(row(size)):
        store(factor, 0, k, load(covariance, 0, k))
    loaded = 1 + LOADING + PRIOR / (load_real(seen, 0, 0) + 1)
    for k in range(size):
        store(factor, 0, row(k) + k, loaded * load(factor, 0, row(k) + k))
    store(loading, 0, 0, zero_real() + TINY)
    hermitian.cholesky(factor, loading, size, factor)
    by_channel = (filters.shape[1] // size, size, filters.shape[2])
    wanted, found = correlation.reshape(by_channel), filters.reshape(by_channel)
    for m in range(len(found)):
        hermitian.solve(factor, wanted[m : m + 1], found[m : m + 1])

    # With a mean power of one, and the identity as long as nothing has been heard.
    mean = zero_real() + TINY
    for r in range(sources):
        mean += real(load(covariance, 0, row(r) + r)) / sources
    for k in range(row(sources)):
        store(whitener, 0, k, load(covariance, 0, k) / mean)
    store(loading, 0, 0, WHITENER_LOADING + TINY / mean)
    hermitian.cholesky(whitener, loading, sources, whitener)
