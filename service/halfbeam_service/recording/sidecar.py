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
from halfbeam.limits import MAX_MICROPHONES, MAX_REFERENCES, MIN_MICROPHONES
from halfbeam_service.arrays import Array
from halfbeam_service.arrays.channels import MAX_SOURCE_CHANNELS
from halfbeam_service.arrays.delays import check_delays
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
    head: dict[str, object] = {
        "version": VERSION,
        "sample_rate": setup.sample_rate,
        "channels": setup.array.channels,
        "references": setup.array.references,
        "denoise": setup.denoise,
    }
    if setup.delays:
        head["channel_delays"] = setup.delays
    if setup.talker_streams:
        head["talker_streams"] = True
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
    channel_delays: dict[PositiveInt, int] = {}
    talker_streams: bool = False
    positions: list[tuple[float, float, float]]  # none if they are unknown
    changes: list[_Entry]

    def setup(self, path: Path) -> Setup:
        used = self.channels + self.references
        count = len(self.channels)
        if len(set(self.channels)) < count or len(self.positions) not in (0, count):
            raise ValueError("it needs one position for each channel, and no channel twice")
        if len(set(used)) < len(used):
            raise ValueError("a reference is named twice, or is also a microphone")
        if not MIN_MICROPHONES <= count <= MAX_MICROPHONES:
            raise ValueError(f"it needs {MIN_MICROPHONES} to {MAX_MICROPHONES} microphones")
        positions = (
            check_positions(np.array(self.positions)) if self.positions else np.zeros((0, 3))
        )
        array = Array(positions, self.channels, self.references)
        delays = self.channel_delays
        check_delays(delays, MAX_SOURCE_CHANNELS, self.sample_rate)
        entries = sorted(self.changes, key=lambda entry: entry.sample)
        changes = read_changes((entry.model_extra or {} for entry in entries), path)
        aim, script = Aim(), list(zip((e.sample for e in entries), changes, strict=True))
        match script:
            case [(0, Steer(target, first)), *rest] if target == MAIN_TARGET:
                aim, script = first, rest
        if array.is_blind and aim != Aim(anyone=aim.anyone, track=aim.track):
            raise ValueError("its aim needs positions, and it has none")
        channels = max([*used, *delays])
        return Setup(
            self.sample_rate,
            channels,
            array,
            aim,
            script,
            self.denoise,
            delays=delays,
            talker_streams=self.talker_streams,
        )
