"""Linear algebra on one small Hermitian matrix for each bin.

Vectors are lanes (d), and several vectors follow each other as lanes (count * d). A matrix keeps
its lower triangle row by row, as lanes (row(d)). A Cholesky factor L keeps 1 / Lᵢᵢ on its diagonal.
"""

from typing import Any

from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import (
    conj,
    load,
    load_real,
    maximum,
    power,
    real,
    sqrt,
    store,
    zero,
    zero_real,
)

# Added where a sum may be zero. It also keeps decaying sums above the slow denormal numbers.
TINY = 1e-15


@kernel
def row(i: int) -> int:
    """Where row i of a matrix starts, and so the size of a matrix of i rows."""
    return i * (i + 1) // 2


@kernel
def accumulate(matrix: Floats, forgetting: Floats, vectors: Floats, weights: Floats) -> None:
    """A ← forgetting · A + Σₜ weightₜ · xₜxₜᴴ, with real lanes: forgetting (1), weights (4)."""
    d = vectors.shape[1] // 4
    for g in range(len(matrix)):
        kept = load_real(forgetting, g, 0)
        for i in range(d):
            x0 = load_real(weights, g, 0) * load(vectors, g, i)
            x1 = load_real(weights, g, 1) * load(vectors, g, d + i)
            x2 = load_real(weights, g, 2) * load(vectors, g, 2 * d + i)
            x3 = load_real(weights, g, 3) * load(vectors, g, 3 * d + i)
            for j in range(i + 1):
                entry = kept * load(matrix, g, row(i) + j)
                entry += x0 * conj(load(vectors, g, j)) + x1 * conj(load(vectors, g, d + j))
                entry += x2 * conj(load(vectors, g, 2 * d + j))
                entry += x3 * conj(load(vectors, g, 3 * d + j))
                store(matrix, g, row(i) + j, entry)


@kernel
def trace(matrix: Floats, d: int, out: Floats) -> None:
    """out: real lanes (1), never zero."""
    for g in range(len(matrix)):
        total = zero_real() + TINY
        for i in range(d):
            total += real(load(matrix, g, row(i) + i))
        store(out, g, 0, total)


@kernel
def cholesky(matrix: Floats, loading: Floats, d: int, factor: Floats) -> None:
    """L Lᴴ = A + loading · I. loading: real lanes (1), above zero."""
    for g in range(len(matrix)):
        added = load_real(loading, g, 0)
        for i in range(d):
            this = row(i)
            for j in range(i + 1):
                other = row(j)
                entry = load(matrix, g, this + j)
                for k in range(j):
                    entry -= load(factor, g, this + k) * conj(load(factor, g, other + k))
                if j < i:
                    store(factor, g, this + j, entry * real(load(factor, g, other + j)))
                else:  # A pivot is at least the loading, unless rounding says otherwise.
                    store(factor, g, this + i, zero() + 1 / sqrt(maximum(real(entry), 0) + added))


@kernel
def whiten(factor: Floats, vectors: Floats, d: int, out: Floats) -> None:
    """out = L⁻¹x for each vector. It may work in place."""
    for g in range(len(vectors)):
        for first in range(0, vectors.shape[1], d):
            for i in range(d):
                value = load(vectors, g, first + i)
                for k in range(i):
                    value -= load(factor, g, row(i) + k) * load(out, g, first + k)
                store(out, g, first + i, value * real(load(factor, g, row(i) + i)))


@kernel
def solve(factor: Floats, vector: Floats, out: Floats) -> None:
    """out = (L Lᴴ)⁻¹x. It may work in place."""
    d = vector.shape[1]
    whiten(factor, vector, d, out)
    for g in range(len(vector)):
        for i in range(d - 1, -1, -1):
            value = load(out, g, i) * real(load(factor, g, row(i) + i))
            store(out, g, i, value)
            for k in range(i):
                store(out, g, k, load(out, g, k) - conj(load(factor, g, row(i) + k)) * value)


@kernel
def multiply(matrix: Floats, vector: Floats, out: Floats) -> None:
    """out = Ax"""
    for g in range(len(matrix)):
        for i in range(vector.shape[1]):
            x = load(vector, g, i)
            value = real(load(matrix, g, row(i) + i)) * x
            for j in range(i):
                entry = load(matrix, g, row(i) + j)
                value += entry * load(vector, g, j)
                store(out, g, j, load(out, g, j) + conj(entry) * x)
            store(out, g, i, value)


@kernel
def normalise(vectors: Floats, d: int, powers: Floats) -> None:
    """Scale each vector to unit length. powers: real lanes (count), which get |x|²."""
    for g in range(len(vectors)):
        for n in range(vectors.shape[1] // d):
            squared = zero_real() + TINY
            for i in range(n * d, n * d + d):
                squared += power(load(vectors, g, i))
            store(powers, g, n, squared)
            scale = 1 / sqrt(squared)
            for i in range(n * d, n * d + d):
                store(vectors, g, i, scale * load(vectors, g, i))


@kernel
def inner(a: Floats, first_a: int, b: Floats, first_b: int, d: int, g: int) -> Any:
    """aᴴb in group g, for the vectors that start at these indices. Only kernels can call it."""
    value = zero()
    for i in range(d):
        value += conj(load(a, g, first_a + i)) * load(b, g, first_b + i)
    return value
