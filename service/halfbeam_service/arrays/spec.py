"""From --array, --channels and --reference to the channels in use."""

import difflib
import functools
import logging
import os
from dataclasses import dataclass, replace
from itertools import count, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from halfbeam import limits
from halfbeam.geometry import spacings
from halfbeam_service.arrays.channels import format_channels, parse_channels
from halfbeam_service.arrays.formats import MAX_FILE_BYTES, parse_geometry
from halfbeam_service.arrays.layout import Layout, Positions
from halfbeam_service.arrays.presets import (
    DESCRIPTIONS,
    UNKNOWN,
    find_preset,
    is_unknown,
    needs_positions,
)
from halfbeam_service.errors import InputError

logger = logging.getLogger(__name__)

# The channels that an option names, or None if it was not given.
Named = tuple[int, ...] | None


@dataclass(frozen=True, eq=False)
class Array:
    """The microphones in use: the source's channel of each, and their positions in metres.

    Those are (mics, 3), or (0, 3) if they are unknown.
    """

    positions: Positions
    channels: tuple[int, ...]
    # The channels that carry what the loudspeakers play.
    references: tuple[int, ...] = ()
    # If the source's channels may come rotated, the loopback channels that show it.
    rotating_loopback: tuple[int, ...] = ()

    @property
    def is_blind(self) -> bool:
        return not len(self.positions)

    @property
    def geometry(self) -> Positions | int:
        """What the core takes: the positions, or else the number of microphones."""
        return len(self.channels) if self.is_blind else self.positions

    def require_positions(self, purpose: str) -> None:
        if self.is_blind:
            raise InputError(needs_positions(purpose))

    def select(self, block: NDArray[np.float32]) -> NDArray[np.float32]:
        """(frames, source channels) -> (frames, mics + references), which may be a view."""
        return block[:, self._columns]

    @functools.cached_property
    def _columns(self) -> slice | list[int]:
        """A copy by index costs more than decoding the block did."""
        columns = [channel - 1 for channel in self.channels + self.references]
        run = range(columns[0], columns[-1] + 1)
        return slice(run.start, run.stop) if columns == list(run) else columns


@dataclass(frozen=True)
class ArraySpec:
    """A layout and the channels asked for, before the source's channel count is known.

    With as many rows as channels named, row k belongs to the k-th channel named. Otherwise the
    rows belong to the layout's own wiring, or to the source's channels other than the references,
    and the channels named are picked from those. `references` is None for the layout's loopback.
    """

    layout: Layout
    channels: tuple[int, ...] | None = None
    references: tuple[int, ...] | None = None

    @property
    def positions(self) -> Positions:
        """Of the microphones in use, in metres: (mics, 3)."""
        return self.microphones().positions

    @property
    def channels_needed(self) -> int:
        """How many channels to open a device with."""
        wiring, references = self.layout.wiring, self.references or ()
        if wiring and wiring.is_device and set(self.channels or ()) <= set(wiring.channels):
            return max([wiring.source_channels, *references])
        if self.channels and self._is_channel_map:
            return max(self.channels + references)
        return max([self._rows + len(references), *references])

    def fit(self, source_channels: int, source_name: str = "the source") -> Array:
        """Return the microphones and references in use in a source with this many channels."""
        has = f"{source_name} has {_count(source_channels, 'channel')}"
        check_named(self.channels, self.references, source_channels, source_name)
        row_channels = self._row_channels(source_channels)
        if row_channels is None:
            if self.references:
                has += f", {len(self.references)} of them for --reference"
            raise InputError(
                f"{has}, but the array {self.layout.name} has {_count(self._rows, 'microphone')}; "
                f"{self._cure(source_channels - len(self.references or ()))}"
            )
        array = self._pick(row_channels)
        _check_spacing(array, self.layout.name)
        if shared := set(self.references or ()) & set(array.channels):
            raise InputError(
                f"--reference names channel {min(shared)}, which is also a microphone of the array "
                f"{self.layout.name}; name the channel that carries the playback, or choose the "
                "microphones with --channels"
            )
        if self.layout.remark:
            logger.info(self.layout.remark)
        return self._with_references(array, source_channels)

    def microphones(self) -> Array:
        """Return the microphones in use, taking it that the source fits."""
        if not self.channels:
            return Array(self.layout.positions, tuple(range(1, self._rows + 1)))
        wiring = self.layout.wiring
        if wiring and max(self.channels) > self._rows and set(self.channels) < set(wiring.channels):
            return self._pick(wiring.channels)
        return self._pick(self._row_channels(self.channels_needed) or self._other_channels())

    @property
    def _rows(self) -> int:
        return len(self.layout.positions)

    @property
    def _is_channel_map(self) -> bool:
        return self.channels is not None and len(self.channels) == self._rows

    def _row_channels(self, source_channels: int) -> tuple[int, ...] | None:
        """The channel of each row, if the layout fits a source with this many."""
        wiring, references = self.layout.wiring, self.references or ()
        if self._is_channel_map:
            return self.channels
        if wiring and wiring.source_channels in (
            source_channels,
            source_channels - len(references),
        ):
            return wiring.channels
        if source_channels == self._rows + len(references):
            return self._other_channels()
        return tuple(range(1, self._rows + 1)) if source_channels == self._rows else None

    def _other_channels(self) -> tuple[int, ...]:
        """The first channels that are not references, one for each row."""
        others = (channel for channel in count(1) if channel not in (self.references or ()))
        return tuple(islice(others, self._rows))

    def _pick(self, row_channels: tuple[int, ...]) -> Array:
        channels = self.channels or row_channels
        if strays := set(channels) - set(row_channels):
            raise InputError(
                f"--channels names {_count(len(channels), 'channel')}, among them number "
                f"{max(strays)}, but the array {self.layout.name} has "
                f"{_count(self._rows, 'microphone')}; name one channel for each microphone, "
                f"or some of the channels {format_channels(row_channels)}"
            )
        return Array(self.layout.positions[list(map(row_channels.index, channels))], channels)

    def _with_references(self, array: Array, source_channels: int) -> Array:
        wiring = self.layout.wiring
        loopback: tuple[int, ...] = ()
        if wiring and wiring.source_channels == source_channels:
            if set(array.channels) <= set(wiring.channels):
                loopback = wiring.loopback
                array = replace(array, rotating_loopback=loopback if wiring.rotates else ())
            elif wiring.rotates:  # the user has mended a rotation by hand
                loopback = tuple(sorted({*range(1, source_channels + 1)} - {*array.channels}))
        return replace(array, references=loopback if self.references is None else self.references)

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
    array: str | os.PathLike[str],
    channels: str | None = None,
    references: str | None = None,
    *,
    max_microphones: int = limits.MAX_MICROPHONES,
) -> ArraySpec:
    """Read the values of --array, --channels and --reference.

    What no source could make usable is refused here, and the rest by `ArraySpec.fit`.
    """
    spec = ArraySpec(
        _load_layout(array) if isinstance(array, str) else _read_geometry(Path(array)),
        *parse_roles(channels, references),
    )
    microphones = spec.microphones()
    used = len(microphones.channels)
    if not limits.MIN_MICROPHONES <= used <= max_microphones:
        subject = "--channels names" if spec.channels else f"the array {array} has"
        cure = "choose some with --channels" if used > limits.MAX_MICROPHONES else "give more"
        raise InputError(
            f"{subject} {_count(used, 'microphone')}, but halfbeam uses from "
            f"{limits.MIN_MICROPHONES} to {limits.MAX_MICROPHONES}; {cure}"
        )
    _check_spacing(microphones, spec.layout.name)
    return spec


