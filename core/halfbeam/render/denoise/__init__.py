"""The post-filter: a gain for each band and frame of the voice, from a small network."""

from halfbeam.render.denoise.denoiser import Denoiser
from halfbeam.render.denoise.frames import DELAY

__all__ = ["DELAY", "Denoiser"]
