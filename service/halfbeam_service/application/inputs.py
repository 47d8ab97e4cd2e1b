"""Which recordings `extract --out-dir` is given, and where the output of each goes."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import soundfile

from halfbeam_service.audio.paths import sndfile_path
from halfbeam_service.audio.reader import AUDIO_SUFFIXES, holds_variables
from halfbeam_service.errors import InputError


def plan_outputs(paths: Sequence[Path], folder: Path, suffix: str) -> dict[Path, Path]:
    """Each recording's output, in order. Raises InputError if two would share one."""
    outputs, owners = {}, dict[str, Path]()
    for path in paths:
        if os.path.realpath(path) == os.path.realpath(folder):
            raise InputError(
                f"--out-dir is the input folder {path}, where the voices would be read as "
                "recordings next time; name another folder"
            )
        for recording in _recordings_in(path):
            stem = recording.resolve().name if _is_folder(recording) else recording.stem
            # Many file systems do not tell upper case from lower.
            if other := owners.get(stem.casefold()):
                raise InputError(
                    f"{other} and {recording} would both be written to {folder / stem}{suffix}; "
                    "rename one, or give them different folders in two runs"
                )
            owners[stem.casefold()], outputs[recording] = recording, folder / f"{stem}{suffix}"
    return outputs


def _recordings_in(path: Path) -> list[Path]:
    """A folder of mono files is one recording. Whatever cannot be read is left for the reader."""
    try:
        files = sorted(p for p in path.iterdir() if not p.name.startswith(".") and p.is_file())
    except OSError:
        return [path]
    sounds = [file for file in files if file.suffix.lower() in AUDIO_SUFFIXES]
    if not sounds:
        return [file for file in files if holds_variables(file)] or [path]
    return sounds if any(map(_has_many_channels, sounds)) else [path]


def _has_many_channels(path: Path) -> bool:
    with suppress(soundfile.LibsndfileError, OSError):
        return bool(soundfile.info(sndfile_path(path)).channels > 1)
    return False


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