def parse_roles(channels: str | None, references: str | None) -> tuple[Named, Named]:
    """Read --channels and --reference."""
    microphones = None if channels is None else parse_channels(channels)
    loudspeakers = None if references is None else _parse_references(references)
    if shared := set(microphones or ()) & set(loudspeakers or ()):
        raise InputError(
            f"--reference names channel {min(shared)}, which --channels names as a microphone; "
            "a channel is one or the other"
        )
    return microphones, loudspeakers


def check_named(channels: Named, references: Named, source_channels: int, source_name: str) -> None:
    for option, named in ("--channels", channels), ("--reference", references):
        if named and max(named) > source_channels:
            raise InputError(
                f"{option} names channel {max(named)}, but {source_name} has "
                f"{_count(source_channels, 'channel')}; name channels up to {source_channels}"
            )


def _parse_references(text: str) -> tuple[int, ...]:
    if text.strip().lower() == "none":
        return ()
    references = parse_channels(text, "--reference")
    if len(references) > limits.MAX_REFERENCES:
        raise InputError(
            f"--reference names {len(references)} channels and the limit is "
            f"{limits.MAX_REFERENCES}; name one for each loudspeaker"
        )
    return references


def _load_layout(array: str) -> Layout:
    """Return the preset of this name, or else read the geometry file."""
    if is_unknown(array):
        raise InputError(needs_positions("this command"))
    if preset := find_preset(array):
        return preset
    if array.startswith("mic_geometry="):
        return parse_geometry(os.fsencode(array), "mic_geometry")
    if not os.path.lexists(array):
        similar = difflib.get_close_matches(
            array.lower(), [*DESCRIPTIONS, UNKNOWN], n=1, cutoff=0.7
        )
        guess = f" (did you mean {similar[0]}?)" if similar else ""
        raise InputError(
            f"the array '{array}' is neither a preset nor a file that exists{guess}; "
            f"the presets are {', '.join(DESCRIPTIONS)}"
        )
    return _read_geometry(Path(array))


def _read_geometry(path: Path) -> Layout:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"cannot read the geometry file {path}: {error.strerror}; "
            "give --array a preset or a file that you can read"
        ) from None
    try:
        return parse_geometry(data, str(path))
    except InputError as error:
        raise InputError(f"geometry file {path}: {error}") from None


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


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
