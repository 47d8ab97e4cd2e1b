"""Channels from recorders that were started apart: by how much, and the shift that mends it."""

from itertools import islice

import numpy as np
from numpy.typing import NDArray

from halfbeam.aim import Aim
from halfbeam.geometry import spacings
from halfbeam.kernels.jit import Doubles
from halfbeam.limits import MAX_WIDTH, OUTPUT_RATE
from halfbeam.offline.blocks import Block, Recording, recut
from halfbeam.spatial.space import SPEED_OF_SOUND, to_vector

Offsets = NDArray[np.int64]

LONGEST_OFFSET = 4  # seconds, either way
PIECE, MOST_PIECES = 8, 15  # seconds; the search ends as soon as every channel is placed
BAND = (200, 4000)  # Hz
CLEAR = 10.0  # a peak over the correlation's spread, where chance reaches about 6
PLAUSIBLE = 0.4  # of the highest peak: one this high at a delay that sound can take means no offset
SLACK = 0.002  # seconds, for positions that are wrong and microphones that are not alike
PIVOTS = 3  # channels against which the others are tried, since the first may be dead


def find_offsets(
    recording: Recording, sample_rate: int, positions: Doubles | int, aim: Aim, slack: float = SLACK
) -> Offsets:
    """The frames by which each microphone is later than the first that shares any sound.

    Channels that keep time with each other get one offset, so their own delays stay. Between
    recorders, an offset cannot be told from the sound's travel: the loudest source is taken to be
    at the aim's azimuth, or else equally far from all.
    """
    mics = positions if isinstance(positions, int) else len(positions)
    width = MAX_WIDTH if isinstance(positions, int) else spacings(positions).max()
    travel = round((width / SPEED_OF_SOUND + slack) * sample_rate)
    offsets = np.zeros(mics, np.int64)
    for pivot in range(min(PIVOTS, mics - 1)):
        lags, is_placed = _lags(recording, int(sample_rate), mics, pivot, travel)
        if is_placed.sum() > 1:
            break
    is_left = is_placed & (abs(lags) > travel)
    expected = _delays(positions, aim) * sample_rate
    unexplained = lags - expected
    origin = np.median(unexplained[is_placed & ~is_left]) if is_left.any() else 0
    while is_left.any():
        together = is_left & (abs(lags - lags[is_left][0]) <= travel)
        offsets[together] = round(np.median(unexplained[together]) - origin)
        is_left &= ~together
    return offsets


def shifted(audio: Block, offsets: Offsets) -> Block:
    """Bring the first columns forward by their offsets, with silence where nothing was recorded."""
    result = audio.copy() if offsets.any() else audio
    for k in np.flatnonzero(offsets):
        offset = offsets[k]
        result[:, k] = np.pad(audio[:, k], abs(offset))[abs(offset) + offset :][: len(audio)]
    return result


def _lags(
    recording: Recording, rate: int, mics: int, pivot: int, travel: int
) -> tuple[Offsets, NDArray[np.bool_]]:
    """Each channel's lag behind the pivot by GCC-PHAT, and whether it is known."""
    lags, is_placed = np.zeros(mics, np.int64), np.arange(mics) == pivot
    step = max(rate // OUTPUT_RATE, 1)  # Frames are added up to about that rate, for speed.
    reach, travel, size = LONGEST_OFFSET * rate // step, travel // step, 0
    sums: dict[int, NDArray[np.complex64]] = {}
    for whole in islice(recut(recording(), PIECE * rate), MOST_PIECES):
        count = len(whole) // step
        if not count:
            break
        with np.errstate(all="ignore"):  # What is not finite becomes silence below.
            piece = np.array([whole[k::step][:count] for k in range(step)], np.float32).sum(axis=0)
        if not size:
            reach = min(reach, count)
            size = _fast_size(count + reach)
        band = slice(*(hertz * size * step // rate for hertz in BAND))
        against = _phases(piece[:, pivot], size, band).conj()
        for k in np.flatnonzero(~is_placed).tolist():
            sums[k] = sums.get(k, 0) + _phases(piece[:, k], size, band) * against
            circular = np.fft.irfft(np.pad(sums[k], (band.start, 0)), size, norm="ortho")
            correlation = abs(np.roll(circular, reach)[: 2 * reach])  # A channel may be inverted.
            if (peak := correlation.max()) > CLEAR * circular.std():
                near = correlation[max(reach - travel, 0) : reach + travel + 1]
                best = near.max() if near.max() > PLAUSIBLE * peak else peak
                lags[k], is_placed[k] = (correlation == best).argmax() - reach, True
        if is_placed.all():
            break
    return lags * step, is_placed


def _phases(signal: Block, size: int, band: slice) -> NDArray[np.complex64]:
    """Its spectrum at unit size. The ends are faded, since every channel shares those edges."""
    samples = np.nan_to_num(signal, posinf=0, neginf=0)
    ramp = np.linspace(0, 1, len(samples) // 50 + 1, dtype=np.float32)
    samples[: len(ramp)] *= ramp
    samples[-len(ramp) :] *= ramp[::-1]
    spectrum = np.fft.rfft(samples / (abs(samples).max() or 1), size, norm="ortho")[band]
    return np.asarray(spectrum / (abs(spectrum) + 1e-20), np.complex64)


def _fast_size(least: int) -> int:
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 9))


def _delays(positions: Doubles | int, aim: Aim) -> Doubles | float:
    """Seconds by which each microphone hears a talker at the aim late."""
    if isinstance(positions, int) or aim.azimuth is None:
        return 0.0
    return np.asarray(-positions @ to_vector(aim.azimuth, aim.elevation) / SPEED_OF_SOUND)
