"""The batch methods of arXiv:2304.01778: IVE on the manifold of short filters, and OGIVE.

`spectra` is (bins, mics, frames) and a filter `w` is (bins, mics). It acts as y = wᴴx, so its
taps are irfft(w.conj(), axis=0). docs/paper.md has the equations and an example.
"""

from halfbeam.batch.ascent import constrained_ive, ogive
from halfbeam.batch.scale import restore_scale
from halfbeam.batch.transform import istft, stft

__all__ = ["constrained_ive", "istft", "ogive", "restore_scale", "stft"]
