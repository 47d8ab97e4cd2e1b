"""`--array unknown`: microphones whose positions nobody knows."""

from dataclasses import dataclass

import numpy as np

from halfbeam import limits
from halfbeam_service.arrays.presets import is_unknown
from halfbeam_service.arrays.spec import Array, ArraySpec, check_named, load_array, parse_roles
from halfbeam_service.errors import InputError


@dataclass(frozen=True)
class UnknownSpec:
    """The microphones are the channels named, or else all that are not references."""

    channels: tuple[int, ...] | None
    references: tuple[int, ...] | None

    @property
    def channels_needed(self) -> int:
        if not self.channels:
            raise InputError(
                "--array unknown does not say how many channels the source has; "
                "give --input-channels"
            )
        return max(self.channels + (self.references or ()))

    def fit(self, source_channels: int, source_name: str = "the source") -> Array:
        check_named(self.channels, self.references, source_channels, source_name)
        references = self.references or ()
        others = tuple(c for c in range(1, source_channels + 1) if c not in references)
        channels = self.channels or others
        if not limits.MIN_MICROPHONES <= len(channels) <= limits.MAX_MICROPHONES:
            subject = "--channels names" if self.channels else f"{source_name} has"
            is_few = len(channels) < limits.MIN_MICROPHONES
            raise InputError(
                f"halfbeam uses from {limits.MIN_MICROPHONES} to {limits.MAX_MICROPHONES} "
                f"microphones, but {subject} {len(channels)}; "
                + ("give more" if is_few else "choose some with --channels")
            )
        return Array(np.zeros((0, 3)), channels, references)


def load_microphones(
    array: str, channels: str | None, references: str | None
) -> ArraySpec | UnknownSpec:
    """As `load_array`, for a command that can do without positions."""
    if is_unknown(array):
        return UnknownSpec(*parse_roles(channels, references))
    return load_array(array, channels, references)
