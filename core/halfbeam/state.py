"""What the extractor and the locator report."""

from collections.abc import Sequence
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
    anyone: bool = False
    within: float | None = None
    ignore: tuple[float, ...] = ()


@dataclass(frozen=True)
class Talker:
    """One voice that has been heard. Angles are in degrees, and the speed in degrees a second."""

    id: int
    azimuth: float
    elevation: float
    speaking: bool
    speed: float = 0.0


@dataclass(frozen=True)
class EchoState:
    """How late the loudspeaker's echo is, once that has been found, and how much of it goes."""

    delay_ms: float | None
    reduction_db: float


@dataclass(frozen=True)
class Notice:
    """Something that is wrong now. The text gives its cause and what to do."""

    code: str
    text: str
    channels: tuple[int, ...] = ()
    """The columns of the input that it is about, from 0. The text follows on from their names."""

    @property
    def message(self) -> str:
        return self.describe(range(1, max(self.channels, default=0) + 2))

    def describe(self, numbers: Sequence[int]) -> str:
        """The message, given the number by which the user knows each column."""
        if not self.channels:
            return self.text
        names = ", ".join(str(numbers[column]) for column in self.channels)
        return f"channel{'s' * (len(self.channels) > 1)} {names} {self.text}"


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
