"""Writes the scene and its geometry as files, to try the other commands on."""

import filecmp
from pathlib import Path

import numpy as np
import soundfile

from halfbeam_service.audio.paths import sndfile_path
from halfbeam_service.audio.writer import replacing
from halfbeam_service.demo.scene import ALL_CHANNELS, SCENE_RATE, mix_16_bit, positions
from halfbeam_service.errors import InputError

SCENE, CONVERSATION, GEOMETRY = "scene.wav", "conversation.wav", "mics.csv"


def save_scene(
    folder: Path, conversation: bool = False, *, force: bool = False
) -> tuple[Path, Path]:
    """Return the paths of the recording and the geometry. Writes both or neither."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {folder}: {error.strerror}; choose another place"
        ) from None
    recording, geometry = folder / (CONVERSATION if conversation else SCENE), folder / GEOMETRY
    with replacing(geometry) as new_geometry:
        np.savetxt(new_geometry, positions(), "%.3f", ",", header="x,y,z", comments="")
        _refuse_to_lose(geometry, new_geometry, force)
        with replacing(recording) as new_recording:
            try:
                _write_recording(new_recording, conversation)
            except soundfile.LibsndfileError:
                raise InputError(
                    f"writing {recording} failed, most likely because the disk is full; "
                    "make room for 190 MB or choose another place"
                ) from None
            _refuse_to_lose(recording, new_recording, force)
    return recording, geometry


def _write_recording(path: Path, conversation: bool) -> None:
    scene = mix_16_bit(conversation=conversation)
    with soundfile.SoundFile(
        sndfile_path(path), "w", SCENE_RATE, len(ALL_CHANNELS), "PCM_16", format="WAV"
    ) as file:
        for start in range(0, len(scene), SCENE_RATE):
            file.write(scene[start : start + SCENE_RATE])


def _refuse_to_lose(old: Path, new: Path, force: bool) -> None:
    """Saving twice is fine, but a file of that name may be the user's own."""
    if not force and old.is_file() and not filecmp.cmp(old, new, shallow=False):
        raise InputError(
            f"{old} exists and is not the demo's; choose another folder, or add --force"
        )
