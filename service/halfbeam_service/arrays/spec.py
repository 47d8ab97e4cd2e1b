"""From --array and --channels to the microphones in use."""

import difflib
import logging
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from halfbeam import limits
from halfbeam.geometry import spacings
from halfbeam_service.arrays.channels import format_channels, parse_channels
from halfbeam_service.arrays.files import read_geometry
from halfbeam_service.arrays.layout import Layout, Positions
from halfbeam_service.arrays.presets import DESCRIPTIONS, find_preset
from halfbeam_service.errors import InputError

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Array:
    """The microphones in use: positions in metres, (mics, 3), and the source's channel of each."""

    positions: Positions
    channels: tuple[int, ...]

    def select(self, block: NDArray[np.float32]) -> NDArray[np.float32]:
        """Copy the microphones out of a block: (frames, source channels) -> (frames, mics)."""
        return block.take([channel - 1 for channel in self.channels], axis=1)


@dataclass(frozen=True)
class ArraySpec:
    """A layout and the channels asked for, before the source's channel count is known.

    With as many rows as channels named, row k belongs to the k-th channel named. Otherwise the
    layout has one row for each channel of the source.
    """

    layout: Layout
    channels: tuple[int, ...] | None = None

    @property
    def channels_needed(self) -> int:
        """How many channels to open a device with."""
        if self.channels and self._is_channel_map:
            return max(self.channels)
        wiring = self.layout.wiring
        if wiring and wiring.is_device and not self.channels:
            return wiring.source_channels
        return self._rows

    def fit(self, source_channels: int, source_name: str) -> Array:
        """Return the microphones in use in a source with this many channels."""
        wiring = self.layout.wiring
        has = f"{source_name} has {_count(source_channels, 'channel')}"
        if self.channels and max(self.channels) > source_channels:
            raise InputError(
                f"--channels names channel {max(self.channels)}, but {has}; "
                f"name channels up to {source_channels}"
            )
        if not self.channels and wiring and source_channels == wiring.source_channels:
            return Array(self.layout.positions, wiring.channels)
        if not self._is_channel_map and source_channels != self._rows:
            raise InputError(
                f"{has}, but the array {self.layout.name} has "
                f"{_count(self._rows, 'microphone')}; {self._cure(source_channels)}"
            )
        if self.layout.remark:
            logger.info(self.layout.remark)
        return self.microphones()

    def microphones(self) -> Array:
        """Return the microphones in use, taking it that the source fits."""
        if not self.channels:
            return Array(self.layout.positions, tuple(range(1, self._rows + 1)))
        if self._is_channel_map:
            return Array(self.layout.positions, self.channels)
        if max(self.channels) > self._rows:
            raise InputError(
                f"--channels names {_count(len(self.channels), 'channel')}, up to number "
                f"{max(self.channels)}, but the array {self.layout.name} has "
                f"{_count(self._rows, 'microphone')}; name one channel for each microphone, "
                f"or some of the channels 1-{self._rows}"
            )
        return Array(self.layout.positions[np.array(self.channels) - 1], self.channels)

    @property
    def _rows(self) -> int:
        return len(self.layout.positions)

    @property
    def _is_channel_map(self) -> bool:
        return self.channels is not None and len(self.channels) == self._rows

    def _cure(self, source_channels: int) -> str:
        if source_channels < limits.MIN_MICROPHONES:
            return "give a source with a channel for each microphone"
        if source_channels < self._rows:
            return f"give the --array of this source, with {source_channels} microphones"
        wiring = self.layout.wiring
        example = format_channels(
            wiring.channels
            if wiring and source_channels >= wiring.source_channels
            else range(1, self._rows + 1)
        )
        return (
            f"name their {self._rows} channels, as in --channels {example}, "
            f"or give an --array with {source_channels} microphones"
        )


def load_array(
    array: str, channels: str | None = None, max_microphones: int = limits.MAX_MICROPHONES
) -> ArraySpec:
    """Read the values of --array and --channels, and refuse what no source could make usable."""
    spec = ArraySpec(_load_layout(array), None if channels is None else parse_channels(channels))
    microphones = spec.microphones()
    count = len(microphones.channels)
    if not limits.MIN_MICROPHONES <= count <= max_microphones:
        subject = "--channels names" if spec.channels else f"the array {array} has"
        cure = "choose some with --channels" if count > limits.MAX_MICROPHONES else "give more"
        raise InputError(
            f"{subject} {_count(count, 'microphone')}, but halfbeam uses from "
            f"{limits.MIN_MICROPHONES} to {limits.MAX_MICROPHONES}; {cure}"
        )
    _check_spacing(microphones, array)
    return spec


def _load_layout(array: str) -> Layout:
    """Return the preset of this name, or else read the geometry file."""
    if preset := find_preset(array):
        return preset
    if not os.path.lexists(array):
        similar = difflib.get_close_matches(array.lower(), DESCRIPTIONS, n=1, cutoff=0.7)
        guess = f" (did you mean {similar[0]}?)" if similar else ""
        raise InputError(
            f"the array '{array}' is neither a preset nor a file that exists{guess}; "
            f"the presets are {', '.join(DESCRIPTIONS)}"
        )
    return read_geometry(Path(array))


def _check_spacing(array: Array, name: str) -> None:
    """Refuse what the core would, but in terms of the user's channel numbers and units."""
    with np.errstate(over="ignore"):
        distances = spacings(array.positions)
    width = distances.max()
    if width > limits.MAX_WIDTH:
        unit = "millimetres" if width >= 20 else "centimetres or millimetres"
        raise InputError(
            f"the array {name} is {width:.4g} m wide and the limit is {limits.MAX_WIDTH:g} m, "
            f"so it is probably in {unit}; give metres, or in a file name the unit in the header, "
            "as in x (mm)"
        )
    np.fill_diagonal(distances, np.inf)
    if distances.min() < limits.MIN_SPACING:
        first, second = np.unravel_index(distances.argmin(), distances.shape)
        raise InputError(
            f"the array {name} has the microphones of channels {array.channels[first]} and "
            f"{array.channels[second]} in the same place (under {limits.MIN_SPACING * 1000:g} mm "
            "apart); correct their positions, or leave one out with --channels"
        )


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
