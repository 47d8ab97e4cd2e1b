"""The online update in PyTorch, so that gradients reach the pilot from the filter it leads to.

`halfbeam.online.statistics` and `halfbeam.online.descent` explain each line.
"""

import torch

from halfbeam.framing import DFT, FRAMES, TAPS
from halfbeam.kernels.lanes import WIDTH
from halfbeam.online import descent, statistics

UPDATES = 2  # with the same statistics; the real extractor has had many more


def covariance(before, spectra, weights, keep):
    """spectra (bins, mics, frames), weights (frames, bins), keep (periods, bins or 1)."""
    kept = keep.flip(0).cumprod(0).flip(0)
    weights = weights * (kept / keep).repeat_interleave(FRAMES, 0)
    return kept[0, :, None, None] * before + (spectra * weights.T[:, None]) @ spectra.mH


def caution(spectra, weights):
    """What the pilot adds to V's diagonal, (bins, 1, 1)."""
    ages = torch.arange(len(weights)).flip(0) // FRAMES
    powers = torch.view_as_real(spectra).square().sum((1, 3))
    added = (powers * weights.T) @ statistics.KEEP**ages
    return statistics.MOST_CAUTION * added[:, None, None]


def times(matrix, vector):
    return (matrix * vector[:, None]).sum(2)


def inner(a, b):
    return (a.conj() * b).sum(1, keepdim=True)


def trace(matrix):
    return matrix.diagonal(dim1=1, dim2=2).real.sum(1)[:, None, None] + 1e-12


def to_taps(w):
    return torch.fft.irfft(w.conj(), dim=0)[:TAPS]


def project(w):
    return torch.fft.rfft(to_taps(w), DFT, dim=0).conj()


def adapt(unwanted, wanted, caution, periods, w, fixed):
    """V and P (bins, mics, mics), w and delay-and-sum (bins, mics) -> taps (TAPS, mics)."""
    d = w.shape[1]
    eye, level = torch.eye(d), trace(unwanted) + trace(wanted)
    loading = statistics.LOADING + statistics.EARLY_LOADING / periods**3 + caution / trace(unwanted)
    inverse = torch.linalg.inv(unwanted / trace(unwanted) + loading * eye)
    metric = (unwanted + wanted) * (d / (level + statistics.EMPTY_BIN * level[16:].mean()))
    metric = metric + statistics.METRIC_FLOOR * eye
    preconditioner = torch.linalg.inv(metric.detach() + descent.PRECONDITIONER_LOADING * eye)
    wanted = wanted / level + statistics.PRIOR * d * fixed[:, :, None] * fixed.conj()[:, None]
    quietest = times(inverse, fixed)
    is_low = (torch.arange(len(w)) < statistics.LOW_GROUPS * WIDTH)[:, None]

    for _ in range(UPDATES):
        goal = times(inverse, times(wanted, w))
        goal = goal * (inner(goal, goal).real + 1e-15).rsqrt()
        mixing = times(wanted, goal)
        goal = goal * inner(mixing, fixed) / (inner(goal, mixing).real + 1e-15)
        missing = (statistics.LEAST_RESPONSE / d - inner(fixed, goal).real).relu()
        goal = goal + is_low * missing / inner(fixed, quietest).real * quietest
        residual, direction, last = project(times(metric, goal - w)), 0, 1
        for _ in range(descent.STEPS):
            step = project(times(preconditioner, residual))
            size = inner(residual, step).real.sum()
            direction, last = step + size / last * direction, size
            change = project(times(metric, direction))
            length = size / inner(direction, change).real.sum()
            w, residual = w + length * direction, residual - length * change
    return to_taps(w)
