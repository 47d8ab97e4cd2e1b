"""The post-filter: a gain for each band and frame of the voice, from a small network."""

from halfbeam.denoise.denoiser import Denoiser
from halfbeam.denoise.frames import DELAY

__all__ = ["DELAY", "Denoiser"]
