"""The extractor again in plain NumPy: to read, and to test the kernels against.

It shares the constants, the trained weights and the parts that have no kernel. It takes a whole
recording at 16 kHz with healthy microphones, one aim and nobody walking through it.

Spectra are (frames, bins, mics).
"""

from halfbeam.twin.extractor import extract

__all__ = ["extract"]
