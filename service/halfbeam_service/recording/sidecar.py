"""The JSON file beside a recording: the geometry, and every change with its sample index.

Stored files must open in every later release. A field may be added within a version, since
readers ignore what they do not know; anything else needs a new version, and a reader for the old.
Version 2 only adds to version 1, so one reader serves both.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, NonNegativeInt, PositiveInt, ValidationError

from halfbeam import Aim
from halfbeam.geometry import check_positions
from halfbeam.limits import MAX_REFERENCES
from halfbeam_service.arrays import Array
from halfbeam_service.errors import InputError
from halfbeam_service.sources.base import (
    MAIN_TARGET,
    Change,
    Everyone,
    Gap,
    GapReason,
    Lock,
    Mute,
    Remove,
    Steer,
    Turn,
)
from halfbeam_service.sources.replay import Script

VERSION = 2
MAX_BYTES = 64 * 2**20
MAX_CAUSE_LENGTH = 200

# The file's last bytes. A recorder writes each new change over them, and then them again.
CLOSING = b"\n  ]\n}\n"


@dataclass(frozen=True)
class Sidecar:
    """How a recording began, and what changed after that."""

    sample_rate: int
    array: Array
    aim: Aim
    script: Script
    denoise: bool = False


def sidecar_path(recording: Path) -> Path:
    return Path(f"{recording}.json")


def opening(sample_rate: int, array: Array, aim: Aim, denoise: bool = False) -> bytes:
    """The file up to and including its first change, which is the aim that it starts with."""
    positions = ",\n".join(f"    {json.dumps(row)}" for row in array.positions.tolist())
    return (
        "{\n"
        f'  "version": {VERSION},\n'
        f'  "sample_rate": {sample_rate},\n'
        f'  "channels": {json.dumps(list(array.channels))},\n'
        f'  "references": {json.dumps(list(array.references))},\n'
        f'  "denoise": {json.dumps(denoise)},\n'
        f'  "positions": [\n{positions}\n  ],\n'
        f'  "changes": [\n    {_change_json(0, Steer(MAIN_TARGET, aim))}'
    ).encode()


def entry(sample: int, change: Change) -> bytes:
    """A further change, to follow `opening`."""
    return f",\n    {_change_json(sample, change)}".encode()


def read_sidecar(path: Path) -> Sidecar:
    try:
        with path.open("rb") as file:
            text = file.read(MAX_BYTES + 1)
        if len(text) > MAX_BYTES:
            raise ValueError(f"it is larger than {MAX_BYTES >> 20} MiB")
        version = _Versioned.model_validate_json(text).version
        if version > VERSION:
            raise InputError(
                f"{path} has format version {version}, and this halfbeam reads up to version "
                f"{VERSION}. Upgrade halfbeam, or give --array to do without the file"
            )
        return _File.model_validate_json(text).sidecar()
    except OSError as error:
        cause = str(error.strerror)
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}".removeprefix(": ")
        cause = repr(cause[:MAX_CAUSE_LENGTH])[1:-1]  # it may quote the file
    except ValueError as error:
        cause = str(error)
    raise InputError(f"cannot use the sidecar {path} ({cause}). Give --array to do without it")


def _change_json(sample: int, change: Change) -> str:
    match change:
        case Steer(target, aim):
            fields = {"type": "steer", "target": target, **asdict(aim)}
        case Remove(target):
            fields = {"type": "remove", "target": target}
        case Mute(muted):
            fields = {"type": "mute", "muted": muted}
        case Lock(target):
            fields = {"type": "lock", "target": target}
        case Turn(degrees):
            fields = {"type": "turn", "degrees": degrees}
        case Everyone():
            fields = {"type": "everyone", **asdict(change)}
        case Gap(frames, reason):
            fields = {"type": "gap", "samples": frames, "reason": reason}
    return json.dumps({"sample": sample, **fields})


class _Versioned(BaseModel):
    version: PositiveInt


class _Entry(BaseModel):
    sample: NonNegativeInt


class _SteerEntry(_Entry):
    type: Literal["steer"]
    target: str = MAIN_TARGET
    azimuth: float | None = None
    elevation: float = 0.0
    distance: float | None = None
    track: bool = True
    anyone: bool = False
    within: float | None = None

    def change(self) -> Change:
        return Steer(self.target, Aim(**self.model_dump(exclude={"sample", "type", "target"})))


class _RemoveEntry(_Entry):
    type: Literal["remove"]
    target: str

    def change(self) -> Change:
        return Remove(self.target)


class _MuteEntry(_Entry):
    type: Literal["mute"]
    muted: bool

    def change(self) -> Change:
        return Mute(self.muted)


class _LockEntry(_Entry):
    type: Literal["lock"]
    target: str

    def change(self) -> Change:
        return Lock(self.target)


class _TurnEntry(_Entry):
    type: Literal["turn"]
    degrees: FiniteFloat

    def change(self) -> Change:
        return Turn(self.degrees)


class _EveryoneEntry(_Entry):
    type: Literal["everyone"]
    enabled: bool = True
    azimuth: FiniteFloat | None = None
    elevation: FiniteFloat = 0.0
    within: FiniteFloat | None = None

    def change(self) -> Change:
        return Everyone(self.enabled, self.azimuth, self.elevation, self.within)


class _GapEntry(_Entry):
    type: Literal["gap"]
    samples: Annotated[int, Field(gt=0, lt=2**53)]
    reason: GapReason

    def change(self) -> Change:
        return Gap(self.samples, self.reason)


class _File(BaseModel):
    sample_rate: PositiveInt
    channels: tuple[PositiveInt, ...]
    references: Annotated[tuple[PositiveInt, ...], Field(max_length=MAX_REFERENCES)] = ()
    denoise: bool = False
    positions: list[tuple[float, float, float]]
    changes: list[
        Annotated[
            _SteerEntry
            | _RemoveEntry
            | _MuteEntry
            | _LockEntry
            | _TurnEntry
            | _EveryoneEntry
            | _GapEntry,
            Field(discriminator="type"),
        ]
    ]

    def sidecar(self) -> Sidecar:
        if not len(set(self.channels)) == len(self.channels) == len(self.positions):
            raise ValueError("it needs one position for each channel, and no channel twice")
        if len({*self.channels, *self.references}) < len(self.channels + self.references):
            raise ValueError("a reference is named twice, or is also a microphone")
        array = Array(check_positions(np.array(self.positions)), self.channels, self.references)
        ordered = sorted(self.changes, key=lambda entry: entry.sample)
        script = [(entry.sample, entry.change()) for entry in ordered]
        match script:
            case [(0, Steer(target, aim)), *rest] if target == MAIN_TARGET:
                return Sidecar(self.sample_rate, array, aim, rest, self.denoise)
        return Sidecar(self.sample_rate, array, Aim(), script, self.denoise)
