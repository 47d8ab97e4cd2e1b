"""How to play a recording: by the options, and by its sidecar where they are left out."""

import logging
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from halfbeam import Aim
from halfbeam_service.arrays import Array, load_array
from halfbeam_service.errors import InputError
from halfbeam_service.recording.sidecar import Sidecar, read_sidecar, sidecar_path
from halfbeam_service.sources.base import MAIN_TARGET, Change, Gap, Mute, Remove, Steer
from halfbeam_service.sources.replay import Reader, Script

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Playback:
    array: Array
    aim: Aim
    script: Script = ()

    @property
    def opening(self) -> list[Change]:
        """The script's first changes, which came before any audio or gap."""
        early = takewhile(lambda e: e[0] == 0 and not isinstance(e[1], Gap), self.script)
        return [change for _, change in early]

    @property
    def at_seam(self) -> list[Change]:
        """What undoes the script before another pass. Added targets stay, for their listeners."""
        changes = [change for _, change in self.script]
        undo: list[Change] = []
        if any(isinstance(c, Steer | Remove) and c.target == MAIN_TARGET for c in changes):
            undo.append(Steer(MAIN_TARGET, self.aim))
        if Mute(True) in changes:
            undo.append(Mute(False))
        return undo


def plan_playback(
    path: Path, reader: Reader, array: str | None, channels: str | None, aim: Aim | None
) -> Playback:
    """`array` replaces the recorded geometry. `aim` replaces all the recorded steering."""
    if array is None:
        sidecar = _required_sidecar(path, reader, channels)
        fitted = sidecar.array
    else:
        fitted = load_array(array, channels).fit(reader.channels, str(path))
        try:
            sidecar = _matching_sidecar(path, reader)
        except InputError as error:
            if sidecar_path(path).exists():
                logger.warning("Going on without the sidecar: %s", str(error).rsplit(". ", 1)[0])
            return Playback(fitted, aim or Aim())
    if aim is None:
        return Playback(fitted, sidecar.aim, sidecar.script)
    script = [entry for entry in sidecar.script if not isinstance(entry[1], Steer | Remove)]
    return Playback(fitted, aim, script)


def _required_sidecar(path: Path, reader: Reader, channels: str | None) -> Sidecar:
    if not sidecar_path(path).exists():
        raise InputError(
            f"--array is needed, as {path} has no sidecar to say where its microphones are. "
            "Give a preset from `halfbeam arrays`, or a geometry file"
        )
    if channels is not None:
        raise InputError("--channels needs --array; leave both out to use the recorded geometry")
    return _matching_sidecar(path, reader)


def _matching_sidecar(path: Path, reader: Reader) -> Sidecar:
    sidecar = read_sidecar(sidecar_path(path))
    needed = max(sidecar.array.channels)
    if needed > reader.channels or sidecar.sample_rate != reader.sample_rate:
        raise InputError(
            f"{sidecar_path(path)} describes {needed} channels at {sidecar.sample_rate} Hz, but "
            f"{path} has {reader.channels} at {reader.sample_rate} Hz. Give --array to do "
            "without the sidecar"
        )
    return sidecar
