"""The extractor again in plain NumPy: to read, and to test the kernels against.

It shares the constants, the trained weights and the parts that have no kernel. `extract` is one
target's whole path, behind the shared analysis: it takes a recording at 16 kHz with healthy
microphones and one aim, at a talker who neither hurries nor is passed by another. The networks and
the update are written to the array API standard, and training runs them on PyTorch.

Spectra are (frames, bins, mics).
"""

from reference.extractor import extract

__all__ = ["extract"]
