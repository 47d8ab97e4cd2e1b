"""What is known about the microphones that the filters work on."""

import numpy as np

from halfbeam.framing import PADDED_BINS
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats
from halfbeam.kernels.lanes import WIDTH
from halfbeam.spatial.beams import Whitener
from halfbeam.spatial.space import Space

GRID_SPACING = 0.2  # radians
# A line has few directions, so it can afford a step that changes the path along it by this much.
LINE_PATH, LINE_SPACINGS = 0.03, (0.025, 0.1)  # metres; radians


class ArrayModel:
    def __init__(self, positions: Doubles) -> None:
        self.mics, self.space, self.whitener = len(positions), Space(positions), Whitener(positions)
        along_line = float(np.clip(LINE_PATH / self.space.width, *LINE_SPACINGS))
        self.grid = self.space.grid(along_line if len(self.space.axes) == 1 else GRID_SPACING)
        """The directions that are scanned, (count, 3)."""
        self.in_use = np.ones(self.mics, np.float32)
        self.response = layout.zeros(PADDED_BINS, self.mics)
        """lanes (mics): each microphone's sensitivity"""
        self.response[..., :WIDTH] = 1
        self.microphone = 0
        """The row of a sound one."""
        self.is_related = self.fits_geometry = True
        """Whether they hear one sound field, and whether it is one that their positions allow."""

    def use(self, in_use: Floats) -> None:
        """in_use (mics,): 1 or 0."""
        self.in_use = in_use
        self.space.use(in_use)
        self.whitener.use(in_use)
