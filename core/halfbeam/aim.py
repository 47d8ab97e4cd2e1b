"""Where to listen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

MIN_DISTANCE = 0.05
MAX_IGNORED = 16


@dataclass(frozen=True)
class Aim:
    """A direction in degrees and a distance in metres, seen from the microphones' centroid.

    Azimuth runs from +x towards +y, elevation from the xy plane towards +z. With no azimuth the
    main talker is found and kept; with no elevation they may be at any; with no distance they are
    far away. With `anyone` the voice is whoever is speaking, and `within` limits that to so many
    degrees from the azimuth. Talkers at the azimuths in `ignore` are never chosen or locked on.
    """

    azimuth: float | None = None
    elevation: float = 0.0
    distance: float | None = None
    track: bool = True
    anyone: bool = False
    within: float | None = None
    ignore: Sequence[float] = ()

    def __post_init__(self) -> None:
        try:
            ignore = tuple(self.ignore)
            is_valid = len(ignore) <= MAX_IGNORED and all(map(math.isfinite, ignore))
        except TypeError:
            is_valid = False
        if not is_valid:
            raise ValueError(
                f"ignore must be a list of up to {MAX_IGNORED} azimuths, not {self.ignore!r}"
            )
        object.__setattr__(self, "ignore", tuple(map(float, ignore)))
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

    def turned(self, degrees: float) -> "Aim":
        """With every azimuth moved, and still counted as it was: from 0, or from -180."""

        def turn(azimuth: float) -> float:
            lowest = 0 if azimuth > 180 else -180
            return (azimuth + degrees - lowest) % 360 + lowest

        azimuth = None if self.azimuth is None else turn(self.azimuth)
        return replace(self, azimuth=azimuth, ignore=tuple(map(turn, self.ignore)))
