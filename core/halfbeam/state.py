"""What the extractor and the locator report."""

from dataclasses import dataclass
from typing import Literal

from halfbeam.kernels.jit import Doubles

ChannelState = Literal["ok", "dead", "noisy", "clipping"]


@dataclass(frozen=True)
class TargetState:
    """A target's aim as now tracked. The azimuth is None until a talker has been found."""

    azimuth: float | None
    elevation: float
    distance: float | None
    track: bool
    speaking: bool


@dataclass(frozen=True)
class ChannelHealth:
    """One microphone. It is left out of the filter while its state is not "ok"."""

    level_dbfs: float
    state: ChannelState


@dataclass(frozen=True)
class Direction:
    """Where a source is, in degrees. The strongest source has strength 1."""

    azimuth: float
    elevation: float
    strength: float


@dataclass(frozen=True)
class SoundMap:
    """How much sound came from each direction that the array can tell apart, from 0 to 1."""

    azimuths: Doubles
    elevations: Doubles
    strengths: Doubles
