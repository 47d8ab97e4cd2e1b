"""An STFT in the layout of the batch methods, with optional zero padding."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from halfbeam.batch.checks import check_array, check_whole
from halfbeam.manifold import Array, dft_length

# Each sample lies in this many frames, as in the paper.
OVERLAP = 4


def stft(audio: ArrayLike, dft: int = 512, padding: int = 0) -> Array:
    """(samples, mics) -> (dft/2 + 1, mics, frames). float32 audio gives complex64.

    A frame is dft - padding samples under a Hann window, then `padding` zeros, and the shift is
    a quarter of the window. A filter of up to padding + 1 taps then acts on these spectra as a
    true convolution, with no wrap-around: padding = dft/2 suits half-length filters.
    """
    audio = check_array("audio", audio, ("samples", "mics"))
    if audio.dtype.kind == "c":
        raise ValueError("audio must be real, not complex.")
    window = _window(dft, padding).astype(np.result_type(audio, np.float32))
    shift = len(window) // OVERLAP
    lead = len(window) - shift
    padded = np.pad(audio, [(lead, len(window) - 1), (0, 0)])
    frames = sliding_window_view(padded, len(window), axis=0)[::shift]  # (frames, mics, window)
    return np.ascontiguousarray(np.fft.rfft(frames * window, dft).T)


def istft(spectrum: ArrayLike, padding: int = 0) -> Array:
    """One channel, (bins, frames) -> (samples,), aligned with the audio that `stft` was given.

    `padding` is the one given to `stft`. The result runs on a little past the audio's end.
    """
    spectrum = check_array("spectrum", spectrum, ("bins", "frames"))
    dft = dft_length(spectrum)
    window = _window(dft, padding)
    shift = len(window) // OVERLAP
    # With padding, a second window would spoil the exact convolution. Without, it hides the wrap.
    taper = np.ones(dft) if padding else window
    frames = np.fft.irfft(spectrum.T) * taper * (shift / (window @ taper[: len(window)]))
    audio = np.zeros(len(frames) * shift + dft)
    for index, frame in enumerate(frames):
        audio[index * shift : index * shift + dft] += frame
    return audio[len(window) - shift :]


def _window(dft: int, padding: int) -> Array:
    """The periodic Hann window that leaves `padding` zeros in a frame of `dft` samples."""
    check_whole("dft", dft, OVERLAP)
    check_whole("padding", padding, 0)
    length = dft - padding
    if dft % 2 or length <= 0 or length % OVERLAP:
        raise ValueError(
            f"dft must be even and dft - padding a positive multiple of {OVERLAP}, "
            f"but dft is {dft} and padding is {padding}."
        )
    return np.hanning(length + 1)[:-1]
