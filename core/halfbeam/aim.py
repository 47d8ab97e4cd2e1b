"""Where to listen."""

import math
from dataclasses import dataclass

MIN_DISTANCE = 0.05


@dataclass(frozen=True)
class Aim:
    """A direction in degrees and a distance in metres, seen from the microphones' centroid.

    Azimuth runs from +x towards +y, elevation from the xy plane towards +z. With no azimuth the
    main talker is found and kept; with no distance the talker is far away. With `anyone` the voice
    is whoever is speaking, and `within` limits that to so many degrees from the azimuth.
    """

    azimuth: float | None = None
    elevation: float = 0.0
    distance: float | None = None
    track: bool = True
    anyone: bool = False
    within: float | None = None

    def __post_init__(self) -> None:
        if self.azimuth is not None and not math.isfinite(self.azimuth):
            raise ValueError(f"azimuth must be a finite number of degrees, not {self.azimuth}")
        if not -90 <= self.elevation <= 90:
            raise ValueError(f"elevation must be from -90 to 90 degrees, not {self.elevation}")
        if self.distance is not None and not MIN_DISTANCE <= self.distance < math.inf:
            raise ValueError(
                f"distance must be a finite number of metres, {MIN_DISTANCE} or more, "
                f"not {self.distance}; leave it out for a talker who is far away"
            )
        if self.within is None:
            return
        if not 0 < self.within <= 180:
            raise ValueError(f"within must be over 0 and at most 180 degrees, not {self.within}")
        if self.azimuth is None:
            raise ValueError("within needs an azimuth, which is the middle of the sector")
        if not self.anyone:
            raise ValueError("within needs anyone: without it, the azimuth names one talker")
