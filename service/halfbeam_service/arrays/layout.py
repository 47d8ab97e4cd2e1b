"""What a preset or a geometry file says."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Positions = NDArray[np.float64]


@dataclass(frozen=True)
class Wiring:
    """The channels that carry the microphones in a source that has other channels too."""

    source_channels: int
    channels: tuple[int, ...]
    # Whether a live device always has this many channels, as against only some recordings.
    is_device: bool = False
    # The channels that carry what the device plays.
    loopback: tuple[int, ...] = ()
    # Whether all the channels may come rotated.
    rotates: bool = False


@dataclass(frozen=True, eq=False)
class Layout:
    """Microphone positions in metres, (rows, 3), not yet tied to a source's channels."""

    name: str
    positions: Positions
    wiring: Wiring | None = None
    # Something that users tend to get wrong about this layout, to tell them when it is used.
    remark: str | None = None
