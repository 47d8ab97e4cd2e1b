"""Writes a network's weights into the core."""

from pathlib import Path

import numpy as np

from halfbeam import weights


def export(network, layers, about, folder=Path(weights.__file__).parent):
    """layers: arrays by name. about: what they were trained on, and by which command."""
    unfinished = folder / f"{network}.partial.npz"
    np.savez_compressed(unfinished, **layers, **{weights.ABOUT: about})
    unfinished.replace(folder / f"{network}.npz")
