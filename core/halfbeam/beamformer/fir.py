"""The audio path: the half-length taps are a true FIR filter, so no sample waits for a frame.

The taps are cut into partitions of one tick. The first is applied sample by sample. The others
meet only ticks that are over, so they work on those ticks' spectra, which all filters share. The
transform is a DFT at the odd frequencies ω = π (k + ½) / TICK, which has exactly TICK bins.
They are kept as ω and then π − ω, because even samples add alike to both and odd ones oppositely.
"""

import numpy as np

from halfbeam.framing import TAPS, TICK
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH, conj, load, real, store, total, zero, zero_real

FADE = 128  # samples over which new taps take over
FADING = np.linspace(1, 0, FADE, endpoint=False, dtype=np.float32)  # the old taps' share
PARTITIONS = TAPS // TICK
RING = 2 * PARTITIONS  # ticks whose spectra are kept; it divides a period
SPAN = (RING - PARTITIONS) * TICK  # the most samples by which the spectra may run ahead of a filter
GROUPS = TICK // WIDTH
_LOW = np.pi * (np.arange(TICK // 2) + 0.5) / TICK
OMEGA = np.concatenate([_LOW, np.pi - _LOW])
# exp(−jωn) for n up to TICK, as lanes (TICK + 1)
WAVES = layout.to_lanes(np.exp(-1j * OMEGA[:, None] * np.arange(TICK + 1)))


@kernel
def transform(samples: Floats, start: int, waves: Floats, first_group: int, out: Floats) -> None:
    """Σₙ samples[start + n] · exp(−jωn) over a tick, into lanes (mics) from `first_group` on."""
    tick = samples[start : start + TICK]
    for g in range(GROUPS // 2):
        for i in range(samples.shape[1]):
            even = odd = zero()
            for n in range(TICK // 2):
                even += tick[2 * n, i] * load(waves, g, 2 * n)
                odd += tick[2 * n + 1, i] * load(waves, g, 2 * n + 1)
            store(out, first_group + g, i, even + odd)
            store(out, first_group + GROUPS // 2 + g, i, conj(even - odd))


@kernel
def remember(
    samples: Floats, start: int, stop: int, waves: Floats, last: Floats, ring: Floats
) -> None:
    """Keep the spectrum of each tick that ends in (start, stop], joined to the one before."""
    for tick in range(start // TICK, stop // TICK):
        slot = tick % RING * GROUPS
        transform(samples, tick * TICK, waves, slot, ring)
        for g in range(GROUPS):
            for i in range(samples.shape[1]):
                new = load(ring, slot + g, i)
                store(ring, slot + g, i, new + conj(load(waves, g, TICK)) * load(last, g, i))
                store(last, g, i, new)


@kernel
def partition(taps: Floats, waves: Floats, head: Floats, spectra: Floats) -> None:
    """taps (TAPS, mics) -> the first partition reversed, and the spectra of the others."""
    for n in range(TICK):
        for i in range(taps.shape[1]):
            head[TICK - 1 - n, i] = taps[n, i]
    for p in range(1, PARTITIONS):
        transform(taps, p * TICK, waves, (p - 1) * GROUPS, spectra)


@kernel
def tail_of(
    ring: Floats, spectra: Floats, waves: Floats, tick: int, work: Floats, out: Floats
) -> None:
    """What the later partitions add to each sample of a tick: Re Σₖ Σₚ HₚX₋ₚ exp(jωn) / TICK."""
    for g in range(GROUPS):
        both = zero()
        for p in range(1, PARTITIONS):
            slot = (tick - p) % RING * GROUPS
            for i in range(ring.shape[1]):
                both += load(spectra, (p - 1) * GROUPS + g, i) * load(ring, slot + g, i)
        store(work, g, 0, both)
    for n in range(TICK):
        value = zero_real()
        for g in range(GROUPS // 2):
            low, high = load(work, g, 0), conj(load(work, GROUPS // 2 + g, 0))
            value += real((low - high if n % 2 else low + high) * conj(load(waves, g, n)))
        out[n] = total(value) / TICK


@kernel
def convolve(
    samples: Floats,
    ring: Floats,
    waves: Floats,
    taps: tuple[Floats, Floats, Floats, Floats],
    start: int,
    out: Floats,
) -> None:
    """out[n] = Σₖ Σᵢ tap[k, i] · samples[start + n − k, i]. `Taps` says what `taps` holds.

    The head is one long dot product. Four outputs share each load of a tap, which reads up to
    three samples past the last one needed.
    """
    head, spectra, work, tail = taps
    d, flat, h = samples.shape[1], samples.reshape(-1), head.reshape(-1)
    for n in range(0, len(out), 4):
        x0 = flat[(start + n - TICK + 1) * d :]
        x1, x2, x3 = x0[d:], x0[2 * d :], x0[3 * d :]
        y0 = y1 = y2 = y3 = np.float32(0)
        for k in range(len(h)):
            y0 += h[k] * x0[k]
            y1 += h[k] * x1[k]
            y2 += h[k] * x2[k]
            y3 += h[k] * x3[k]
        for offset, y in enumerate((y0, y1, y2, y3)):
            if n + offset < len(out):
                out[n + offset] = y
    for n in range(len(out)):
        tick = (start + n) // TICK
        if tail[TICK] != tick:
            tail_of(ring, spectra, waves, tick, work, tail)
            tail[TICK] = tick
        out[n] += tail[(start + n) % TICK]


class TickSpectra:
    def __init__(self, mics: int) -> None:
        self.ring, self._last = layout.zeros(RING * TICK, mics), layout.zeros(TICK, mics)

    def update(self, samples: Floats, start: int, stop: int) -> None:
        """Take in at most SPAN samples of (time, mics)."""
        remember(samples, start, stop, WAVES, self._last, self.ring)


class Taps:
    """The head, the spectra, scratch, and a tick's tail followed by that tick's number."""

    def __init__(self, mics: int) -> None:
        self.head, self.spectra = layout.aligned((TICK, mics)), layout.zeros(TAPS - TICK, mics)
        self.tail = np.full(TICK + 1, -1, np.float32)
        self.arrays = self.head, self.spectra, layout.zeros(TICK, 1), self.tail

    def set(self, taps: Floats) -> None:
        partition(np.ascontiguousarray(taps.T), WAVES, self.head, self.spectra)
        self.tail[TICK] = -1

    def move_towards(self, other: "Taps", share: float) -> None:
        self.head += share * (other.head - self.head)
        self.spectra += share * (other.spectra - self.spectra)
        self.tail[TICK] = -1


class Fir:
    def __init__(self, taps: Floats) -> None:
        """taps (mics, TAPS)"""
        self._new, self._old = Taps(len(taps)), Taps(len(taps))
        self._new.set(taps)
        self._faded = FADE
        self._old_output = np.zeros(FADE, np.float32)
        self._has_run = False

    def fade_to(self, taps: Floats) -> None:
        """Start from the blend that is sounding now, so that no change clicks."""
        if self._faded < FADE:
            self._old.move_towards(self._new, self._faded / FADE)
        else:
            self._old, self._new = self._new, self._old
        self._new.set(taps)
        self._faded = 0 if self._has_run else FADE

    def run(self, samples: Floats, ticks: TickSpectra, start: int, out: Floats) -> None:
        """Filter (time, mics), from sample `start`."""
        convolve(samples, ticks.ring, WAVES, self._new.arrays, start, out)
        self._has_run = True
        if self._faded < FADE:
            old = self._old_output[: min(FADE - self._faded, len(out))]
            convolve(samples, ticks.ring, WAVES, self._old.arrays, start, old)
            out[: len(old)] += FADING[self._faded :][: len(old)] * (old - out[: len(old)])
            self._faded += len(old)
