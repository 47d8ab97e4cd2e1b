"""How to play a recording: by the options, and by its sidecar where they are not given."""

import logging
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

from halfbeam import Aim
from halfbeam_service.arrays import Array, load_array
from halfbeam_service.arrays.channels import format_channels
from halfbeam_service.errors import InputError
from halfbeam_service.recording.sidecar import Sidecar, read_sidecar, sidecar_path
from halfbeam_service.sources.base import (
    MAIN_TARGET,
    Change,
    Everyone,
    Gap,
    Lock,
    Mute,
    Remove,
    Steer,
    Turn,
)
from halfbeam_service.sources.replay import Reader, Script

logger = logging.getLogger(__name__)

NO_REFERENCES = "none"


@dataclass(frozen=True)
class Playback:
    array: Array
    aim: Aim
    script: Script = ()
    denoise: bool = False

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
        if turned := sum(c.degrees % 360 for c in changes if isinstance(c, Turn)):
            undo.append(Turn(-turned % 360))
        if any(isinstance(c, Steer | Remove | Lock) and c.target == MAIN_TARGET for c in changes):
            undo.append(Steer(MAIN_TARGET, self.aim))
        if Mute(True) in changes:
            undo.append(Mute(False))
        return undo


def plan_playback(
    path: Path,
    reader: Reader,
    array: str | None,
    channels: str | None,
    aim: Aim | None,
    *,
    reference: str | None = None,
    everyone: Everyone | None = None,
    denoise: bool | None = None,
) -> Playback:
    """Each option that is given replaces what was recorded; `aim` replaces all the steering."""
    if array is None:
        sidecar = _required_sidecar(path, reader, channels, reference)
        fitted = sidecar.array if reference is None else replace(sidecar.array, references=())
        plan = Playback(fitted, sidecar.aim, sidecar.script, sidecar.denoise)
    else:
        plan = _with_array(path, reader, array, channels, reference)
    if aim is not None:
        kept = [entry for entry in plan.script if isinstance(entry[1], Gap | Mute | Turn)]
        plan = replace(plan, aim=aim, script=kept)
    if everyone is not None:
        plan = replace(plan, script=[(0, everyone), *plan.script])
    return plan if denoise is None else replace(plan, denoise=denoise)


def _with_array(
    path: Path, reader: Reader, array: str, channels: str | None, reference: str | None
) -> Playback:
    sidecar, problem = None, None
    if sidecar_path(path).exists():
        try:
            sidecar = _matching_sidecar(path, reader)
        except InputError as error:
            problem = str(error).rsplit(". ", 1)[0]
    if reference is None and sidecar and sidecar.array.references:
        reference = format_channels(sidecar.array.references)
    fitted = load_array(array, channels, references=reference).fit(reader.channels, str(path))
    if problem:
        logger.warning("Going on without the sidecar: %s", problem)
    if sidecar is None:
        return Playback(fitted, Aim())
    return Playback(fitted, sidecar.aim, sidecar.script, sidecar.denoise)


def _required_sidecar(
    path: Path, reader: Reader, channels: str | None, reference: str | None
) -> Sidecar:
    if not sidecar_path(path).exists():
        raise InputError(
            f"--array is needed, as {path} has no sidecar to say where its microphones are. "
            "Give a preset from `halfbeam arrays`, or a geometry file"
        )
    if channels is not None:
        raise InputError("--channels needs --array; leave both out to use the recorded geometry")
    sidecar = _matching_sidecar(path, reader)
    if reference is not None and reference.strip().lower() != NO_REFERENCES:
        raise InputError(
            "--reference with channels needs --array; leave both out to use what was recorded"
        )
    return sidecar


def _matching_sidecar(path: Path, reader: Reader) -> Sidecar:
    sidecar = read_sidecar(sidecar_path(path))
    needed = max(sidecar.array.channels + sidecar.array.references)
    if needed > reader.channels or sidecar.sample_rate != reader.sample_rate:
        raise InputError(
            f"{sidecar_path(path)} describes {needed} channels at {sidecar.sample_rate} Hz, but "
            f"{path} has {reader.channels} at {reader.sample_rate} Hz. Give --array to do "
            "without the sidecar"
        )
    return sidecar
