"""The engine's kernels again in plain NumPy: to read, and to test them against.

It shares the constants, the trained weights and the parts that have no kernel, such as the tracker
and the selection. Start with `beamformers`. The networks and the update are written to the array
API standard, and training runs them on PyTorch.

Spectra are (frames, bins, mics).
"""
