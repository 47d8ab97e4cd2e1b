"""One window of a recording: the engine's voices in, and better ones out."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from halfbeam.batch.transform import OVERLAP
from halfbeam.kernels.jit import Floats
from halfbeam.offline.beamformer import STRETCH, beamform
from halfbeam.offline.dereverberation import dereverberate
from halfbeam.offline.spectra import (
    HOP,
    TINY,
    Spectra,
    analyse,
    power,
    principal_components,
    synthesise,
)

COMPONENTS = 8  # Sixteen take longer, and gain nothing.
FRAMES_A_COMPONENT = 12
BINS_AT_ONCE = 9
LEAST_MASK = 0.05
HEADROOM = 2.0  # in power, over the guide
HOLD = 12  # frames, before and after the guide's speech


def refine(heard: Floats, plain: Floats, denoised: Floats, denoise: bool) -> Floats:
    """heard (samples, mics); the guides and the result are (samples, voices)."""
    if not (scale := np.abs(heard).max(initial=0)):
        return denoised if denoise else plain
    frames = -(-(len(heard) // HOP + OVERLAP) // STRETCH) * STRETCH
    microphones = analyse(heard / scale, frames)
    guides, cleaned = (analyse(each / scale, frames) for each in (plain, denoised))
    masks = np.sqrt(np.clip(power(cleaned) / (power(guides) + TINY), LEAST_MASK**2, 1))
    voices = np.empty_like(guides)
    components = min(COMPONENTS, max(2, len(heard) // HOP // FRAMES_A_COMPONENT))
    for first in range(0, len(guides), BINS_AT_ONCE):
        bins = slice(first, first + BINS_AT_ONCE)
        strongest = principal_components(microphones[bins], components)
        dry = dereverberate(strongest, power(cleaned[bins]).sum(axis=2), first)
        for k in range(voices.shape[2]):
            voices[bins, :, k] = beamform(dry, guides[bins, :, k], masks[bins, :, k])
    voices *= _ducking(voices, guides)
    if denoise:
        voices *= masks
    result = np.stack([synthesise(voice, len(plain)) for voice in np.moveaxis(voices, 2, 0)], 1)
    is_sound = np.asarray(heard.any(axis=1))  # Filters would ring on into a mute.
    return np.asarray(result * scale * is_sound[:, None])


def _ducking(voices: Spectra, guides: Spectra) -> Floats:
    """(frames, voices): gains that keep what the engine turned down, such as a pause, as low."""
    ours, theirs = (_around(power(each).sum(axis=0), 2).mean(axis=2) for each in (voices, guides))
    gains = np.sqrt(np.minimum(HEADROOM * theirs, ours) / (ours + TINY))
    return np.asarray(_around(_around(gains, HOLD).max(axis=2), 2).mean(axis=2))


def _around(values: Floats, reach: int) -> Floats:
    """(frames, voices) -> (frames, voices, the frames within reach)."""
    padded = np.pad(values, ((reach, reach), (0, 0)), "edge")
    return sliding_window_view(padded, 2 * reach + 1, axis=0)
