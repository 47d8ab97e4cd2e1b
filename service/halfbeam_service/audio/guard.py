"""A command writes over no file that it could not have written itself, unless it is forced to."""

import os
import re
from collections.abc import Callable
from pathlib import Path

import soundfile

from halfbeam_service.audio.paths import sndfile_path
from halfbeam_service.errors import InputError

VOICE_RATES = (16_000, 48_000)
_PICTURE = re.compile(rb"\x89PNG|%PDF|\xff\xd8\xff\xe0|(<\?xml.*)?<svg", re.DOTALL)
# Earlier releases drew with Matplotlib, which signs every format but JPEG. A PDF has UTF-16.
_OUR_PICTURE = re.compile(rb"halfbeam|h\0a\0l\0f\0b\0e\0a\0m|Matplotlib|\A\xff\xd8")
_EVENT = re.compile(rb'\{\s*"type"\s*:[^\n]*\}\r?\n')
_HEADER_BYTES = 44  # A full disk can leave less of a WAV than its header.
_PEEK_BYTES = 1 << 20


def guard_voice(path: Path, sample_rate: int = VOICE_RATES[0]) -> None:
    """Raise if `path` holds anything but an earlier voice, at the usual rates or at this one."""

    def objection() -> str | None:
        try:
            info = soundfile.info(sndfile_path(path))
        except (soundfile.LibsndfileError, TypeError):  # The latter is for a name in .raw.
            is_cut_short = path.suffix.lower() == ".wav" and path.stat().st_size < _HEADER_BYTES
            return None if is_cut_short else "is not a voice that halfbeam wrote"
        if info.channels > 1:
            return f"is a recording with {info.channels} channels"
        if Path(f"{path}.json").is_file():
            return f"is a recording with a sidecar, {path.name}.json"
        if info.subtype != "PCM_24" or info.samplerate not in (*VOICE_RATES, sample_rate):
            return f"is audio that halfbeam did not write ({info.subtype}, {info.samplerate} Hz)"
        return None

    _guard(path, objection)


def guard_plot(path: Path) -> None:
    """Raise if `path` holds anything but an earlier plot."""

    def objection() -> str | None:
        start = _peek(path)
        is_ours = _PICTURE.match(start) and _OUR_PICTURE.search(start)
        return None if is_ours else "is not a plot that halfbeam drew"

    _guard(path, objection)


def guard_events(path: Path) -> None:
    """Raise if `path` holds anything but events, one JSON object a line."""
    _guard(path, lambda: None if _EVENT.match(_peek(path)) else "is not a file of events")


def _guard(path: Path, objection: Callable[[], str | None]) -> None:
    """A pipe, a device or an empty file has nothing to lose, and is not read."""
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
        return
    try:
        cause = objection() if path.stat().st_size else None
    except OSError as error:
        cause = f"cannot be read ({error.strerror})"
    if cause:
        raise InputError(
            f"the output {path} already exists, and {cause}; "
            "give the output another name, or add --force to replace it"
        )


def _peek(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_PEEK_BYTES)
