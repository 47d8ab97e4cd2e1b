"""The JSON file beside a recording: its setup, and every change with its sample index.

Stored files must open in every later release. Each version only adds to the one before, so one
reader serves them all.
"""

import json
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BaseModel, Field, NonNegativeInt, PositiveInt

from halfbeam import Aim
from halfbeam.geometry import check_positions
from halfbeam.limits import MAX_REFERENCES
from halfbeam_service.arrays import Array
from halfbeam_service.errors import InputError
from halfbeam_service.recording.stored import describe_fault, read_changes, store_change
from halfbeam_service.stream.changes import Change, Steer
from halfbeam_service.stream.setup import Setup
from halfbeam_service.wire.requests import MAIN_TARGET

VERSION = 3
MAX_BYTES = 64 * 2**20

# The file's last bytes. A recorder writes each new change over them, and then them again.
CLOSING = b"\n  ]\n}\n"


def sidecar_path(recording: Path) -> Path:
    return Path(f"{recording}.json")


def opening(setup: Setup) -> bytes:
    """The file up to and including its first change, which is the aim that it starts with."""
    head = {
        "version": VERSION,
        "sample_rate": setup.sample_rate,
        "channels": setup.array.channels,
        "references": setup.array.references,
        "denoise": setup.denoise,
    }
    lines = "".join(f'  "{name}": {json.dumps(value)},\n' for name, value in head.items())
    positions = ",\n".join(f"    {json.dumps(row)}" for row in setup.array.positions.tolist())
    text = f'{{\n{lines}  "positions": [\n{positions}\n  ],\n  "changes": ['
    return text.encode() + entry(0, Steer(MAIN_TARGET, setup.aim)).removeprefix(b",")


def entry(sample: int, change: Change) -> bytes:
    """A further change, to follow `opening`."""
    return f",\n    {json.dumps({'sample': sample, **store_change(change)})}".encode()


def read_sidecar(path: Path) -> Setup:
    """Its `channels` are the fewest that the recording can have."""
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
        return _File.model_validate_json(text).setup(path)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot use the sidecar {path} ({describe_fault(error)}). "
            "Give --array to do without it"
        ) from None


class _Versioned(BaseModel):
    version: PositiveInt


class _Entry(BaseModel, extra="allow"):
    sample: NonNegativeInt


class _File(BaseModel):
    sample_rate: PositiveInt
    channels: tuple[PositiveInt, ...]
    references: Annotated[tuple[PositiveInt, ...], Field(max_length=MAX_REFERENCES)] = ()
    denoise: bool = False
    positions: list[tuple[float, float, float]]
    changes: list[_Entry]

    def setup(self, path: Path) -> Setup:
        used = self.channels + self.references
        if not len(set(self.channels)) == len(self.channels) == len(self.positions):
            raise ValueError("it needs one position for each channel, and no channel twice")
        if len(set(used)) < len(used):
            raise ValueError("a reference is named twice, or is also a microphone")
        array = Array(check_positions(np.array(self.positions)), self.channels, self.references)
        entries = sorted(self.changes, key=lambda entry: entry.sample)
        changes = read_changes((entry.model_extra or {} for entry in entries), path)
        aim, script = Aim(), list(zip((e.sample for e in entries), changes, strict=True))
        match script:
            case [(0, Steer(target, first)), *rest] if target == MAIN_TARGET:
                aim, script = first, rest
        return Setup(self.sample_rate, max(used), array, aim, script, self.denoise)
