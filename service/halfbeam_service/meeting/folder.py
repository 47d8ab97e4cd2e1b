"""The output folder of `extract --everyone`. Its files appear together or not at all."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from halfbeam_service.audio.guard import guard_voice
from halfbeam_service.audio.partial import PATTERN, partial_name
from halfbeam_service.errors import InputError
from halfbeam_service.meeting.table import HEADER

TURNS, TABLE = "turns.rttm", "talkers.csv"
_VOICE = re.compile(r"talker-[0-9]+\.wav")


@contextmanager
def filling(folder: Path, *, force: bool = False) -> Iterator[Path]:
    """Yield an empty folder, whose files take the place of an earlier result if all ends well.

    With `force` the folder may hold other files, which stay unless their names are needed.
    """
    try:
        is_new = not folder.exists()
        _earlier_result(folder, force)
        folder.mkdir(exist_ok=True)
        try:
            with partial_name(folder) as partial:
                partial.mkdir()
                yield partial
                for old in _earlier_result(folder, force):
                    old.unlink()
                for new in list(partial.iterdir()):
                    new.replace(folder / new.name)
        finally:
            if is_new:
                with suppress(OSError):  # unless it has been filled
                    folder.rmdir()
    except FileNotFoundError:
        raise InputError(
            f"cannot make {folder}: the folder above it does not exist; make that first"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.strerror}; choose another place") from None


def _earlier_result(folder: Path, force: bool) -> list[Path]:
    """Return the files that an earlier run wrote there, and refuse a folder with any others."""
    if not folder.exists():
        return []
    if not folder.is_dir():
        raise InputError(
            f"the output {folder} is a file, but --everyone writes a folder; name a new folder"
        )
    listed = _listed_in(folder / TURNS)
    if listed and _is_table(folder / TABLE):
        listed.add(TABLE)
    paths = sorted(path for path in folder.iterdir() if not _is_litter(path))
    ours = [path for path in paths if path.name in listed and path.is_file()]
    if force:
        return ours
    if others := [path.name for path in paths if path not in ours]:
        raise InputError(
            f"the output folder {folder} holds other files, such as {others[0]}; "
            "name a new or empty folder, or add --force to write among them"
        )
    for path in ours:
        if path.name not in (TURNS, TABLE):
            guard_voice(path)
    return ours


def _is_litter(path: Path) -> bool:
    """What a killed run or the Finder left behind."""
    return path.match(PATTERN) or path.name == ".DS_Store"


def _is_table(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.read(len(HEADER)) == HEADER


def _listed_in(turns: Path) -> set[str]:
    """The turns' own name and their talkers' files, or nothing if halfbeam did not write them."""
    if not turns.is_file():
        return set()
    voices = set()
    with turns.open(encoding="utf-8", errors="replace") as file:
        while line := file.readline(4096):
            fields = line.split()
            if len(fields) != 10 or not _VOICE.fullmatch(voice := f"{fields[7]}.wav"):
                return set()
            voices.add(voice)
    return {TURNS, *voices}
